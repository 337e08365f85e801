"""Runs a study's points on whatever cores it has, and keeps its folder up to date."""

import contextlib
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice, tee
from pathlib import Path
from typing import Any

from tssa.printing import short_path
from tssa.progress import progress_bar
from tssa.scenarios.memory import machine_memory
from tssa.storage.corrections import as_it_ran, timed_turns_alone
from tssa.studies.labels import Look
from tssa.studies.planning.plan import Point
from tssa.studies.presenting.csv_files import write_tables
from tssa.studies.running import cluster as dask_cluster
from tssa.studies.running.chunks import chunks_of, episodes_done
from tssa.studies.running.workers import AllData, Task, run_here, run_on_cores
from tssa.studies.sharing import channel_key
from tssa.studies.storing.point_folders import write_inputs
from tssa.studies.storing.resuming import locked, resume_or_begin
from tssa.studies.storing.study_file import StoredStudy
from tssa.system import usable_cores
from tssa_core.errors import InputError

_SAVE_EVERY_S = 2.0
_MAX_WORKERS = 1024
_WORKER_BYTES = 200 * 2**20
# A study of fewer batches is over before a worker process has started, so it is simulated in this one.
_QUICK_BATCHES = 24


def conduct(
    points: list[Point],
    iq: bool,
    command: str,
    out: Path | None,
    workers: int | None,
    cluster: str | None,
    progress: bool,
    look: Look | None,
) -> StoredStudy:
    """Runs the frames that the study's folder still lacks, and writes its tables. It keeps `look` for its plots."""
    workers = _checked_workers(points, workers, cluster)
    with dask_cluster.connect(cluster) if cluster else contextlib.nullcontext() as client:
        stored = resume_or_begin(points, iq, out, command)
        stored.look = look or stored.look
        with locked(stored.folder):
            if progress and stored.frames_done:
                share = f"{stored.frames_done:,} of its {stored.frames_planned:,} frames"
                print(f"{short_path(stored.folder)} has {share} already.", file=sys.stderr)
            try:
                stored.write()
                write_inputs(stored.folder, points)
                _run_the_rest(points, stored, workers, client, progress)
                write_tables(stored.folder, stored.results)
                stored.is_done = True
            except KeyboardInterrupt as interrupt:
                interrupt.add_note(_what_is_saved(stored))
                raise
            finally:
                stored.write()
    return stored


def _checked_workers(points: list[Point], workers: int | None, cluster: str | None) -> int | None:
    if workers is not None and cluster:
        raise InputError("give workers or a cluster, not both")
    most = min(_MAX_WORKERS, machine_memory() // _WORKER_BYTES)
    if workers is not None and not 1 <= workers <= most:
        raise InputError(f"workers = {workers}: this machine has room for 1 to {most}")
    cannot_travel = [point.cell.code for point in points if point.cell.code.unpicklable]
    if cannot_travel and (cluster or (workers or 1) > 1):
        cannot_travel[0].require_travel("run it with workers=1")
    elif cannot_travel and workers is None:
        problem = f"the study uses one core, since a scheme cannot be pickled: {cannot_travel[0].unpicklable}"
        warnings.warn(problem, stacklevel=4)
        return 1
    return workers


def _what_is_saved(stored: StoredStudy) -> str:
    saved, planned = stored.frames_done, stored.frames_planned
    if not saved:
        return "No frame is saved: a study saves whole chunks of episodes, and its first had not ended yet."
    return f"{saved:,} of {planned:,} frames are saved. The same command resumes the study."


def _run_the_rest(points: list[Point], stored: StoredStudy, workers: int | None, client: Any, progress: bool) -> None:
    all_data: AllData = list(dict.fromkeys(point.cell.site_data for point in points))
    done = [episodes_done(result.scenario, result.sums.frames) for result in stored.results]
    version = stored.about["version"]

    def work() -> Iterator[tuple[list[int], Task]]:
        """Each chunk that is still to be simulated, with the positions of the points that get its sums."""
        for positions in _run_together(points, done):
            # A study that an earlier release began ends under that release's rules.
            group = [replace(points[at], cell=as_it_ran(points[at].cell, version)) for at in positions]
            data = [all_data.index(point.cell.site_data) for point in group]
            for chunk in chunks_of(group, done[positions[0]], stored.iq):
                yield positions, (replace(chunk, times_turns_alone=timed_turns_alone(version)), data)

    # There may be millions of chunks. The first few tell how many workers are worth starting.
    first_chunks = [chunk for _, (chunk, _) in islice(work(), workers or max(usable_cores(), _QUICK_BATCHES))]
    if workers is None:
        is_quick = sum(chunk.batch_count for chunk in first_chunks) < _QUICK_BATCHES
        workers = 1 if is_quick else usable_cores()
    workers = min(workers, len(first_chunks))
    # The workers run ahead on one copy of the work, and the other says which points get each chunk's sums.
    to_add, to_run = tee(work())
    queue = (task for _, task in to_run)
    saved_at = time.monotonic()
    with progress_bar(stored.frames_planned, progress, stored.frames_done) as bar:
        if client:
            simulated = dask_cluster.run_on_cluster(queue, all_data, bar.update, client)
        elif workers > 1:
            simulated = run_on_cores(queue, all_data, bar.update, workers)
        else:
            simulated = run_here(queue, all_data, bar.update)
        with contextlib.closing(simulated):
            for chunk_sums, (positions, _) in zip(simulated, to_add, strict=True):
                updated = list(stored.results)
                for position, sums in zip(positions, chunk_sums, strict=True):
                    updated[position] = replace(updated[position], sums=updated[position].sums.plus(sums))
                # One assignment, so that Ctrl-C cannot leave a chunk half added.
                stored.results = updated
                if time.monotonic() - saved_at >= _SAVE_EVERY_S:
                    stored.write()
                    saved_at = time.monotonic()


def _run_together(points: list[Point], done: list[int]) -> Iterable[list[int]]:
    """The positions of the points that are paired, or else that share their channels.

    An earlier release may have left them unequally far.
    """
    are_paired = any(point.is_baseline for point in points)
    together: dict[tuple[str, str, int], list[int]] = {}
    for position, point in enumerate(points):
        channel = "" if are_paired else channel_key(point.cell.scenario)
        together.setdefault((point.swept_values, channel, done[position]), []).append(position)
    return together.values()
