"""The flags of tssa link."""

from pathlib import Path

from tssa.cli import values
from tssa.cli.flags import Commands, add_command, add_frames_and_seed, add_out, add_overrides


def add_link(commands: Commands) -> None:
    link = add_command(commands, "link", None, "export a user's link, or run real programs over it")
    tools = link.add_subparsers(dest="tool", required=True, metavar="TOOL")
    export = add_command(tools, "export", "link.export", "write the bits that a user can get in each millisecond")
    run = add_command(tools, "run", "link.run", "run a command and a server, with that link between them")
    for parser in (export, run):
        parser.add_argument(
            "scenario",
            type=Path,
            metavar="SOURCE",
            help="a scenario, the folder of a run with traffic=full, or an exported CSV file",
        )
        parser.add_argument("--user", type=values.user, default=0, metavar="K", help="whose link (default: 0)")
        add_overrides(parser)
        add_frames_and_seed(parser)
    export.add_argument(
        "--format", choices=("mahimahi", "csv"), type=str.lower, help="default: csv for FILE.csv, and else mahimahi"
    )
    export.add_argument("--out", type=Path, required=True, metavar="FILE", help="a new file")
    run.usage = "%(prog)s SOURCE [options] [-- COMMAND ...]"
    run.epilog = (
        "The command finds the server at $TSSA_SERVER. Without one, a shell opens. The exit status is the command's."
    )
    run.add_argument("--server", metavar="'COMMAND'", help="a shell command for the far end, such as 'iperf3 -s'")
    run.add_argument(
        "--delay-ms",
        type=values.delay_ms,
        default=10.0,
        metavar="D",
        help="the round trip without queueing (default: 10)",
    )
    run.add_argument(
        "--buffer-kb", type=values.buffer_kb, default=5000.0, metavar="B", help="the downlink's buffer (default: 5000)"
    )
    run.add_argument(
        "--no-offloads", action="store_true", help="carry packets of 1,500 bytes one by one, which is slower"
    )
    add_out(run)


def without_the_program(arguments: list[str]) -> tuple[list[str], list[str]]:
    """tssa's own arguments, and the command after the -- of tssa link run. argparse would change the latter."""
    if arguments[:2] != ["link", "run"] or "--" not in arguments:
        return arguments, []
    place = arguments.index("--")
    return arguments[:place], arguments[place + 1 :]
