"""Runs a study from its plan to its files."""

import contextlib
import os
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice, tee
from pathlib import Path
from typing import Any

from home_bs.schemes.interface import Scheme
from tssa.progress import progress_bar
from tssa.results.corrections import as_played
from tssa.scenarios.memory import machine_memory
from tssa.scenarios.schemes.code import ClassOrInstance
from tssa.scenarios.settings import read_settings
from tssa.studies import cluster as dask_cluster
from tssa.studies.checkpoint import Checkpoint
from tssa.studies.chunks import chunks_of
from tssa.studies.finished import Study
from tssa.studies.plan import Point, plan
from tssa.studies.tables import Result, row_of, write_tables
from tssa.studies.workers import AllData, Task, play_here, play_on_cores
from tssa.system import usable_cores
from tssa_core.errors import InputError

_SAVE_EVERY_S = 2.0
_MAX_WORKERS = 1024
_WORKER_BYTES = 200 * 2**20


def study(
    scenario: str | os.PathLike[str] | None = None,
    *,
    schemes: Sequence[str | ClassOrInstance] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    against: str | ClassOrInstance | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    iq: bool = False,
    out: str | os.PathLike[str] | None = None,
    progress: bool = False,
    pictures: bool = True,
    **settings: Any,
) -> Study:
    """Does what `tssa study` does: plays every scheme under every combination of the swept values."""
    given = read_settings(None if scenario is None else Path(scenario), settings)
    if isinstance(schemes, str):
        schemes = schemes.split(",")
    elif isinstance(schemes, type | Scheme):
        schemes = [schemes]
    points = plan(given, schemes, sweep or {}, against)
    return conduct(points, workers, cluster, iq, None if out is None else Path(out), progress, pictures)


def conduct(
    points: list[Point],
    workers: int | None,
    cluster: str | None,
    iq: bool,
    out: Path | None,
    progress: bool,
    pictures: bool = True,
) -> Study:
    if workers is not None and cluster:
        raise InputError("give workers or a cluster, not both")
    most = min(_MAX_WORKERS, machine_memory() // _WORKER_BYTES)
    if workers is not None and not 1 <= workers <= most:
        raise InputError(f"workers = {workers}: this machine has room for 1 to {most}")
    stuck_here = [point.cell.code for point in points if point.cell.code.unpicklable]
    if stuck_here and (cluster or (workers or 1) > 1):
        stuck_here[0].require_travel("play it with workers=1")
    elif stuck_here and workers is None:
        warnings.warn(
            f"the study uses one core, since a scheme cannot be pickled: {stuck_here[0].unpicklable}", stacklevel=3
        )
        workers = 1
    with dask_cluster.connect(cluster) if cluster else contextlib.nullcontext() as client:
        checkpoint = Checkpoint(points, iq, out)
        with checkpoint.locked():
            try:
                _play_the_rest(points, checkpoint, iq, workers or usable_cores(), client, progress)
            finally:
                checkpoint.save("running")
            results = list(map(Result, points, checkpoint.sums))
            write_tables(checkpoint.folder, results)
            if pictures:
                # Matplotlib is slow to import, and workers have no use for it.
                from tssa.studies.plots import write_plots

                write_plots(checkpoint.folder, results)
            checkpoint.save("done")
    return Study(checkpoint.folder, list(map(row_of, results)), results)


def _play_the_rest(
    points: list[Point], checkpoint: Checkpoint, iq: bool, workers: int, client: Any, progress: bool
) -> None:
    all_data: AllData = list(dict.fromkeys(point.cell.site_data for point in points))
    done = [sums.frames for sums in checkpoint.sums]

    def work() -> Iterator[tuple[list[int], Task]]:
        for positions in _played_together(points, done):
            cells = [as_played(points[position].cell, checkpoint.version) for position in positions]
            baselines = [place for place, position in enumerate(positions) if points[position].is_baseline]
            data = all_data.index(cells[0].site_data)
            for chunk in chunks_of(cells, done[positions[0]], iq, against=baselines[0] if baselines else None):
                yield positions, (chunk, data)

    # No more workers than there are chunks.
    workers = len(list(islice(work(), workers)))
    owners, tasks = tee(work())
    queue = (task for _, task in tasks)
    if client:
        played = dask_cluster.play_on_cluster(queue, all_data, client)
    else:
        played = play_on_cores(queue, all_data, workers) if workers > 1 else play_here(queue, all_data)
    checkpoint.save("running")
    saved_at = time.monotonic()
    total = sum(point.cell.scenario.frames for point in points)
    with progress_bar(total, progress, sum(done)) as bar, contextlib.closing(played):
        for chunk_sums, (positions, _) in zip(played, owners, strict=True):
            updated = list(checkpoint.sums)
            for position, sums in zip(positions, chunk_sums, strict=True):
                updated[position] = updated[position].plus(sums)
                bar.update(sums.frames)
            # One assignment, so that Ctrl-C cannot leave a chunk half added.
            checkpoint.sums = updated
            if time.monotonic() - saved_at >= _SAVE_EVERY_S:
                checkpoint.save("running")
                saved_at = time.monotonic()


def _played_together(points: list[Point], done: list[int]) -> Iterable[list[int]]:
    """The positions of the points of each group. An earlier release may have left them unequally far along."""
    together: dict[tuple[int, int], list[int]] = {}
    for position, point in enumerate(points):
        together.setdefault((point.group, done[position]), []).append(position)
    return together.values()
