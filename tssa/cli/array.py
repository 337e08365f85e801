"""tssa array."""

import json
from argparse import Namespace
from pathlib import Path

from tssa.cli.common import noting_warnings, settings_of
from tssa.patterns import describe, draw
from tssa.results.folder import new_folder
from tssa.results.summary_text import short_path
from tssa.scenarios.cell import with_array
from tssa_core.errors import InputError
from tssa_core.radio.arrays import array_of
from tssa_core.text import printable
from tssa_core.wire import CellConfig


def array(options: Namespace) -> None:
    if options.out and options.out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"--out {options.out}: name a .png, .pdf or .svg file")
    with noting_warnings() as noted:
        scenario, given = with_array(settings_of(options))
    if scenario.sweeps:
        raise InputError("a recording has no array to draw: tssa channels FILE describes it")
    built = array_of(CellConfig(antennas=scenario.antennas, array=given))
    name = f"{short_path(Path(scenario.array))}, {scenario.antennas} elements"
    if scenario.array == "upa" and built.two_axes:
        name += f" in {scenario.array_rows} rows"
    if scenario.element == "3gpp":
        name += ", each with TR 38.901's pattern"
    file = options.out or new_folder(None, "array") / "array.png"
    try:
        draw(built, name, file)
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    facts = describe(built)
    if options.json:
        about = {"antennas": built.antennas, **facts, "picture": str(file.absolute()), "warnings": noted}
        print(json.dumps(about, indent=2))
        return

    def text(key: str, unit: str) -> str:
        return "none" if facts[key] is None else f"{facts[key]:.2f}{unit}"

    lines = {
        "Field of view": "{:g}° to {:g}° in azimuth".format(*facts["field_of_view_deg"]),
        "Beam towards": "azimuth {:g}°, zenith {:g}°".format(*facts["beam_deg"]),
        "Gain": text("gain_dbi", " dBi"),
        "Width at −3 dB": f"{text('azimuth_width_deg', '°')} in azimuth, {text('zenith_width_deg', '°')} in zenith",
        "Highest side lobe": text("side_lobe_db", " dB"),
        "Picture": short_path(file.absolute()),
    }
    print(printable(name), *(f"{key + ':':<19}{value}" for key, value in lines.items()), sep="\n")
