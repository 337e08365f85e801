"""tssa serve home-bs: the home BS with the run's folder, and with the launcher if there is one."""

import asyncio
import contextlib
import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from home_bs import service
from tssa.cli.common import settings_of
from tssa.results.summary_text import summary_text
from tssa.runs.controls import Controls
from tssa.runs.run import controls_of
from tssa.runs.supervised import Lifeline
from tssa.scenarios.cell import prepare
from tssa.scenarios.memory import check_memory
from tssa.storage import run_files
from tssa.storage.folder import resume_or_start, start_run, stored_cell
from tssa.storage.store import RunStore
from tssa.storage.summary import summary_of
from tssa.system import require_open_files, write_failure
from tssa.watch.address import PageAddress
from tssa.watch.companion import watched
from tssa_core.errors import RunError
from tssa_core.logs import log
from tssa_core.net.transport import Endpoint

_PROGRESS_S = 5.0


async def serve_home(options: Namespace, endpoint: Endpoint, lifeline: Lifeline | None) -> None:
    # The launcher has made the run's folder, and read the channel data into it.
    cell = stored_cell(options.out) if lifeline else prepare(settings_of(options))
    cell.source.require_users(cell.scenario)
    check_memory(cell, processes=1)
    require_open_files(len(cell.scenario.leaves), f"{len(cell.scenario.leaves)} RRUs and users")
    scenario = cell.scenario
    home = cell.home_bs()
    folders: list[Path] = []
    pages = contextlib.ExitStack()
    logged_at = time.monotonic()

    def on_frame(done: int) -> None:
        nonlocal logged_at
        if lifeline:
            lifeline.tell("done", done)
        if time.monotonic() - logged_at >= _PROGRESS_S:
            logged_at = time.monotonic()
            log.info("playing", done=done, frames=scenario.frames)

    @contextlib.contextmanager
    def open_run() -> Iterator[tuple[RunStore, Controls]]:
        folder = (resume_or_start if options.resume else start_run)(cell, options.out)
        # A run that resumes may have had faults injected.
        current = replace(cell, scenario=run_files.stored_scenario(folder))
        with _telling_failures(lifeline), RunStore(folder, current, on_frame) as store:
            folders.append(folder)
            log.info("writing results", folder=str(folder), first_frame=store.frames_done)
            if options.watch is not None:
                page = PageAddress(options.watch_host, options.watch, options.watch_url)
                pages.enter_context(watched(folder, page, options.pace))
            yield store, controls_of(current, store, options.pace)

    async def hold(frame: int) -> None:
        assert lifeline
        lifeline.tell("hold", frame)
        # The wait is bounded by the launcher's life: this process ends with it.
        while lifeline.replies.empty():
            await asyncio.sleep(0.01)
        lifeline.replies.get()

    async def heartbeat() -> None:
        while lifeline:
            lifeline.tell("alive", 0)
            await asyncio.sleep(0.5)

    beating = asyncio.create_task(heartbeat())
    try:
        await service.serve(endpoint, home, open_run, hold if lifeline else None)
    finally:
        beating.cancel()
        pages.close()
        if folders and not lifeline:
            print(summary_text(run_files.stored_scenario(folders[0]), summary_of(folders[0])), flush=True)


@contextlib.contextmanager
def _telling_failures(lifeline: Lifeline | None) -> Iterator[None]:
    """The launcher learns the cause before the other nodes are stopped, also if no file can be written any more."""
    try:
        yield
    except (RunError, OSError) as error:
        if lifeline:
            cause = error if isinstance(error, RunError) else write_failure(Path(error.filename or "results"), error)
            lifeline.tell("failed", str(cause))
        raise
