"""The flags that several commands share."""

import argparse
from pathlib import Path
from typing import TypeAlias

from tssa.cli import values

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(commands: Commands, name: str, handler: str | None, summary: str) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser = commands.add_parser(name, help=summary, description=description, allow_abbrev=False)
    parser.set_defaults(handler=handler)
    return parser


def add_settings(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", nargs="?", type=Path, metavar="SCENARIO.toml", help="default: the paper's cell")
    add_overrides(parser)


def add_overrides(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        type=values.assignment,
        metavar="KEY=VALUE",
        help="change one setting, such as scheme=oses, rrus=4 or channels=paths.csv; may be repeated",
    )


def add_scenario(parser: argparse.ArgumentParser) -> None:
    add_settings(parser)
    add_frames_and_seed(parser)


def add_frames_and_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--frames", metavar="N", help="how many frames to run")
    parser.add_argument("--seed", metavar="S", help="the same seed gives the same results")


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="where results go (default: a new folder in results/)")


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else, on standard output")


def add_folder(parser: argparse.ArgumentParser, what: str = "a run's folder") -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help=what)


def add_yes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--yes", action="store_true", help="run the code of the folder's own scheme without asking")


def add_steering(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--watch",
        nargs="?",
        const=0,
        type=values.port_or_scenario,
        metavar="PORT",
        help="show and steer the cell in a browser; without --frames it runs until it is stopped",
    )
    add_watch_url(parser)
    parser.add_argument("--pace", type=values.pace, metavar="X", help="run at most X times as fast as emulated time")


def add_watch_url(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--watch-url",
        type=values.outside_url,
        metavar="URL",
        help="the page's address behind a proxy or a port forwarder; {port} in it stands for the page's port",
    )


def add_processes(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--processes", type=values.count, metavar="P", help="let RRUs and users share processes: P in all, 4 or more"
    )
