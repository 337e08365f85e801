"""tssa run, tssa summary and tssa compose."""

import contextlib
import json
import sys
from argparse import Namespace
from pathlib import Path

from tssa.cli import study_output
from tssa.cli.common import settings_of
from tssa.cli.confirm import agree_to_run
from tssa.results.summary_text import summary_text
from tssa.runs.compose import compose_file
from tssa.runs.fault_cost import cost_of_faults
from tssa.runs.launcher import reserved_address
from tssa.runs.run import prepared_run, process_groups, simulate
from tssa.scenarios.cell import check_open_seats, prepare
from tssa.scenarios.copies import STUDY_FILE
from tssa.storage import run_files
from tssa.storage.folder import end_scenario
from tssa.storage.run import load
from tssa.storage.scheme_copy import code_to_run
from tssa.watch.address import PageAddress
from tssa.watch.companion import watched
from tssa_core import nodes
from tssa_core.errors import InputError, RunError
from tssa_core.net.tls import Tls
from tssa_core.settings.fields import MAX_FRAMES


def run(options: Namespace) -> None:
    metrics = _metrics_of(options)
    cell = prepare(settings_of(options))
    seats = set(options.open_seat)
    if options.embedded and (seats or options.port):
        raise InputError("--open-seat and --port need processes, so they cannot go with --embedded")
    check_open_seats(cell.scenario, seats)
    groups = process_groups(cell.scenario, options.embedded, options.processes, seats)
    if options.watch:
        # Before a folder is made for nothing.
        with reserved_address(options.watch):
            pass
    with prepared_run(cell, groups, options.out, options.port) as (folder, address):
        if groups is not None:
            print(f"Starting {1 + len(groups)} processes", file=sys.stderr)
        if seats:
            print(f"Waiting for {', '.join(sorted(seats))} to join the home BS at {address}", file=sys.stderr)
        try:
            with contextlib.ExitStack() as page:
                if options.watch is not None:
                    served_at = PageAddress(port=options.watch, outside_url=options.watch_url)
                    page.enter_context(watched(folder, served_at, options.pace, seats))
                simulate(cell, folder, address, groups, progress=True, pace=options.pace)
        except (RunError, KeyboardInterrupt):
            if options.watch is not None and cell.scenario.frames == MAX_FRAMES:
                end_scenario(folder)
            # The frames that were done still count.
            print_summary(folder, options.json, metrics, cost=False)
            raise
    print_summary(folder, options.json, metrics, options.cost)


def summary(options: Namespace) -> None:
    if (options.folder / STUDY_FILE).is_file():
        study_output.summary(options)
        return
    metrics = _metrics_of(options)
    if options.cost:
        agree_to_run(code_to_run(options.folder, run_files.stored_scenario(options.folder).scheme), options.yes)
    print_summary(options.folder, options.json, metrics, options.cost)


def _metrics_of(options: Namespace) -> list[str] | None:
    """A run's summary shows no distributions."""
    return study_output.metrics_of(options, distributions=())


def print_summary(folder: Path, as_json: bool, metrics: list[str] | None, cost: bool) -> None:
    stored = load(folder)
    document = {**stored.summary, "fault_cost": cost_of_faults(stored)} if cost else stored.summary
    print(
        json.dumps(document, indent=2)
        if as_json
        else summary_text(run_files.stored_scenario(folder), document, metrics)
    )


def compose(options: Namespace) -> None:
    settings = settings_of(options)
    cell = prepare(settings)
    for node in (*nodes.HUBS, *cell.scenario.leaves) if options.tls else ():
        Tls.load(options.tls, node)
    print(
        compose_file(settings, cell, options.tls, options.processes, options.watch, options.watch_url, options.pace),
        end="",
    )
