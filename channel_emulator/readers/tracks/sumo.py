"""SUMO's floating car data: <fcd-export> holds a <timestep> for each time, and that each vehicle and person."""

from collections.abc import Iterable
from xml.parsers import expat

from channel_emulator.readers.tracks.points import Points
from tssa_core.errors import InputError

_USERS = ("vehicle", "person")
# The parts of a time that SUMO wrote with --human-readable-time, from the last.
_SECONDS_IN = (1, 60, 3600, 86_400)


def read(pieces: Iterable[str], points: Points) -> None:
    """Users are numbered as they first appear."""
    parser = expat.ParserCreate()
    numbers: dict[tuple[str, str], int] = {}
    has_root = False
    time_s: float | None = None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal has_root, time_s
        line = parser.CurrentLineNumber
        if not has_root and tag != "fcd-export":
            raise points.error(line, f"this is <{tag[:40]}>, not <fcd-export>: run SUMO with --fcd-output")
        has_root = True
        try:
            if tag == "timestep":
                time_s = _seconds(attributes["time"])
            elif tag in _USERS and time_s is not None:
                user = numbers.setdefault((tag, attributes["id"]), len(numbers))
                points.add(user, time_s, float(attributes["x"]), float(attributes["y"]), line)
        except InputError:
            raise
        except KeyError as missing:
            raise points.error(line, f"this <{tag}> has no {missing.args[0]}") from None
        except ValueError:
            raise points.error(line, f"this <{tag}> has a time or a place that is not a number") from None

    def refuse_doctype(*_: object) -> None:
        raise points.error(
            parser.CurrentLineNumber, "it has a DOCTYPE, which SUMO does not write. No entity is expanded"
        )

    parser.StartElementHandler = start
    # Entities can only be declared there.
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        for piece in pieces:
            parser.Parse(piece, False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise points.error(error.lineno, f"not whole, valid XML: {expat.ErrorString(error.code)}") from None


def _seconds(text: str) -> float:
    parts = text.split(":")[::-1]
    return sum(float(part) * size for part, size in zip(parts, _SECONDS_IN[: len(parts)], strict=True))
