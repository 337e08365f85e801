"""An emulator of a millimetre-wave cell with distributed antennas. docs/reference/python.md lists these names."""

import importlib
import sys
from typing import TYPE_CHECKING, Any

from tssa_core import __version__
from tssa_core.errors import InputError, RunError

if TYPE_CHECKING:
    from home_bs.scheduler import pair
    from home_bs.schemes.beam_tracking import BeamTracking
    from home_bs.schemes.interface import (
        Alignment,
        Array,
        Ask,
        Choice,
        Frames,
        Reports,
        Scan,
        Scheme,
        Stage,
        UserArray,
        of_user,
    )
    from home_bs.schemes.path_fit import PathFit, fit_paths
    from home_bs.schemes.probing import probes
    from tssa.agents.environment import environment as environment
    from tssa.formats.recordings.reading import read_recording
    from tssa.link.traces import link_trace
    from tssa.runs.run import run
    from tssa.storage.run import Run
    from tssa.studies.presenting.study_results import Study, load
    from tssa.studies.study import study
    from tssa.tools.sample import Sample, sample
    from tssa.tools.scheme_check import SchemeCheck, check_scheme
    from tssa.tools.sionna import from_sionna
    from tssa_core.recording import Recording

# `environment` is left out, so that `from tssa import *` works without Gymnasium.
__all__ = [
    "Alignment", "Array", "Ask", "BeamTracking", "Choice", "Frames", "InputError", "PathFit", "Recording", "Reports",
    "Run", "RunError", "Sample", "Scan", "Scheme", "SchemeCheck", "Stage", "Study", "UserArray", "__version__",
    "check_scheme", "fit_paths", "from_sionna", "link_trace", "load", "of_user", "pair", "probes", "read_recording",
    "run", "sample", "study",
]  # fmt: skip

# Imported on first use, so that `tssa --help` and the RRU and user processes stay light.
_NAMES_IN = {
    "home_bs.scheduler": ["pair"],
    "home_bs.schemes.beam_tracking": ["BeamTracking"],
    "home_bs.schemes.interface": [
        "Alignment",
        "Array",
        "Ask",
        "Choice",
        "Frames",
        "Reports",
        "Scan",
        "Scheme",
        "Stage",
        "UserArray",
        "of_user",
    ],
    "home_bs.schemes.path_fit": ["PathFit", "fit_paths"],
    "home_bs.schemes.probing": ["probes"],
    "tssa.agents.environment": ["environment"],
    "tssa.link.traces": ["link_trace"],
    "tssa.storage.run": ["Run"],
    "tssa.runs.run": ["run"],
    "tssa.tools.sionna": ["from_sionna"],
    "tssa.studies.presenting.study_results": ["Study", "load"],
    "tssa.tools.sample": ["Sample", "sample"],
    "tssa.tools.scheme_check": ["SchemeCheck", "check_scheme"],
    "tssa.studies.study": ["study"],
    "tssa.formats.recordings.reading": ["read_recording"],
    "tssa_core.recording": ["Recording"],
}
_MODULES = {name: module for module, names in _NAMES_IN.items() for name in names}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'tssa' has no attribute '{name}'")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__


# A program that has imported Gymnasium may go on to ask it for tssa's environment.
if sys.modules.get("gymnasium"):
    importlib.import_module("tssa.agents")
