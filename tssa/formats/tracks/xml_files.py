"""Tracks as XML, which is read as a stream: SUMO's floating car data, and GPX."""

import math
import re
from collections.abc import Iterable
from xml.parsers import expat

from tssa.formats.tables.cells import clock_seconds
from tssa.formats.tracks.kinds import sumo_type
from tssa.formats.tracks.points import Points
from tssa_core.errors import InputError


class _Sumo:
    """<fcd-export> holds a <timestep> for each time, and that each vehicle and person that is there."""

    def __init__(self, points: Points, heading: str) -> None:
        """`heading` is the comment above the root, in which SUMO repeats its options."""
        self._points = points
        self._time_s: float | None = None
        options = re.findall(r"""<fcd-output\.([\w-]+)\s+value=["'](?:true|1|yes|on)["']""", heading, re.IGNORECASE)
        points.in_degrees = "geo" in options
        self._skips_empty_steps = "skip-empty" in options

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        if tag == "timestep":
            time = attributes["time"]
            self._time_s = clock_seconds(time) if ":" in time else float(time)
            self._points.steps_s.add(self._time_s)
        elif tag in ("vehicle", "person") and self._time_s is not None:
            user = self._points.number_of(attributes["id"], kind=tag)
            bearing_deg = math.nan
            if tag == "vehicle":
                self._points.kinds.vehicles.add(user)
                bearing_deg = float(attributes.get("angle", "nan"))
            self._points.kinds.types[user] = sumo_type(attributes.get("type", ""))
            self._points.add(user, self._time_s, float(attributes["x"]), float(attributes["y"]), line, bearing_deg)

    def end(self, tag: str, text: str, line: int) -> None:
        if tag == "fcd-export" and self._skips_empty_steps:
            self._points.fill_steps()


class _Gpx:
    """Each <trk> is a user. A new <trkseg> begins where its receiver was off, or had no signal."""

    def __init__(self, points: Points, heading: str) -> None:
        self._points = points
        points.in_degrees = points.from_a_clock = True
        self._user = -1
        # Of the present <trkpt>: its longitude and its latitude, and its time once that has come.
        self._place: tuple[float, float] | None = None
        self._time_s: float | None = None

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        if tag == "trk":
            self._user += 1
        elif tag == "trkpt":
            self._place, self._time_s = (float(attributes["lon"]), float(attributes["lat"])), None

    def end(self, tag: str, text: str, line: int) -> None:
        if tag == "time" and self._place:
            self._time_s = clock_seconds(text)
        elif tag == "trkpt" and self._place:
            if self._time_s is None:
                raise self._points.error(line, "this <trkpt> has no <time>, so it is of a route, and of no walk")
            self._points.add(max(self._user, 0), self._time_s, *self._place, line)
            self._place = None
        elif tag == "trkseg" and self._time_s is not None:
            self._points.add_absence(self._user, self._time_s)
            self._time_s = None


_BY_ROOT: dict[str, type[_Sumo | _Gpx]] = {"fcd-export": _Sumo, "gpx": _Gpx}
# Of an element's text, or of the comments above the root. No more is ever needed.
_MOST_CHARACTERS = 100_000


class _Document:
    """Hands each element to the format that the root names."""

    def __init__(self, parser: expat.XMLParserType, points: Points) -> None:
        self._parser = parser
        self._points = points
        self._format: _Sumo | _Gpx | None = None
        self._text = ""

    def add_text(self, text: str) -> None:
        self._text = (self._text + text)[:_MOST_CHARACTERS]

    def start(self, name: str, attributes: dict[str, str]) -> None:
        tag, line = name.rpartition(":")[2], self._parser.CurrentLineNumber
        if self._format is None:
            if tag not in _BY_ROOT:
                raise self._points.error(
                    line, f"this is <{tag[:40]}>, not <gpx> or <fcd-export>: run SUMO with --fcd-output"
                )
            self._format = _BY_ROOT[tag](self._points, self._text)
            self._parser.CommentHandler = None
        self._text = ""
        try:
            self._format.start(tag, attributes, line)
        except KeyError as missing:
            raise self._points.error(line, f"this <{tag}> has no {missing.args[0]}") from None

    def end(self, name: str) -> None:
        assert self._format
        self._format.end(name.rpartition(":")[2], self._text, self._parser.CurrentLineNumber)

    def refuse_doctype(self, *_: object) -> None:
        problem = "it has a DOCTYPE, which neither SUMO nor GPX has. No entity is expanded"
        raise self._points.error(self._parser.CurrentLineNumber, problem)


def read(pieces: Iterable[str], points: Points) -> None:
    parser = expat.ParserCreate()
    parser.buffer_text = True
    document = _Document(parser, points)
    parser.StartElementHandler, parser.EndElementHandler = document.start, document.end
    parser.CharacterDataHandler = parser.CommentHandler = document.add_text
    # Entities can only be declared there.
    parser.StartDoctypeDeclHandler = document.refuse_doctype
    try:
        for piece in pieces:
            parser.Parse(piece, False)
        parser.Parse("", True)
    except expat.ExpatError as error:
        raise points.error(error.lineno, f"not whole, valid XML: {expat.ErrorString(error.code)}") from None
    except InputError:
        raise
    except ValueError:
        raise points.error(parser.CurrentLineNumber, "a time or a place is not a number") from None
