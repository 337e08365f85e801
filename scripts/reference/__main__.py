"""Writes the generated parts of the manual: python -m scripts.reference. With --check, it only compares.

A page marks such a part with a comment such as <!-- settings: GROUP GROUP -->, and its end with <!-- end -->.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path

from scripts.reference.commands import commands
from scripts.reference.names import parameters, python
from scripts.reference.settings import metrics, settings

_DOCS = Path(__file__).parents[2] / "docs"
_WRITERS: dict[str, Callable[..., str]] = {
    writer.__name__: writer for writer in (settings, metrics, commands, python, parameters)
}
_MARKED = re.compile(rf"(<!-- ({'|'.join(_WRITERS)}):? ?(.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def _filled(marked: re.Match[str]) -> str:
    opening, kind, words, end = marked.groups()
    return f"{opening}{_WRITERS[kind](*words.split())}\n{end}"


def main() -> None:
    for page in sorted(_DOCS.rglob("*.md")):
        text = page.read_text("utf-8")
        current = _MARKED.sub(_filled, text)
        if current != text and "--check" in sys.argv:
            sys.exit(f"{page.name} is stale. Run: scripts/with-env python -m scripts.reference")
        if current != text:
            page.write_text(current, "utf-8")


main()
