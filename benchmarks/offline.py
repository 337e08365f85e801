"""Studies, traces and channel data."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import tssa
from benchmarks.probes import ROOT, cost, earlier_release, medians, normals_s, race, report, scratch, seconds, variant
from channel_emulator.radio import Radio
from channel_emulator.site import Site
from channel_emulator.sources import SiteData
from home_bs.schemes.beam_choice import learn
from tssa.scenarios.cell import prepare
from tssa.scenarios.settings import read_settings
from tssa.studies.planning.plan import plan
from tssa.studies.running.chunks import chunks_of
from tssa.studies.running.one_chunk import run_chunk
from tssa_core.randomness import Draws
from tssa_core.recording import Recording


def study_frame(**settings: Any) -> Callable[[], float]:
    (point,) = plan({"frames": 1024, **settings}, None, {})
    chunks = list(chunks_of([point], 0, iq=False))
    return lambda: seconds(lambda: [run_chunk(chunk, [point.cell.site_data]) for chunk in chunks]) / point.frames


def other_arrays(folder: Path) -> dict[str, dict[str, Any]]:
    """Each of 32 elements."""
    rows = [f"{m},{az},0,{180 * m * math.sin(math.radians(az))}" for m in range(32) for az in range(-60, 61)]
    (folder / "table.csv").write_text("\n".join(["element,azimuth_deg,gain_db,phase_deg", *rows]))
    panel = {"array": "upa", "element": "3gpp", "path_loss": "umi", "rru_downtilt_deg": 10}
    return {"a line": {"array": "ula"}, "a panel": panel, "a table": {"array": str(folder / "table.csv")}}


def study() -> None:
    """A study's frame against NumPy drawing its noise, and with other arrays, schemes and motion"""
    with scratch() as folder:
        cells = other_arrays(folder) | {"users who stay": {"dwell_frames": 32}}
        cells |= {"users who move": {"dwell_frames": 32, "speed_mps": 10}}
        cells |= {
            name: {"scheme": name} for name in ("tssa-plus", "compressive", "tssa-track", "hierarchical", "nr-sweep")
        }
        trials = [study_frame(**each) for each in ({}, *cells.values())]
        site = prepare(cells["a panel"])
    radio = Radio(Site(site.scenario, site.config, SiteData()), Draws(0, np.arange(256)))
    strongest = radio.channel.later[..., 0, :].diagonal(axis1=1, axis2=2).swapaxes(1, 2).reshape(-1, 32)
    noise, search, frame, *others = medians(
        partial(normals_s, 4096),
        lambda: seconds(partial(radio.site.reference.best, strongest)) / 256,
        *trials,
        rounds=7,
    )
    report("tssa / 4,096 normals", f"{frame * 1e6:.0f} / {noise * 1e6:.1f} µs", frame / noise)
    for name, took in (*zip(cells, others, strict=True), ("the panel's search alone", search)):
        report(f"{name} / tssa", f"{took * 1e6:.0f} / {frame * 1e6:.0f} µs", took / frame)


def release() -> None:
    """Whole studies on one core, against release 0.4.0"""

    def study_s(checkout: Path | None, arguments: list[str]) -> float:
        with scratch() as folder:
            return cost("study", *arguments, "--workers=1", f"--out={folder}", checkout=checkout)[0]

    street = [str(ROOT / "examples/street.toml"), "--set=beam_steps=8", "--frames=10000"]
    studies = {
        # In the short one, the plots take longer than the frames.
        "10,000 frames": ["--frames=10000"],
        "100,000 frames": ["--frames=100000"],
        "the station hall": [str(ROOT / "examples/station.toml"), "--frames=4000"],
        "six schemes on the street": [
            *street,
            "--scheme=tssa,oses-scheduled,nr-sweep,hierarchical,tssa-plus,compressive",
        ],
    }
    # Both at once, each on a core: a study lasts too long for interleaving to cancel the machine's drift.
    with earlier_release() as earlier, ThreadPoolExecutor(2) as cores:
        for name, arguments in studies.items():
            rounds = [list(cores.map(study_s, (None, earlier), (arguments, arguments))) for _ in range(3)]
            present, old = np.mean(rounds, axis=0)
            report(f"{name}: pace / 0.4.0", f"{present:.1f} / {old:.1f} s", old / present)


def waiting() -> None:
    """What a user waits for in a quick study, against release 0.4.0"""

    def study_s(checkout: Path | None, *flags: str) -> float:
        with scratch() as folder:
            quick = "--scheme=tssa,oses", "--sweep=pilot_length=16,64", "--frames=100"
            return cost("study", *quick, *flags, f"--out={folder}", checkout=checkout)[0]

    with earlier_release() as earlier:
        for name, flags in (("no plots", ["--no-pictures"]), ("with plots", [])):
            old, present = medians(partial(study_s, earlier, *flags), partial(study_s, None, *flags))
            report(f"100 frames, {name}: pace / 0.4.0", f"{present:.1f} / {old:.1f} s", old / present)


