"""From the text of a flag to its value."""

import argparse
import contextlib
import re
from pathlib import Path

from tssa.watch.address import is_outside_url


def span(text: str) -> range:
    first, dash, last = text.partition("-")
    chosen = range(count(first), count(last if dash else first) + 1)
    if not chosen:
        raise argparse.ArgumentTypeError(f"{text!r} ends before it begins")
    return chosen


def user(text: str) -> int:
    return count(text.lower().removeprefix("user-"))


def tolerance(text: str) -> float:
    return _number(text, 0, 1)


def assignment(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise argparse.ArgumentTypeError(f"{text!r} is not KEY=VALUE")
    return key.strip(), value


def address(text: str) -> str:
    found = re.fullmatch(r"(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})", text)
    if not found or int(found[1]) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:50051")
    return text


def count(text: str) -> int:
    if not re.fullmatch("[0-9]{1,10}", text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a single whole number, 0 or more")
    return int(text)


def port(text: str) -> int:
    if count(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port: they end at 65535")
    return int(text)


def port_or_scenario(text: str) -> int | Path:
    return port(text) if text.isdecimal() else Path(text)


def outside_url(text: str) -> str:
    if not is_outside_url(text):
        example = "https://hub.example.org/user/me/proxy/{port}/"
        raise argparse.ArgumentTypeError(f"{text!r} is not an address without a query, such as {example}")
    return text


def pace(text: str) -> float | None:
    return None if text.lower() == "max" else _number(text, 1e-3, 1e6)


def fault_number(text: str) -> int:
    """As in 2, or in drop#2."""
    return count(text.rpartition("#")[2])


def seconds(text: str) -> float:
    return _number(text, 2, 1e6)


def delay_ms(text: str) -> float:
    return _number(text, 0, 10_000)


def buffer_kb(text: str) -> float:
    return _number(text, 1, 1_000_000)


def _number(text: str, low: float, high: float) -> float:
    with contextlib.suppress(ValueError):
        if low <= float(text) <= high:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a number from {low:g} to {high:g}")
