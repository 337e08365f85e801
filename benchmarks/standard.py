"""The standard's channel, and users with arrays."""

import itertools
from functools import partial
from typing import Any

import tssa
from benchmarks.offline import study_frame
from benchmarks.probes import ROOT, cost, medians, report, scratch, seconds
from tssa.scenarios.settings import read_settings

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
            model(1, 1.0)

        # Its first call sets things up, and is left out.
        draw()
        return seconds(draw) / frames

    ours, *batches = medians(partial(_frame_s, 500), *(partial(sionna_s, frames) for frames in (1, 2, 8)))
    report(
        "pace / Sionna's at its best batch", f"{1 / ours:.0f} / {1 / min(batches):.1f} frames/s", min(batches) / ours
    )


def phones() -> None:
    """A study's frame on the street with phones, against the same with single antennas"""
    street = read_settings(_STREET, {"beam_steps": 8, "frames": 512})
    for multipath, scheme in itertools.product(("simple", "clusters"), ("compressive", "genie")):
        cells = (
            street | {"multipath": multipath, "scheme": scheme, "user_array": kind} for kind in ("phone", "single")
        )
        phone, single = medians(*(study_frame(**cell) for cell in cells), rounds=3)
        report(f"{scheme}, {multipath}", f"{phone * 1e3:.2f} / {single * 1e3:.2f} ms", phone / single)
