"""The standard's channel, users with arrays, soundings, RF chains and crowds."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import tssa
from benchmarks.offline import study_frame
from benchmarks.probes import ROOT, cost, medians, report, scratch, seconds
from channel_emulator.channel import Channel
from tssa.scenarios.cell import prepare
from tssa.scenarios.settings import read_settings
from tssa_core.randomness import Draws

_STREET = ROOT / "examples/street.toml"


def _frame_s(frames: int, **settings: Any) -> float:
    truth = tssa.sample(_STREET, multipath="clusters", frames=frames, **settings)
    return seconds(lambda: truth.channel) / frames


def clusters() -> None:
    """The street's channels with clusters, on one core"""
    ours, tenfold = medians(partial(_frame_s, 500), partial(_frame_s, 50, users=80))
    report("ten times the links / the street", f"{tenfold * 1e3:.1f} / {ours * 1e3:.2f} ms", tenfold / ours)
    with scratch() as folder:
        flags = ["--set=multipath=clusters", "--scheme=compressive,genie", "--frames=3000", "--workers=1"]
        report("a study's peak memory", f"{cost('study', _STREET, *flags, '--out', folder)[1]:.0f} MB")
    _beside_sionna(partial(_frame_s, 500), instants=1, batches=(1, 2, 8))


def _beside_sionna(our_frame_s: Callable[[], float], instants: int, batches: tuple[int, ...]) -> None:
    """Sionna draws the street's channels at so many instants of each frame."""
    try:
        import torch

        from benchmarks import sionna_peer
    except ImportError:
        print("  For a comparison with Sionna: pip install sionna-no-rt")
        return
    torch.set_num_threads(1)

    def sionna_s(frames: int) -> float:
        truth = tssa.sample(_STREET, frames=frames)
        model = sionna_peer.model_of(truth.settings)

        def draw() -> None:
            sionna_peer.place(model, truth)
            model(instants, 1000.0)

        # Its first call sets things up, and is left out.
        draw()
        return seconds(draw) / frames

    ours, *theirs = medians(our_frame_s, *(partial(sionna_s, frames) for frames in batches))
    report("pace / Sionna's at its best batch", f"{1 / ours:.0f} / {1 / min(theirs):.2f} frames/s", min(theirs) / ours)


def soundings() -> None:
    """A study's frame with 20 soundings, against the same without"""
    sites = {"simple": {"cell_radius_m": 100}, "clusters": read_settings(_STREET, {"multipath": "clusters"})}
    walking = {"beam_steps": 8, "speed_mps": 1.5, "dwell_frames": 8, "frames": 512, "precoder": "rzf"}
    precoders = "rzf", "local", "predictive"
    for (name, site), scheme in itertools.product(sites.items(), ("compressive", "genie")):
        cell = site | walking | {"scheme": scheme}
        sounded = (study_frame(**cell | {"sounding_ms": 1, "precoder": precoder}) for precoder in precoders)
        without, *others = medians(study_frame(**cell), *sounded, rounds=3)
        for precoder, frame_s in zip(precoders, others, strict=True):
            report(f"{name}, {scheme}, {precoder}", f"{frame_s * 1e3:.2f} / {without * 1e3:.2f} ms", frame_s / without)
    with scratch() as folder:
        settings = "multipath=clusters", "speed_mps=1.5", "dwell_frames=1", "sounding_ms=1", "precoder=predictive"
        flags = [*(f"--set={each}" for each in settings), "--scheme=genie", "--frames=500", "--workers=1"]
        report("a study's peak memory", f"{cost('study', _STREET, *flags, '--out', folder)[1]:.0f} MB")
    # Ours is the whole frame, with its beams and precoders. Sionna takes gigabytes for each frame of a batch.
    _beside_sionna(study_frame(**cell | {"sounding_ms": 1}), instants=100, batches=(1,))


def phones() -> None:
    """A study's frame on the street with phones, against the same with single antennas"""
    street = read_settings(_STREET, {"beam_steps": 8, "frames": 512})
    for multipath, scheme in itertools.product(("simple", "clusters"), ("compressive", "genie")):
        cells = (
            street | {"multipath": multipath, "scheme": scheme, "user_array": kind} for kind in ("phone", "single")
        )
        phone, single = medians(*(study_frame(**cell) for cell in cells), rounds=3)
        report(f"{scheme}, {multipath}", f"{phone * 1e3:.2f} / {single * 1e3:.2f} ms", phone / single)


def chains() -> None:
    """A study's frame with 4 RRUs of 4 chains, against 16 RRUs with as many users"""
    for scheme in ("tssa", "nr-sweep", "compressive", "tssa-track", "genie"):
        cell = {"scheme": scheme, "beam_steps": 8, "precoder": "rzf", "dwell_frames": 4, "frames": 512}
        hybrid, single = medians(study_frame(**cell, rrus=4, rf_chains=4), study_frame(**cell, rrus=16), rounds=3)
        report(scheme, f"{hybrid * 1e3:.2f} / {single * 1e3:.2f} ms", hybrid / single)


def crowds() -> None:
    """A study's frame in the hall of 628 people, against the same without them, and with ten times the area"""
    hall = read_settings(ROOT / "examples/crowd/hall.toml", {})
    larger = {"cell_radius_m": 20 * 10**0.5, "ring_radius_m": 10}
    # With long episodes, a study runs 32 of them side by side. So do these short ones.
    for multipath, (dwell_frames, frames) in itertools.product(("simple", "clusters"), ((1, 256), (4, 128))):
        cell = hall | {"multipath": multipath, "dwell_frames": dwell_frames, "frames": frames}
        trials = (study_frame(**cell | each) for each in ({"crowd_per_m2": 0}, {}, larger))
        empty, full, large = medians(*trials, rounds=5)
        name = f"{multipath}, {'walking' if dwell_frames > 1 else 'new in each frame'}"
        report(name, f"{full * 1e3:.2f} / {empty * 1e3:.2f} ms", full / empty)
        report("  ten times the area", f"{large * 1e3:.2f} / {full * 1e3:.2f} ms", large / full)
    try:
        import torch

        from benchmarks import sionna_peer
    except ImportError:
        print("  For a comparison with Sionna: pip install sionna-no-rt")
        return
    torch.set_num_threads(1)
    for name, settings in (("the hall", hall), ("ten times the area", hall | larger)):
        site = prepare(settings | {"dwell_frames": 1}).site()
        channels = {frames: partial(Channel, site, Draws(0, np.arange(frames))) for frames in (1, 4, 16, 64)}
        # Ours also draws the people and sums the rays. Sionna is given its angles, and only works out the losses.
        peers = [sionna_peer.blockage(site.scenario, channel(), "single") for channel in channels.values()]
        ours, *theirs = medians(partial(seconds, channels[64]), *(partial(seconds, peer) for peer in peers))
        best = min(took / frames for took, frames in zip(theirs, channels, strict=True))
        report(f"Sionna / ours, {name}", f"{best * 1e3:.2f} / {ours / 0.064:.2f} ms", best * 64 / ours)
