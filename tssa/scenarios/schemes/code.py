"""A user's scheme in the form in which it travels to other processes and into a run's folder, and loading it there.

A scheme is named in one of these ways:

    compressive             built in
    package.module:Class    installed, so nothing needs to travel
    FILE.py:Class           a file, which travels as text with the modules beside it that it imports
    object:Class            a class or an instance that a Python program handed over, which travels as a pickle
    __main__:Class          the same, handed over by its name
    FILE.pickle:Class       such a pickle, as a run's folder keeps it
"""

import hashlib
import importlib
import sys
import traceback
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import ModuleType
from typing import Any, Self, TypeAlias

from home_bs.schemes.interface import Scheme
from home_bs.schemes.registry import BUILT_IN, built_in
from tssa.formats.text import read_python
from tssa.printing import short_path
from tssa.scenarios.schemes.local_imports import LOCAL_IMPORTS_FOLDER, LocalImports, read_local_imports, run_file
from tssa.scenarios.schemes.pickling import pickled, unpickled
from tssa_core.errors import InputError, did_you_mean
from tssa_core.files import read_bytes

ClassOrInstance: TypeAlias = type[Scheme] | Scheme
SCHEME_FILE, PICKLE_FILE = "scheme.py", "scheme.pickle"
_MAX_PICKLE_MIB = 1024


@dataclass(frozen=True)
class SchemeCode:
    """It is empty for a built-in or an installed scheme."""

    source: str = ""
    local_imports: LocalImports = field(default_factory=dict)
    pickled: bytes = b""
    # In the process that handed it over: the object itself, and why it could not be pickled, if so.
    original: ClassOrInstance | None = field(default=None, compare=False)
    unpicklable: str = ""

    def __reduce__(self) -> tuple[Any, ...]:
        return SchemeCode, (self.source, self.local_imports, self.pickled)

    def travelled(self) -> Self:
        """As another process gets it."""
        return replace(self, original=None)

    def add_to(self, digest: "hashlib._Hash") -> None:
        digest.update(self.source.encode() + self.pickled)
        for file, text in self.local_imports.items():
            digest.update(f"{file}\0{text}\0".encode())

    def require_travel(self, advice: str) -> None:
        if self.unpicklable:
            raise InputError(f"the scheme cannot be sent to another process ({self.unpicklable}): {advice}")


def code_of(scheme: ClassOrInstance) -> SchemeCode:
    try:
        return SchemeCode(pickled=pickled(scheme), original=scheme)
    except Exception as error:
        return SchemeCode(original=scheme, unpicklable=f"{type(error).__name__}: {error}")


def is_object(name: str) -> bool:
    return name.rpartition(":")[0] in ("object", "__main__")


def scheme_file(name: str) -> Path | None:
    where = name.rpartition(":")[0]
    return Path(where) if where.endswith((".py", ".pickle")) else None


def read_code(name: str) -> SchemeCode:
    file = scheme_file(name)
    if name.startswith("__main__:"):
        return code_of(_class_in(sys.modules["__main__"], name))
    if file is None:
        return SchemeCode()
    if file.suffix == ".pickle":
        return SchemeCode(pickled=read_bytes(file, _MAX_PICKLE_MIB))
    source = read_python(file, limit_mib=2)
    return SchemeCode(source, read_local_imports(local_imports_folder(file), source))


def code_files(name: str) -> list[str]:
    """The files or the installed module that loading this scheme would run. Nothing is run to find them."""
    file, module = scheme_file(name), name.rpartition(":")[0]
    if file is None:
        return [module] if module and module != "tssa" and not is_object(name) else []
    local_imports = read_code(name).local_imports if file.suffix == ".py" and file.is_file() else {}
    return [str(file), *(str(local_imports_folder(file) / each) for each in local_imports)]


def code_notice(files: list[str]) -> str:
    """A stored folder may come from anybody, so its code is named before it runs."""
    return f"this runs the Python code in {', '.join(short_path(Path(file)) for file in files)}"


def local_imports_folder(file: Path) -> Path:
    """A run's folder keeps a scheme's local imports apart from its other files."""
    copies = file.with_name(LOCAL_IMPORTS_FOLDER)
    return copies if file.name == SCHEME_FILE and copies.is_dir() else file.parent


def load(name: str, code: SchemeCode) -> ClassOrInstance:
    if name in BUILT_IN:
        return built_in(name)
    if code.original is not None:
        return code.original
    if name == "genie":
        raise InputError("scheme = 'genie' knows the true channel, so it is no protocol: use it in tssa study")
    where = name.rpartition(":")[0]
    if not where:
        hint = f"name its class, as in {name}:MyScheme" if name.endswith(".py") else did_you_mean(name, BUILT_IN)
        raise InputError(f"scheme = {name!r}: {hint}")
    if is_object(name) and not code.pickled:
        raise InputError(f"scheme '{name}' was a Python object that was not stored: hand it to tssa.run again")
    try:
        if code.pickled:
            stored: ClassOrInstance = unpickled(code.pickled)  # type: ignore[assignment]
            return stored
        module = (
            run_file(where, code.source, code.local_imports) if scheme_file(name) else importlib.import_module(where)
        )
    except (Exception, SystemExit) as error:
        raise cannot_load(name, error) from error
    return _class_in(module, name)


def cannot_load(name: str, error: BaseException) -> InputError:
    file = name.rpartition(":")[0]
    lines = [place.lineno for place in traceback.extract_tb(error.__traceback__) if place.filename == file]
    line = f", line {lines[-1]}" if lines else ""
    return InputError(f"scheme '{name}' cannot be loaded{line}: {type(error).__name__}: {error}")


def _class_in(module: ModuleType, name: str) -> type[Scheme]:
    class_name = name.rpartition(":")[2]
    # A package may import a name only when it is asked for, as tssa does.
    members = vars(module) | {class_name: getattr(module, class_name, None)}
    classes = {
        key: value
        for key, value in members.items()
        if isinstance(value, type) and issubclass(value, Scheme) and value is not Scheme
    }
    if class_name not in classes:
        hint = did_you_mean(class_name, classes) if classes else "it defines no subclass of tssa.Scheme"
        raise InputError(f"scheme '{name}': no such class; {hint}")
    return classes[class_name]
