"""Runs a study from its plan to its files."""

import contextlib
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice, tee
from pathlib import Path
from typing import Any

from tssa.progress import progress_bar
from tssa.results.results import Json
from tssa.scenarios.memory import machine_memory
from tssa.scenarios.settings import read_settings
from tssa.studies import cluster as dask_cluster
from tssa.studies.checkpoint import Checkpoint
from tssa.studies.chunks import chunks_of
from tssa.studies.plan import Point, plan
from tssa.studies.tables import row_of, write_tables
from tssa.studies.workers import Tables, Task, play_here, play_on_cores, usable_cores
from tssa_core.errors import InputError

_SAVE_EVERY_S = 2.0
_MAX_WORKERS = 1024
_WORKER_BYTES = 200 * 2**20


@dataclass(frozen=True)
class Study:
    """A finished study. `rows` is the list that `tssa study --json` prints."""

    folder: Path
    rows: list[Json]


def study(
    scenario: str | os.PathLike[str] | None = None,
    *,
    schemes: Sequence[str] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    iq: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    **settings: Any,
) -> Study:
    """Does what `tssa study` does: plays every scheme under every combination of the swept values."""
    given = read_settings(None if scenario is None else Path(scenario), settings)
    points = plan(given, schemes.split(",") if isinstance(schemes, str) else schemes, sweep or {})
    return conduct(points, workers, cluster, iq, None if out is None else Path(out), progress)


def conduct(
    points: list[Point], workers: int | None, cluster: str | None, iq: bool, out: Path | None, progress: bool
) -> Study:
    if workers is not None and cluster:
        raise InputError("give workers or a cluster, not both")
    most = min(_MAX_WORKERS, machine_memory() // _WORKER_BYTES)
    if workers is not None and not 1 <= workers <= most:
        raise InputError(f"workers = {workers}: this machine has room for 1 to {most}")
    with dask_cluster.connect(cluster) if cluster else contextlib.nullcontext() as client:
        checkpoint = Checkpoint(points, iq, out)
        with checkpoint.locked():
            try:
                _play_the_rest(points, checkpoint, iq, workers or usable_cores(), client, progress)
            finally:
                checkpoint.save("running")
            # Matplotlib is slow to import, and workers have no use for it.
            from tssa.studies.plots import write_plots

            write_tables(checkpoint.folder, points, checkpoint.sums)
            write_plots(checkpoint.folder, points, checkpoint.sums)
            checkpoint.save("done")
    return Study(checkpoint.folder, list(map(row_of, points, checkpoint.sums)))


def _play_the_rest(
    points: list[Point], checkpoint: Checkpoint, iq: bool, workers: int, client: Any, progress: bool
) -> None:
    distinct = {id(point.cell.table): point.cell.table for point in points}
    tables: Tables = list(distinct.values())
    done = [sums.frames for sums in checkpoint.sums]

    def work() -> Iterator[tuple[int, Task]]:
        for position, point in enumerate(points):
            table = list(distinct).index(id(point.cell.table))
            yield from ((position, (chunk, table)) for chunk in chunks_of(point.cell, done[position], iq))

    # No more workers than there are chunks.
    workers = len(list(islice(work(), workers)))
    owners, tasks = tee(work())
    queue = (task for _, task in tasks)
    if client:
        played = dask_cluster.play_on_cluster(queue, tables, client)
    else:
        played = play_on_cores(queue, tables, workers) if workers > 1 else play_here(queue, tables)
    checkpoint.save("running")
    saved_at = time.monotonic()
    total = sum(point.cell.scenario.frames for point in points)
    with progress_bar(total, progress, sum(done)) as bar, contextlib.closing(played):
        for sums, (position, _) in zip(played, owners, strict=True):
            # One assignment, so that Ctrl-C cannot leave a chunk half added.
            checkpoint.sums[position] = checkpoint.sums[position].plus(sums)
            bar.update(sums.frames)
            if time.monotonic() - saved_at >= _SAVE_EVERY_S:
                checkpoint.save("running")
                saved_at = time.monotonic()
