"""Metrics from the study's engine, and the comparison of its frames with a live cell's."""

import os

import numpy as np
import pytest

import tssa
from tests.support import cell_of, cli, free_address, stored_frames, wait_for
from tssa.batches.engine import Engine
from tssa.studies.planning.plan import plan
from tssa.studies.running.chunks import chunks_of
from tssa.studies.running.one_chunk import run_chunk

# With TSSA_FULL_REFERENCE=1, every row at the reference's own 20,000 frames.
FULL = bool(os.environ.get("TSSA_FULL_REFERENCE"))
FAULTS = [
    {"kind": "drop", "link": "feedback", "probability": 0.4},
    {"kind": "drop", "node": "user-1", "message": "beam_report", "probability": 0.3, "burst_frames": 3},
    {"kind": "blockage", "probability": 0.5, "between_stages": True},
    {"kind": "dead_elements", "node": "rru-0", "elements": [1]},
    {"kind": "phase_bits", "bits": 3},
    {"kind": "carrier_phase", "from_frame": 10},
]


def tallies(iq=False, **settings):
    (point,) = plan({key: str(value) if key == "channels" else value for key, value in settings.items()}, None, {})
    total, *rest = (run_chunk(chunk, [point.cell.site_data])[0] for chunk in chunks_of([point], 0, iq))
    for sums in rest:
        total = total.plus(sums)
    return total.tallies


def start_cluster(processes, count):
    address = free_address()
    host, port = address.split(":")
    quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = processes.python("-m", "distributed.cli.dask_scheduler", "--host", host, "--port", port, *quiet)
    flags = [address, "--host", host, "--nthreads", 1, "--no-nanny", *quiet]
    workers = [processes.python("-m", "distributed.cli.dask_worker", *flags) for _ in range(count)]
    wait_for(lambda: all("Registered to" in worker.err for worker in workers), "the workers")
    return address, scheduler, workers


def assert_a_study_gives_the_runs_frames(embedded=True, processes=None, **settings):
    """Also that the run's trace keeps every rule. It returns the run."""
    run = tssa.run(embedded=embedded, processes=processes, **settings)
    checked = cli("trace", "check", run.folder)
    assert checked.status == 0, checked.out
    frames, cell = stored_frames(run), cell_of(**settings)
    engine, episode, episode_frames = Engine(cell, iq=True), None, cell.scenario.dwell_frames
    for turn in range(min(episode_frames, len(frames))):
        live = frames[turn::episode_frames]
        batch = engine.simulate(np.array([frame["frame"] for frame in live]), episode)
        episode = batch.episode
        for name, values in {"rate": batch.scores.rate, **batch.metrics}.items():
            expected = np.array([frame[name] for frame in live], float)
            assert values == pytest.approx(expected, abs=2e-3, nan_ok=True), name
        if cell.scenario.traffic:
            for name in ("delivered_bits", "on_time", "first_failures"):
                assert batch.delivery.users[name].tolist() == [frame["delivery"][name] for frame in live], name
    return run
