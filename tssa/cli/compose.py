"""tssa compose."""

from argparse import Namespace

from tssa.cli.common import settings_of
from tssa.runs.compose import compose_file
from tssa.scenarios.cell import prepare
from tssa_core import nodes
from tssa_core.net.tls import Tls


def compose(options: Namespace) -> None:
    settings = settings_of(options)
    cell = prepare(settings)
    for node in (*nodes.HUBS, *cell.scenario.leaves) if options.tls else ():
        Tls.load(options.tls, node)
    print(
        compose_file(settings, cell, options.tls, options.processes, options.watch, options.watch_url, options.pace),
        end="",
    )
