"""Every command, and the flags that are its own."""

import argparse
from pathlib import Path

from tssa.cli import values
from tssa.cli.flags import (
    Commands,
    add_command,
    add_folder,
    add_json,
    add_out,
    add_processes,
    add_scenario,
    add_settings,
    add_steering,
    add_watch_url,
    add_yes,
)
from tssa.cli.link_parser import add_link
from tssa_core import __version__


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="tssa",
        description="Emulate a millimetre-wave cell with distributed antennas. Start with: tssa run",
        epilog="Exit status: 0 done, 1 the run failed, 2 bad input, 130 interrupted.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"tssa {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    _add_run(commands)
    _add_watch(commands)
    _add_study(commands)
    _add_serve(commands)
    _add_compose(commands)
    _add_trace(commands)
    add_link(commands)
    _add_channels(commands)
    _add_record(commands)
    _add_array(commands)
    return parser


def _add_watch(commands: Commands) -> None:
    watch = add_command(commands, "watch", "watch.watch", "replay a stored run in a browser")
    add_folder(watch)
    watch.add_argument("--port", type=values.port, default=0, help="on loopback (default: a free one)")
    add_watch_url(watch)
    watch.add_argument("--watch-host", default="127.0.0.1", help=argparse.SUPPRESS)
    watch.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)
    control = add_command(commands, "control", "control.control", "steer a run that was started with --watch")
    add_folder(control)
    actions = control.add_subparsers(dest="action", required=True, metavar="ACTION")
    parsers = {
        name: add_command(actions, name, "control.control", summary)
        for name, summary in {
            "status": "print its state and its faults",
            "pause": "wait before the next frame",
            "step": "run one frame, and pause",
            "resume": "run on",
            "stop": "end the run",
            "pace": "set the pace",
            "inject": "add a fault from the next frame on",
            "clear": "end a fault",
        }.items()
    }
    add_json(parsers["status"])
    parsers["pace"].add_argument("pace", type=values.pace, metavar="X", help="times emulated time, or max")
    parsers["inject"].add_argument(
        "keys", nargs="+", type=values.assignment, metavar="KEY=VALUE", help="as in kind=kill node=rru-2"
    )
    parsers["clear"].add_argument(
        "position", type=values.fault_number, metavar="N", help="its number, as status shows it"
    )


def _add_run(commands: Commands) -> None:
    run = add_command(commands, "run", "runs.run", "run a whole cell, by default with a process for each node")
    add_scenario(run)
    run.add_argument("--embedded", action="store_true", help="run it in this one process; the results are the same")
    add_out(run)
    add_steering(run)
    add_processes(run)
    run.add_argument(
        "--open-seat",
        action="append",
        default=[],
        type=str.lower,
        metavar="NODE",
        help="start no process for this node, such as user-3, and wait for your own",
    )
    run.add_argument("--port", type=values.port, default=0, help="the home BS's loopback port (default: a free one)")
    summary = add_command(commands, "summary", "runs.summary", "print the summary of a stored run or study")
    add_folder(summary, "the folder of a run or a study")
    add_yes(summary)
    for parser in (run, summary):
        _add_metrics(parser, "the metrics to show")
        parser.add_argument("--cost", action="store_true", help="compare with the same seed without faults")
        add_json(parser)


