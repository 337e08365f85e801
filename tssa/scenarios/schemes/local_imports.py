"""Runs a scheme's file together with the modules beside it that it imports, all from their text.

The text travels with the scheme, so the files need not exist on a cluster's worker, or when a run is repeated. Each
scheme gets a private package for them. So two schemes may each have a `helpers.py`, and an edited one is read afresh.
"""

import ast
import builtins
import hashlib
import importlib
import importlib.abc
import importlib.util
import sys
from collections.abc import Iterator, Mapping, Sequence
from importlib.machinery import ModuleSpec
from pathlib import Path, PurePosixPath
from types import ModuleType
from typing import Any

from tssa.formats.text import read_python
from tssa_core.errors import InputError

OWN_PACKAGES = ("tssa", "tssa_core", "home_bs", "rru", "user_equipment", "channel_emulator")
# Where a run's folder keeps its copies.
LOCAL_IMPORTS_FOLDER = "neighbours"
_MAX_FILES = 200
# Each file's text by its path from the scheme's folder, as in "helpers.py" or "maths/beams.py".
LocalImports = Mapping[str, str]


def read_local_imports(folder: Path, source: str) -> LocalImports:
    """The modules in `folder` that the source imports, and those that they import in turn. A package comes whole."""
    found: dict[str, str] = {}
    unread = [source]
    while unread:
        for name in _imported_names(unread.pop()):
            for file in _files_of(folder, name):
                path = file.relative_to(folder).as_posix()
                if path not in found:
                    found[path] = read_python(file, limit_mib=1)
                    unread.append(found[path])
                if len(found) > _MAX_FILES:
                    raise InputError(f"the scheme imports over {_MAX_FILES} files from {folder}: install them instead")
    return dict(sorted(found.items()))


def _imported_names(source: str) -> Iterator[str]:
    """The first part of every name that it imports, also inside functions."""
    try:
        tree = ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        # Running the file will name the line.
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            yield node.module.partition(".")[0]
        elif isinstance(node, ast.Import | ast.ImportFrom):
            yield from (alias.name.partition(".")[0] for alias in node.names)


def _files_of(folder: Path, name: str) -> list[Path]:
    """Nothing for a name that is installed. A stray `random.py` beside a scheme must not stand in for the library."""
    module, package = folder / f"{name}.py", folder / name
    if name in OWN_PACKAGES or not (module.is_file() or package.is_dir()):
        return []
    try:
        spec = importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return []
    origin = Path(spec.origin) if spec and spec.origin else module
    # A run's copies were local when it stored them, also if their originals can be imported from here.
    if not (origin == module or origin.is_relative_to(package) or folder.name == LOCAL_IMPORTS_FOLDER):
        return []
    return [module] if module.is_file() else sorted(package.rglob("*.py"))


def run_file(path: str, source: str, local_imports: LocalImports) -> ModuleType:
    """The module that the source defines. The same text is run only once in a process."""
    digest = hashlib.sha256(repr((path, source, local_imports)).encode()).hexdigest()
    name = f"tssa_scheme_{digest[:12]}"
    if name not in _PACKAGES:
        _PACKAGES[name] = _Package(name, path, source, local_imports)
        sys.meta_path.insert(0, _PACKAGES[name])
    return importlib.import_module(name)


class _Package(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The scheme's file is the package itself, and its local imports are the package's modules."""

    def __init__(self, name: str, path: str, source: str, local_imports: LocalImports) -> None:
        self._name = name
        # Each module's file and text. A folder without an __init__.py is an empty module.
        self._modules = {name: (path, source)}
        for file, text in local_imports.items():
            parts = PurePosixPath(file).with_suffix("").parts
            for depth in range(1, len(parts)):
                self._modules.setdefault(".".join((name, *parts[:depth])), (path, ""))
            self._modules[".".join((name, *parts)).removesuffix(".__init__")] = str(Path(path).parent / file), text

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in self._modules:
            return None
        has_modules = name == self._name or any(other.startswith(f"{name}.") for other in self._modules)
        return ModuleSpec(name, self, is_package=has_modules)

    def exec_module(self, module: ModuleType) -> None:
        module.__file__, text = self._modules[module.__name__]
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        exec(compile(text, module.__file__, "exec"), vars(module))

    def _import(self, name: str, scope: Any = None, local: Any = None, wanted: Any = (), level: int = 0) -> ModuleType:
        """Python's __import__, but that a local module's plain name leads into this package."""
        in_the_package = f"{self._name}.{name.partition('.')[0]}"
        if level or in_the_package not in self._modules:
            return builtins.__import__(name, scope, local, wanted, level)
        module = builtins.__import__(f"{self._name}.{name}", fromlist=wanted)
        return module if wanted else sys.modules[in_the_package]


_PACKAGES: dict[str, _Package] = {}
