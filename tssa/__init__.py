"""An emulator of a millimetre-wave cell with distributed antennas. docs/python.md describes these names."""

import importlib
from typing import TYPE_CHECKING, Any

from tssa_core import __version__
from tssa_core.errors import InputError, RunError

if TYPE_CHECKING:
    from tssa.api import run
    from tssa.results import Run, load
    from tssa.studies.study import Study, study

__all__ = ["InputError", "Run", "RunError", "Study", "__version__", "load", "run", "study"]

# Imported on first use, so that `tssa --help` and the RRU and user processes stay light.
_MODULES = {
    "run": "tssa.api",
    "Run": "tssa.results",
    "load": "tssa.results",
    "study": "tssa.studies.study",
    "Study": "tssa.studies.study",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'tssa' has no attribute '{name}'")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