def _add_study(commands: Commands) -> None:
    study = add_command(commands, "study", "study.study", "compare schemes and settings over many frames")
    study.epilog = "In place of a scenario, name the folder of a stored study to repeat it."
    add_scenario(study)
    study.add_argument("--seeds", type=values.count, metavar="N", help="run each point with N seeds, and pool them")
    study.add_argument(
        "--cost", action="store_true", help="also give what the faults changed, by embedded cells (slow)"
    )
    study.add_argument("--scheme", action="append", default=[], metavar="A,B", help="the schemes; genie is one too")
    study.add_argument(
        "--sweep",
        action="append",
        default=[],
        type=values.assignment,
        metavar="KEY=V1,V2",
        help="try each of these values of a setting; may be repeated",
    )
    study.add_argument(
        "--against", metavar="NAME", help="also give each metric's paired difference from this variant or scheme"
    )
    preset = study.add_mutually_exclusive_group()
    preset.add_argument("--paper", action="store_true", help="the paper's three schemes, at pilot lengths 16 to 1024")
    preset.add_argument(
        "--tradeoff", action="store_true", help="every scheme's rate and feedback at 2 to 64 steps, with rzf"
    )
    study.add_argument("--iq", action="store_true", help="draw every IQ sample, as a live cell does (slow)")
    where = study.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=values.count, metavar="N", help="how many processes (default: one for each core)"
    )
    where.add_argument("--cluster", metavar="ADDRESS", help="a Dask scheduler, such as tcp://host:8786")
    add_out(study)
    add_json(study)
    add_yes(study)
    _add_metrics(study, "the metrics to show and to draw")
    study.add_argument("--no-pictures", action="store_true", help="draw no plots, which is much quicker")
    study.add_argument(
        "--label",
        action="append",
        default=[],
        type=values.assignment,
        metavar="NAME=TEXT",
        help="what the plots call a scheme, a swept key or a value; may be repeated",
    )
    study.add_argument("--no-footer", action="store_true", help="leave out the lines under each plot")


def _add_metrics(parser: argparse.ArgumentParser, what: str) -> None:
    parser.add_argument("--metrics", "--figures", metavar="A,B", help=f"{what}, such as mean_rate,coverage, or all")


def _add_serve(commands: Commands) -> None:
    serve = add_command(commands, "serve", None, "start one node")
    roles = serve.add_subparsers(dest="role", required=True, metavar="ROLE")
    home = add_command(
        roles, "home-bs", "serve.serve", "the home base station, which holds the scenario and the results"
    )
    add_scenario(home)
    add_out(home)
    add_steering(home)
    home.add_argument("--watch-host", default="127.0.0.1", help=argparse.SUPPRESS)
    home.add_argument("--resume", action="store_true", help="resume an unfinished run of the same scenario")
    channel = add_command(roles, "channel", "serve.serve", "the channel emulator")
    channel.add_argument(
        "--advertise",
        type=values.address,
        metavar="HOST:PORT",
        help="where RRUs and users reach it (default: --listen, with this host's name in place of 0.0.0.0)",
    )
    leaves = [
        add_command(roles, "rru", "serve.serve", "a remote radio unit"),
        add_command(roles, "user", "serve.serve", "a user"),
    ]
    for parser in leaves:
        parser.add_argument(
            "--index",
            type=values.span,
            default=range(1),
            metavar="N[-M]",
            help="its seat (default: 0), or a range of seats, which listen on ports in a row",
        )
    for parser in (channel, *leaves):
        alone = "" if parser is channel else "; without it the node only answers calls"
        parser.add_argument(
            "--home",
            type=values.address,
            metavar="HOST:PORT",
            required=not alone,
            help=f"the home BS's address{alone}",
        )
        parser.add_argument(
            "--wait",
            type=values.seconds,
            metavar="S",
            help="give up on a silent home BS (default: 120 s, or longer if the cell's deadlines are)",
        )
    for parser in (home, channel, *leaves):
        default = "127.0.0.1:50051" if parser is home else "127.0.0.1:0"
        parser.add_argument(
            "--listen", type=values.address, default=default, metavar="HOST:PORT", help=f"default: {default}"
        )
        parser.add_argument("--tls", type=Path, metavar="DIR", help="mutual TLS, with ca.crt, NODE.crt and NODE.key")
        parser.add_argument(
            "--log-level", choices=("debug", "info", "warning"), default="info", type=str.lower, help="default: info"
        )
        parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)


def _add_compose(commands: Commands) -> None:
    compose = add_command(commands, "compose", "runs.compose", "print a Compose file with a container for each node")
    add_scenario(compose)
    add_steering(compose)
    add_processes(compose)
    compose.add_argument("--tls", type=Path, metavar="DIR", help="mutual TLS, with the certificates in this folder")


