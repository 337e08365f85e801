"""tssa array."""

import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from home_bs.schemes.stages import user_array_config
from tssa.cli.common import noting_warnings, settings_of
from tssa.printing import printable, short_path
from tssa.scenarios.cell import with_array
from tssa.storage.folder import new_folder
from tssa.system import write_failure
from tssa.tools.patterns import describe, draw
from tssa_core.errors import InputError
from tssa_core.radio.arrays import array_of, user_array_of
from tssa_core.radio.arrays.base import Array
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
    described = [(name, _drawn(built, name, file))]
    if users := user_array_of(CellConfig(user_array=user_array_config(scenario))).if_steerable:
        name = f"The users' {scenario.user_array}, {users.antennas} elements"
        described.append((name, _drawn(users, name, file.with_stem(f"{file.stem}-user"))))
    if options.json:
        of_the_users = described[1][1] if users else None
        print(json.dumps(described[0][1] | {"user_array": of_the_users, "warnings": noted}, indent=2))
    else:
        print("\n\n".join(_text(name, facts) for name, facts in described))


def _drawn(array: Array, name: str, file: Path) -> dict[str, Any]:
    try:
        draw(array, name, file)
    except OSError as error:
        raise write_failure(file, error) from None
    return {"antennas": array.antennas, **describe(array), "picture": str(file.absolute())}


def _text(name: str, facts: dict[str, Any]) -> str:
    def metric(key: str, unit: str) -> str:
        return "none" if facts[key] is None else f"{facts[key]:.2f}{unit}"

    lines = {
        "Field of view": "{:g}° to {:g}° in azimuth".format(*facts["field_of_view_deg"]),
        "Beam towards": "azimuth {:g}°, zenith {:g}°".format(*facts["beam_deg"]),
        "Gain": metric("gain_dbi", " dBi"),
        "Width at −3 dB": f"{metric('azimuth_width_deg', '°')} in azimuth, {metric('zenith_width_deg', '°')} in zenith",
        "Highest side lobe": metric("side_lobe_db", " dB"),
        "Picture": short_path(Path(facts["picture"])),
    }
    return "\n".join([printable(name), *(f"{key + ':':<19}{value}" for key, value in lines.items())])
