"""Finds a scheme by its name: a built-in one, FILE.py:Class, or package.module:Class."""

import hashlib
import importlib
import inspect
import sys
import traceback
import types
from functools import lru_cache
from pathlib import Path

from home_bs.schemes.interface import Scheme
from tssa_core.errors import InputError, did_you_mean
from tssa_core.text import read_text

# Each one's file in this folder, and its class.
BUILT_IN = {
    "tssa": "tssa:Tssa",
    "tssa-plus": "tssa_plus:TssaPlus",
    "tssa-track": "tssa_track:TssaTrack",
    "nr-sweep": "nr_sweep:NrSweep",
    "hierarchical": "hierarchical:Hierarchical",
    "compressive": "compressive:Compressive",
    "oses": "oses:Oses",
    "oses-central": "oses:OsesCentral",
    "oses-scheduled": "oses:OsesScheduled",
}
# Those that serve no link which is lost in the noise.
LEAVE_LINKS_IDLE = ("tssa-plus", "tssa-track", "compressive")


def scheme_file(name: str) -> Path | None:
    where = name.rpartition(":")[0]
    return Path(where) if where.endswith(".py") else None


def read_source(name: str) -> str:
    """The text of a scheme's own file; empty for a built-in or an installed scheme."""
    file = scheme_file(name)
    return read_text(file, limit_mib=1)[0] if file else ""


def find_scheme(name: str, source: str) -> Scheme:
    """A scheme's file is run from `source`, so that it need not exist on this machine."""
    if name in BUILT_IN:
        name = f"{__package__}.{BUILT_IN[name]}"
    if name == "genie":
        raise InputError("scheme = 'genie' knows the true channel, so it is no protocol: use it in tssa study")
    where, _, class_name = name.rpartition(":")
    if not where:
        hint = f"name its class, as in {name}:MyScheme" if name.endswith(".py") else did_you_mean(name, BUILT_IN)
        raise InputError(f"scheme = {name!r}: {hint}")
    try:
        module = _run_file(where, source) if scheme_file(name) else importlib.import_module(where)
        classes = {
            key: value
            for key, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Scheme) and value is not Scheme
        }
        if class_name in classes:
            return classes[class_name]()
    except (Exception, SystemExit) as error:
        lines = [each.lineno for each in traceback.extract_tb(error.__traceback__) if each.filename == where]
        line = f", line {lines[-1]}" if lines else ""
        raise InputError(f"scheme '{name}' cannot be loaded{line}: {type(error).__name__}: {error}") from error
    hint = did_you_mean(class_name, classes) if classes else "it defines no subclass of tssa.Scheme"
    raise InputError(f"scheme '{name}': no such class; {hint}")


def module_file(scheme: Scheme) -> Path | None:
    """The file that defines an installed scheme of the user's."""
    file = getattr(inspect.getmodule(type(scheme)), "__file__", None)
    return Path(file) if file else None


@lru_cache(maxsize=16)
def _run_file(path: str, source: str) -> types.ModuleType:
    module = types.ModuleType(f"tssa_scheme_{hashlib.sha256((path + source).encode()).hexdigest()[:12]}")
    module.__file__ = path
    # Dataclasses look their module up.
    sys.modules[module.__name__] = module
    exec(compile(source, path, "exec"), vars(module))
    return module