def _add_trace(commands: Commands) -> None:
    trace = add_command(commands, "trace", None, "read, check or replay the messages of a run")
    tools = trace.add_subparsers(dest="tool", required=True, metavar="TOOL")
    show = add_command(
        tools, "show", "traces.show", "print a message ladder, one user's explanation, or the worst moments"
    )
    check = add_command(tools, "check", "traces.check", "verify the messages against the protocol")
    replay = add_command(tools, "replay", "traces.replay", "feed a node its recorded inputs, and compare its outputs")
    for parser in (show, check, replay):
        add_folder(parser)
        parser.add_argument("--frame", type=values.span, metavar="N[-M]", help="one frame, or a range with both ends")
    show.add_argument("--user", type=values.user, metavar="K", help="tell what this user heard, reported and got")
    show.add_argument(
        "--worst",
        type=values.count,
        nargs="?",
        const=5,
        metavar="N",
        help="list the N longest interruptions and slowest packets, with their causes (default: 5)",
    )
    repeatable = {"action": "append", "default": [], "type": str.lower}
    for flag, details in {
        "--node": {"help": "to or from this node, such as rru-2, or any rru or user"},
        "--link": {"choices": ("fronthaul", "feedback", "air", "control"), "help": "on this link"},
        "--type": {"help": "a message type, such as beam_report"},
        "--fate": {"choices": ("delivered", "dropped", "late", "rejected"), "help": "that ended so"},
    }.items():
        show.add_argument(flag, **repeatable, **details)  # type: ignore[arg-type]
    show.add_argument("--json", action="store_true", help="print JSON Lines, one for each message")
    replay.add_argument("--node", required=True, type=str.lower, help="such as user-3, rru-0, home-bs or channel")
    replay.add_argument(
        "--address",
        type=values.address,
        metavar="HOST:PORT",
        help="call Answer on this RRU or user, not the installed code",
    )
    replay.add_argument(
        "--tolerance", type=values.tolerance, default=1e-3, metavar="X", help="relative error to allow (default: 0.001)"
    )
    add_yes(replay)
    report = add_command(commands, "report", "traces.report", "write DIR/report.html, a page that needs no network")
    add_folder(report)
    report.add_argument(
        "--frame", type=values.span, action="append", default=[], metavar="N[-M]", help="embed these frames too"
    )


def _add_channels(commands: Commands) -> None:
    channels = add_command(
        commands, "channels", "channels.channels", "describe channel data or a recording before a run"
    )
    channels.add_argument(
        "path",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="a path table, a ray tracer's file or folder, or a recording's files",
    )
    channels.add_argument("--unit", choices=("dbm", "db", "linear"), type=str.lower, help="the unit of a recording")
    channels.add_argument("--columns", metavar="NAMES", help="a recording's columns, as sweeps_columns takes them")
    channels.add_argument("--rru-nodes", metavar="A-B", help="which of its nodes are RRUs, such as 0-3, or 0,2")
    channels.add_argument("--user-nodes", metavar="A-B", help="which of its users to read, such as 0-999, or '*/10'")
    add_json(channels)


def _add_record(commands: Commands) -> None:
    record = add_command(commands, "record", "record.record", "write every link's beam sweep into a recording")
    add_scenario(record)
    record.add_argument("--out", type=Path, required=True, metavar="FILE.npz", help="where the recording goes")
    record.add_argument(
        "--beams",
        type=values.count,
        metavar="Q",
        help="at most so many narrow beams (default: two for each beam width)",
    )


def _add_array(commands: Commands) -> None:
    array = add_command(commands, "array", "array.array", "draw an array's beams, and print its gain and beam width")
    add_settings(array)
    array.add_argument("--out", type=Path, metavar="FILE", help="a .png, .pdf or .svg (default: under results/)")
    add_json(array)
