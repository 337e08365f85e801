"""The copy of a user's scheme in a run's folder."""

import contextlib
import inspect
from pathlib import Path

from tssa.formats.text import coding_of
from tssa.scenarios.schemes.code import (
    PICKLE_FILE,
    SCHEME_FILE,
    SchemeCode,
    code_files,
    is_object,
    read_code,
    scheme_file,
)
from tssa.scenarios.schemes.local_imports import LOCAL_IMPORTS_FOLDER

NOTE_FILE = "scheme.txt"
_PICKLED = f"""\
The scheme of this run was a Python object, so it could not be stored as a source file.
{PICKLE_FILE} holds it instead, and `tssa run scenario.toml` repeats the run from that.
A pickle needs the same version of Python, and of the libraries that the scheme uses.
To keep a run repeatable for longer, put the scheme into a file, and name it as FILE.py:Class.
"""
_NOT_STORED = """\
The scheme of this run could not be stored, so the run cannot be repeated from this folder.
It was a Python object, and pickling it failed: {reason}
The results and the trace are whole.
"""


def write_scheme(folder: Path, code: SchemeCode) -> None:
    texts = {f"{LOCAL_IMPORTS_FOLDER}/{file}": text for file, text in code.local_imports.items()}
    if code.source:
        texts[SCHEME_FILE] = code.source
    if code.pickled:
        (folder / PICKLE_FILE).write_bytes(code.pickled)
        texts[NOTE_FILE] = _PICKLED + _for_the_reader(code)
    elif code.unpicklable:
        texts[NOTE_FILE] = _NOT_STORED.format(reason=code.unpicklable) + _for_the_reader(code)
    for name, text in texts.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        # Where the declared coding lacks a letter, the escape means the same in a string, and nothing in a comment.
        (folder / name).write_text(text, encoding=coding_of(text), errors="backslashreplace")


def _for_the_reader(code: SchemeCode) -> str:
    """The source of the scheme's methods, where Python still has it. In a notebook it has none for a whole class."""
    if code.original is None:
        return ""
    kind = code.original if isinstance(code.original, type) else type(code.original)
    with contextlib.suppress(OSError, TypeError):
        methods = [inspect.getsource(value) for value in vars(kind).values() if inspect.isfunction(value)]
        return f"\nThese were the methods of {kind.__name__}:\n\n" + "\n".join(methods)
    return ""


def stored_code(folder: Path, name: str) -> SchemeCode:
    """It is only read, and none of it is run."""
    copy = _copy_of(folder, name)
    missing_pickle = copy is not None and is_object(name) and not copy.is_file()
    return SchemeCode() if copy is None or missing_pickle else read_code(f"{copy.absolute()}:")


def code_to_run(folder: Path, name: str) -> list[str]:
    """Every file or module that repeating a stored run's scheme would run. A built-in scheme has none."""
    copy = _copy_of(folder, name)
    return code_files(f"{copy}:" if copy else name)


def _copy_of(folder: Path, name: str) -> Path | None:
    file = scheme_file(name)
    if file and file.suffix == ".py":
        return folder / SCHEME_FILE
    return folder / PICKLE_FILE if file or is_object(name) else None
