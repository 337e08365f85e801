"""Runs a cell from Python. It uses no event loop, so it works inside Jupyter too."""

import contextlib
import os
import warnings
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from home_bs.schemes.interface import Scheme
from tssa.progress import progress_bar
from tssa.results.summary_text import overrun_note
from tssa.runs import placement
from tssa.runs.controls import Controls
from tssa.runs.embedded import EmbeddedCell
from tssa.runs.launcher import launch, reserved_address
from tssa.runs.mailbox import Mailbox
from tssa.scenarios.cell import Cell, prepare
from tssa.scenarios.memory import check_memory
from tssa.scenarios.raw import tidy
from tssa.scenarios.schemes.parameters import given_to
from tssa.scenarios.settings import override, read_settings
from tssa.storage.folder import start_run
from tssa.storage.run import Run, load
from tssa.storage.store import RunStore
from tssa_core.errors import InputError
from tssa_core.nodes import CHANNEL
from tssa_core.scenario import Scenario

PathLike = str | os.PathLike[str]


def run(
    scenario: PathLike | None = None,
    *,
    embedded: bool = False,
    out: PathLike | None = None,
    progress: bool = False,
    processes: int | None = None,
    **settings: Any,
) -> Run:
    """Runs a cell, as `tssa run` does, and returns the stored run.

    `scenario` is a TOML file, and keyword arguments such as `frames=200` override its settings. `scheme` may
    also be a class or an instance. Raises InputError before anything starts, and RunError if the run cannot finish.
    """
    cell = prepare(read_settings(None if scenario is None else Path(scenario), settings))
    _warn_of_overruled_parameters(settings)
    groups = process_groups(cell.scenario, embedded, processes)
    with prepared_run(cell, groups, None if out is None else Path(out)) as (folder, address):
        simulate(cell, folder, address, groups, progress)
    stored = load(folder)
    if note := overrun_note(cell.scenario, stored.summary):
        warnings.warn(note, stacklevel=2)
    return stored


def _warn_of_overruled_parameters(settings: dict[str, Any]) -> None:
    if isinstance(settings.get("scheme"), Scheme):
        made_with = tidy(given_to(settings["scheme"]))
        for key, given in override({}, settings).get("parameters", {}).items():
            if made_with.get(key, given.value) != given.value:
                warnings.warn(f"parameters.{key} is ignored: the scheme was made with {made_with[key]!r}", stacklevel=3)


def process_groups(
    scenario: Scenario, embedded: bool, processes: int | None, open_seats: Collection[str] = ()
) -> list[list[str]] | None:
    """The seats of each process beside the home BS's; None for an embedded cell."""
    if embedded:
        if processes is not None:
            raise InputError("an embedded cell is one process, so it takes no number of processes")
        return None
    whole = [[CHANNEL], *placement.groups(scenario.rrus, scenario.users, processes)]
    return [part for seats in whole for part in placement.without(seats, open_seats)]


@contextlib.contextmanager
def prepared_run(
    cell: Cell, groups: list[list[str]] | None, out: Path | None, port: int = 0
) -> Iterator[tuple[Path, str | None]]:
    """The run's new folder, and the address reserved for its home BS unless it is embedded."""
    embedded = groups is None
    cell.source.require_users(cell.scenario)
    check_memory(cell, 1 if groups is None else 2 + len(groups))
    if groups is not None:
        cell.code.require_travel("run it with embedded=True")
        placement.require_files_for(groups, len(cell.scenario.leaves))
    with contextlib.nullcontext() if embedded else reserved_address(port) as address:
        yield start_run(cell, out), address


def simulate(
    cell: Cell,
    folder: Path,
    address: str | None,
    groups: list[list[str]] | None,
    progress: bool,
    pace: float | None = None,
) -> None:
    """Runs the cell as processes around `address`, or embedded if there is none."""
    with progress_bar(cell.scenario.frames, progress) as bar:

        def on_frame(done: int) -> None:
            if not bar.n and not bar.disable:
                # Start-up is no part of the pace.
                bar.unpause()
            bar.update(done - bar.n)

        if address:
            launch(cell.scenario, folder, address, groups or [], on_frame, pace)
            return
        embedded = EmbeddedCell(cell)
        with RunStore(folder, cell, on_frame) as store:
            store.start_clock()
            for finished in embedded.frames(controls_of(cell, store, pace)):
                store.add(finished)


def controls_of(cell: Cell, store: RunStore, pace: float | None) -> Controls:
    mailbox = Mailbox(store.folder)
    return Controls(cell, pace, mailbox if mailbox.state else None, store.change)
