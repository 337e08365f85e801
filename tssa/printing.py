"""Users' text and paths, fit for a terminal."""

from pathlib import Path


def printable(text: str) -> str:
    """Text for a terminal, with control characters spelt out so that they stay text."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def short_path(path: Path) -> str:
    """Relative where it can be, which is also how the host sees a container's results."""
    here = Path.cwd()
    return printable(str(path.relative_to(here) if path.is_relative_to(here) else path))
