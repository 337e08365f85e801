"""tssa record."""

from argparse import Namespace
from dataclasses import replace

from tssa.cli.common import settings_of
from tssa.printing import short_path
from tssa.scenarios.cell import prepare
from tssa.scenarios.inputs import Inputs
from tssa.scenarios.memory import check_memory
from tssa.scenarios.schemes.genie import scheme_or_genie
from tssa.scenarios.validation import validate
from tssa.tools.record import record as write_recording
from tssa_core.errors import InputError


def record(options: Namespace) -> None:
    if options.out.suffix.lower() != ".npz":
        raise InputError(f"--out {options.out}: name a .npz file")
    # No scheme runs, so the scenario's own need not be able to. It may be waiting for this very recording.
    settings = settings_of(options)
    no_scheme = {"scheme": "genie", "parameters": {}, "best_among": "directions", "faults": []}
    cell = prepare(settings | no_scheme, Inputs(scheme=scheme_or_genie))
    # The radio's faults shape the sweeps. Those of messages may name stages, and are not checked against any.
    with_faults = cell.scenario.model_dump(exclude_none=True) | {"faults": settings.get("faults", [])}
    cell = replace(cell, scenario=validate(with_faults))
    check_memory(cell, processes=1)
    recording = write_recording(cell, options.out, options.beams, progress=True)
    print(f"{short_path(options.out.absolute())}: {recording.sweeps} sweeps of {recording.beams} beams")
