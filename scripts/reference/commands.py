"""Every command with its flags, from the parser."""

import argparse
from collections.abc import Iterator

from scripts.reference.markdown import table
from tssa.cli.parser import build_parser


def commands() -> str:
    return "\n".join(_sections(build_parser(), "tssa"))


def _sections(parser: argparse.ArgumentParser, name: str) -> Iterator[str]:
    # argparse has no public way to list a parser's arguments.
    actions = parser._actions
    choices = [action.choices for action in actions if isinstance(action, argparse._SubParsersAction)]
    if choices:
        for word, child in choices[0].items():
            yield from _sections(child, f"{name} {word}".replace("tssa control ", "tssa control DIR "))
        return
    shown = [action for action in actions if action.help != argparse.SUPPRESS and action.dest != "help"]
    yield f"## {name}\n\n{' '.join(filter(None, [parser.description, parser.epilog]))}\n"
    if shown:
        yield table(["argument", "meaning"], ([f"`{_usage(action)}`", _meaning(action)] for action in shown))


def _usage(action: argparse.Action) -> str:
    value = "|".join(action.choices) if action.choices else str(action.metavar or action.dest.upper())
    by_count: dict[object, str] = {None: value, 0: "", "?": f"[{value}]", "+": f"{value}..."}
    return f"{', '.join(action.option_strings)} {by_count[action.nargs]}".strip()


def _meaning(action: argparse.Action) -> str:
    text = str(action.help)
    return text[0].upper() + text[1:] + (". It is required" if action.required and action.option_strings else "")