def _best_gains(site: dict[str, Any]) -> object:
    return tssa.sample(frames=1024, **site).best_gain


def sample() -> None:
    """tssa.sample with its best beams, against a genie study on one core"""
    for name, site in (("the paper's cell", {}), ("the street", read_settings(ROOT / "examples/street.toml", {}))):
        drawn, genie = medians(partial(seconds, partial(_best_gains, site)), study_frame(scheme="genie", **site))
        report(f"{name}: pace / genie's", f"{1024 / drawn:.0f} / {1 / genie:.0f} frames/s", genie * 1024 / drawn)


def learning() -> None:
    """tssa-learn on 20,000 sweeps of 100 beams, against 2,000"""

    def learn_s(sweeps: int) -> float:
        power_dbm = np.random.default_rng(0).uniform(-90, -60, (sweeps, 100))
        return seconds(partial(learn, Recording(power_dbm, 64), first_steps=4))

    many, few = medians(partial(learn_s, 20_000), partial(learn_s, 2000), rounds=3)
    report("time", f"{many:.1f} / {few:.1f} s", many / few)


def panel() -> None:
    """A study on panels of 16 × 16"""
    for scheme in ("tssa", "compressive", "hierarchical", "genie"):
        with scratch() as folder:
            settings = ["--set=array=upa", "--set=antennas=256", "--set=path_loss=umi", f"--scheme={scheme}"]
            took_s, peak_mb = cost("study", "--frames=100", "--workers=1", *settings, "--out", folder)
        report(scheme, f"{peak_mb:.0f} MB, {took_s:.0f} s for 100 frames")


def episode() -> None:
    """The peak memory of tssa-track over a long episode, against a short one"""
    peaks = []
    for frames in (4000, 400):
        with scratch() as folder:
            settings = [
                "--scheme=tssa-track",
                "--set=speed_mps=5",
                f"--set=dwell_frames={frames}",
                "--set=beam_steps=2",
            ]
            peaks.append(cost("study", f"--frames={frames}", "--workers=1", *settings, "--out", folder)[1])
    report("4,000 frames / 400", f"{peaks[0]:.0f} / {peaks[1]:.0f} MB", peaks[0] / peaks[1])


def workers() -> None:
    """Whole studies of 1,000,000 frames"""

    def run(frames: int, count: int) -> tuple[float, float]:
        with scratch() as folder:
            return cost("study", f"--frames={frames}", f"--workers={count}", "--out", folder)

    (one_s, long_mb) = run(10**6, 1)
    (two_s, _) = run(10**6, 2)
    (_, short_mb) = run(10**5, 1)
    report("one worker / two", f"{one_s:.0f} / {two_s:.0f} s", one_s / two_s)
    report("peak memory / at 100,000", f"{long_mb:.0f} / {short_mb:.0f} MB", long_mb / short_mb)


def traces() -> None:
    """Showing one frame out of 10,000 against one out of 100"""
    with scratch() as folder:
        shows = []
        for frames in (10_000, 100):
            cost("run", "--embedded", f"--frames={frames}", "--set=pilot_length=8", "--out", folder / str(frames))
            shows.append(partial(cost, "trace", "show", folder / str(frames), f"--frame={frames - 10}"))
        (long_s, long_mb), (short_s, short_mb) = np.median([[show() for show in shows] for _ in range(5)], axis=0)
    report("time", f"{long_s:.2f} / {short_s:.2f} s", long_s / short_s)
    report("peak memory", f"{long_mb:.0f} / {short_mb:.0f} MB", long_mb / short_mb)


def tables() -> None:
    """Path tables with 8 RRUs and 10 paths a link"""
    with scratch() as folder:
        small, middle, large = (_path_table(folder, paths) for paths in (1280, 100_000, 1_000_000))
        # The small table's cost is that of starting the command.
        base, tenth, whole = np.median(
            [[cost("channels", f, "--json") for f in (small, middle, large)] for _ in range(3)], axis=0
        )
        for what, unit, more, fewer in zip(("time", "memory"), ("s", "MB"), whole - base, tenth - base, strict=True):
            report(f"load {what}, 1,000,000 / 100,000", f"{more:.3g} / {fewer:.3g} {unit}", more / fewer)
        slow, fast = race(*(variant("--embedded", channels=file) for file in (large, small)), turns=10)
    report("frame, 1,000,000 / 1,280", f"{slow * 1e3:.1f} / {fast * 1e3:.1f} ms", slow / fast)


def _path_table(folder: Path, paths: int) -> Path:
    link = np.arange(paths) // 10
    values = np.random.default_rng(0).uniform((-130, -180, -180, 80), (-90, 180, 180, 100), (paths, 4))
    header = "rru,user,gain_db,phase_deg,azimuth_deg,zenith_deg"
    file = folder / f"{paths}.csv"
    np.savetxt(file, np.column_stack([link % 8, link // 8, values]), "%.7g", ",", header=header, comments="")
    return file
