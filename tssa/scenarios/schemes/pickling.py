"""Turns a scheme that exists only as a Python object, as in a notebook, into bytes for another process."""

import contextlib
import dataclasses
import functools
import io
import pickle
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from tssa.scenarios.schemes.local_imports import OWN_PACKAGES
from tssa_core.errors import InputError

# Functions are pickled as bytecode, and another version of Python may crash on that. So it is named first.
_HEADER = f"tssa scheme, format 1, Python {sys.version_info.major}.{sys.version_info.minor}".encode()
# A pickle names each class and function by its module. These public ones lay elsewhere up to release 0.4.0.
_MOVED = {
    "tssa.results.run": "tssa.storage.run",
    "tssa.runs.play": "tssa.runs.run",
    "tssa.sionna": "tssa.tools.sionna",
    "tssa.studies.finished": "tssa.studies.presenting.study_results",
    "tssa.studies.sample": "tssa.tools.sample",
    "tssa.studies.scheme_check": "tssa.tools.scheme_check",
    "tssa_core.recordings.reading": "tssa.formats.recordings.reading",
    "tssa_core.recordings.recording": "tssa_core.recording",
    "tssa_core.settings.scenario": "tssa_core.scenario",
}


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return super().find_class(_MOVED.get(module, module), name)


def pickled(scheme: object) -> bytes:
    """Holds the code of whatever was defined in __main__, or in a module of the user's own."""
    # Slow to import, and only schemes of this kind need it.
    import cloudpickle

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, thing: Any) -> Any:
            """Mends what cloudpickle gets wrong."""
            # It would pass on only the name of a function under @cache, which no other process knows.
            if isinstance(thing, functools._lru_cache_wrapper) and thing.__module__ in by_value:
                return _cached, (thing.__wrapped__, thing.cache_parameters())
            # In Python 3.11 this holds a lock.
            if isinstance(thing, functools.cached_property):
                return functools.cached_property, (thing.func,), {"attrname": thing.attrname}
            # Dataclasses tell a field without a default by this object's identity.
            if thing is dataclasses.MISSING:
                return getattr, (dataclasses, "MISSING")
            return super().reducer_override(thing)

    data = io.BytesIO()
    with contextlib.ExitStack() as registered:
        by_value = {"__main__"}
        for name in set(_users_modules(scheme)) - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            registered.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            by_value.add(name)
        Pickler(data).dump(scheme)
    return _HEADER + b"\n" + data.getvalue()


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return functools.lru_cache(**options)(function)


def _users_modules(scheme: object) -> Iterator[str]:
    """The scheme's own module and those in the working folder, unless they are installed."""
    home = scheme.__module__
    for name, module in list(sys.modules.items()):
        # From its own namespace, since some modules import more on any attribute that they lack.
        file = getattr(module, "__dict__", {}).get("__file__")
        if not isinstance(file, str) or name.partition(".")[0] in (*OWN_PACKAGES, "__main__", "__mp_main__"):
            continue
        installed = "site-packages" in file or "dist-packages" in file
        if not installed and module.__name__ == name and (name == home or Path(file).parent == Path.cwd()):
            yield name


@functools.lru_cache(maxsize=16)
def unpickled(data: bytes) -> object:
    header, _, body = data.partition(b"\n")
    if header != _HEADER:
        found = header[:60].decode(errors="replace")
        raise InputError(f"it was stored as {found!r}, and this process reads {_HEADER.decode()!r}")
    return _Unpickler(io.BytesIO(body)).load()
