"""From a cell's text to its value, as spreadsheets and people write it."""

import math
import re
from collections.abc import Callable
from datetime import UTC, datetime

# A ValueError says what the cell should have been.
Parser = Callable[[str], float]
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_EMPTY = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
# The parts of a time such as 1:02:03:04.5, from the last.
_SECONDS_IN = (1, 60, 3600, 86_400)
_TRUTH = {
    **dict.fromkeys(("true", "yes", "y", "t", "los", "wahr", "vrai", "verdadero"), 1.0),
    **dict.fromkeys(("false", "no", "n", "f", "nlos", "falsch", "faux", "falso", ""), 0.0),
}


def number(low: float, high: float, what: str) -> Parser:
    def parse(cell: str) -> float:
        try:
            value = float(cell)
        except ValueError:
            value = tidy_number(cell)
        if not low <= value <= high:
            raise ValueError(what)
        return value

    return parse


def node_number(cell: str) -> float:
    if cell.isdecimal() and len(cell) < 10:
        return float(cell)
    if _GROUPED.fullmatch(cell.strip()):
        raise ValueError("clear: write it without decimals or thousands separators")
    value = tidy_number(cell)
    if not (0 <= value < 1e9 and value.is_integer()):
        raise ValueError("a whole number from 0 to 999999999")
    return value


def flag(cell: str) -> float:
    if cell in ("0", "1"):
        return float(cell)
    value = _TRUTH.get(cell.strip().lower(), tidy_number(cell))
    if value not in (0, 1):
        raise ValueError("1, 0, true or false")
    return value


def tidy_number(cell: str) -> float:
    """A number with a decimal comma, a typographic minus or a spreadsheet's leading quote; NaN for none."""
    text = cell.strip().removeprefix("'").replace("\u2212", "-").replace("\u2013", "-")
    try:
        return float(text if "." in text else text.replace(",", "."))
    except ValueError:
        return math.nan


def value_or_text(cell: str) -> float | None:
    """The number; NaN for a cell that says that it has none; and None for any other text."""
    value = tidy_number(cell)
    return None if math.isnan(value) and cell.strip().lower() not in _EMPTY else value


def is_number(cell: str) -> bool:
    # Python would read "1," with its decimal comma as 1.
    return not math.isnan(tidy_number(cell)) and not cell.endswith(",")


def clock_seconds(cell: str) -> float:
    """A time of day such as 10:00:05.5, or a date and a time in ISO 8601, which is in UTC unless it says otherwise."""
    text = cell.strip()
    try:
        if re.fullmatch(r"\d+(:\d+){2,3}(\.\d+)?", text):
            return sum(float(part) * size for part, size in zip(text.split(":")[::-1], _SECONDS_IN, strict=False))
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        raise ValueError("a number, or a time such as 10:00:05 or 2025-05-06T10:00:05") from None


def tidy_name(heading: str) -> str:
    """'Time (s)' becomes time_s."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
