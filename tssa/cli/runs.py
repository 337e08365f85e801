"""tssa run and tssa summary."""

import json
import sys
from argparse import Namespace
from pathlib import Path

from tssa import api, results
from tssa.cell import prepare
from tssa.cli.common import settings_of
from tssa.fault_cost import fault_cost
from tssa.summary_text import summary_text
from tssa_core.errors import RunError


def run(options: Namespace) -> None:
    cell = prepare(settings_of(options))
    folder = api.open_run(cell, options.embedded, options.out)
    if not options.embedded:
        print(f"Starting {2 + cell.scenario.rrus + cell.scenario.users} processes", file=sys.stderr)
    try:
        api.play(cell, folder, options.embedded, progress=True)
    except (RunError, KeyboardInterrupt):
        # The frames that were done still count.
        print_summary(folder, options.json, cost=False)
        raise
    print_summary(folder, options.json, options.cost)


def summary(options: Namespace) -> None:
    print_summary(options.folder, options.json, options.cost)


def print_summary(folder: Path, as_json: bool, cost: bool) -> None:
    stored = results.load(folder)
    document = {**stored.summary, "fault_cost": fault_cost(stored, progress=True)} if cost else stored.summary
    print(json.dumps(document, indent=2) if as_json else summary_text(results.stored_scenario(folder), document))
