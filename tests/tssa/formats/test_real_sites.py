"""Real output of ray tracers. The tests on shared/ skip without it, and those on a producer's package without that."""

import itertools
import json
import runpy
import shutil
import warnings
from types import SimpleNamespace

import numpy as np
import pytest

import tssa
from channel_emulator.radio import Radio
from tests.support import MUNICH, ROOT, channel_vectors, cli, paths_of, shared, simulate, site_of, stored_frames
from tssa.formats.channels import read_channels
from tssa.trace.reader import Trace
from tssa_core.radio.arrays.uca import Uca
from tssa_core.randomness import Draws

SITES = {
    "munich": (None, None),
    "L-Room": ("channels/qd/L-Room", [0]),
    "StreetCanyon": ("channels/qd/StreetCanyon", [0]),
    "OpenAreaHotspot": ("channels/qd/OpenAreaHotspot", [0, 3, 7]),
    "deepmimo": ("channels/deepmimo/canyon_28", None),
}


def site(name):
    path, rru_nodes = SITES[name]
    return shared(path) if path else MUNICH, rru_nodes


def assert_los_follows_the_positions(table):
    paths = paths_of(table.scene(len(table.reachable), Draws(0, np.arange(table.steps))))
    offset = table.site_xyz_m[:, None, table.reachable] - table.rru_xyz_m[:, :, None]
    seen = paths.los.any(axis=-1)
    assert seen.any() and paths.los.sum(axis=-1).max() == 1
    east, north, up = offset[seen].T
    heading = (east + 1j * north) / np.hypot(east, north)
    assert np.exp(1j * paths.azimuth_rad[paths.los]) == pytest.approx(heading, abs=1e-3)
    assert paths.zenith_rad[paths.los] == pytest.approx(np.arctan2(np.hypot(east, north), up), abs=1e-3)

    rows = channel_vectors(SimpleNamespace(**vars(paths) | {"gain": paths.gain * paths.los}), Uca(32))[seen].conj()
    errors_deg = np.degrees(
        abs(
            np.angle(
                np.exp(2j * np.pi / 720 * Uca(32).reference(720).best(rows.reshape(-1, 32))[0].reshape(rows.shape[:-1]))
                / heading
            )
        )
    )
    # Beams are horizontal, so for a path that dives, the strongest splits to either side of its azimuth.
    shallow = np.sin(paths.zenith_rad[paths.los]) > 0.93
    assert shallow.any() and errors_deg[shallow].max() <= 0.26


@pytest.mark.parametrize("name", SITES)
def test_lines_of_sight_and_their_beams_point_at_the_user(name):
    assert_los_follows_the_positions(read_channels(*site(name)))


@pytest.mark.parametrize("name", [name for name in SITES if "munich" not in name])
def test_a_site_runs_live_and_in_a_study(name):
    path, rru_nodes = site(name)
    settings = {"channels": path, "rru_nodes": rru_nodes, "frames": 12, "pilot_length": 64}
    run = tssa.run(embedded=name != "StreetCanyon", **settings)
    assert stored_frames(run) == simulate(**settings) and run.summary["mean_rate"] > 0
    (row,) = tssa.study(iq=True, workers=1, **settings).rows
    assert row["mean_rate"] == pytest.approx(run.summary["mean_rate"], rel=1e-3)


def test_in_the_l_room_the_beam_follows_the_user_until_the_corner():
    run = tssa.run(embedded=True, channels=site("L-Room")[0], rru_nodes=0, scheme="tssa-plus", frames=200)
    steps = []
    for view in Trace(run.folder).frames():
        east, north = np.subtract(view.score.truth.user_xy_m, view.score.truth.rru_xy_m)
        beam = view.sent("uplink", "beam_command")["rru-0"].packet.beam_command.azimuth_rad
        error_deg = np.degrees(abs(np.angle(np.exp(1j * beam) / (east + 1j * north))))
        steps.append((view.truth("los")[0, 0], error_deg, view.score.rate[0]))
    los, error_deg, rate = np.array(steps).T
    assert los.tolist() == [1] * 130 + [0] * 70
    # In its first steps the user is almost under the array.
    assert error_deg[30:130].max() < 1.5
    assert np.median(error_deg[130:]) > 10 and rate[130:].mean() < rate[:130].mean() - 5


def test_describing_munich_gives_its_published_metrics():
    facts = json.loads(cli("channels", MUNICH, "--json").out)
    assert (facts["users"], facts["reachable_users"], round(facts["dead_link_share"], 2)) == (200, 195, 0.54)
    plot = "".join(line for line in cli("channels", MUNICH.parent).out.splitlines() if line.startswith("|"))
    assert set("01234567o.x") <= set(plot)


@pytest.mark.peer
def test_deepmimos_own_loader_gives_the_same_paths():
    deepmimo = pytest.importorskip("deepmimo")
    folder, _ = site("deepmimo")
    table = read_channels(folder)
    shutil.copytree(folder, f"deepmimo_scenarios/{folder.name}")
    ours = paths_of(table.scene(len(table.reachable), Draws(0, np.arange(1))))
    for rru, theirs in enumerate(deepmimo.load(folder.name).datasets):
        gain = 10 ** (theirs.power / 20) * np.exp(
            1j * np.radians(theirs.phase) - 2j * np.pi * 28e9 * theirs.delay.astype(float)
        )
        order = np.argsort(np.nan_to_num(-theirs.power[table.reachable], nan=np.inf), axis=1, kind="stable")
        used = ours.gain[0, rru] != 0
        assert used.sum() == np.isfinite(gain).sum()
        for mine, other in (
            (ours.gain, gain),
            (ours.azimuth_rad, np.radians(theirs.aod_az)),
            (ours.zenith_rad, np.radians(theirs.aod_el)),
            (ours.los, theirs.inter == 0),
        ):
            expected = np.take_along_axis(other[table.reachable], order, axis=1)[:, : used.shape[1]]
            np.testing.assert_allclose(mine[0, rru][used], expected[used], rtol=1e-5)
    assert rru == 3


@pytest.mark.peer
def test_the_sionna_conversion_gives_sionnas_own_channel_for_a_circular_array():
    rt = pytest.importorskip("sionna.rt")
    mitsuba = pytest.importorskip("mitsuba")
    # On several threads, two of Sionna's own traces of one scene differ by 1e-4.
    pytest.importorskip("drjit").set_thread_count(1)
    example = runpy.run_path(str(ROOT / "examples/sionna/street_canyon.py"))
    scene = example["street"]()
    table = read_channels(tssa.from_sionna(example["trace"](scene), "site"))
    assert_los_follows_the_positions(table)
    ours = channel_vectors(paths_of(table.scene(len(table.reachable), Draws(0, np.arange(1)))), Uca(32))[0]

    around = 2 * np.pi * np.arange(32) / 32
    wavelengths = np.array([np.cos(around), np.sin(around), 0 * around]) / (4 * np.sin(np.pi / 32))
    scene.tx_array = rt.AntennaArray(scene.rx_array.antenna_pattern, mitsuba.Point3f(wavelengths.astype(np.float32)))
    paths = example["trace"](scene)
    theirs = paths.cir(normalize_delays=False, out_type="numpy")[0][table.reachable, 0, ..., 0].sum(axis=-1)
    error = np.linalg.norm(abs(ours) - abs(theirs.swapaxes(0, 1))) / np.linalg.norm(theirs)
    assert error < 1e-4
    with pytest.raises(tssa.InputError, match="32 transmit"):
        tssa.from_sionna(paths, "other")


@pytest.mark.peer
def test_a_turned_and_tilted_panel_has_sionnas_own_channel_in_phase_too():
    rt = pytest.importorskip("sionna.rt")
    pytest.importorskip("drjit").set_thread_count(1)
    example = runpy.run_path(str(ROOT / "examples/sionna/street_canyon.py"))
    scene, turns, tilts = example["street"](), [25, -140, 70, 180], [10, 25, -5, 12]
    # The single antenna is mounted as the panel is, since its polarisation turns with it.
    for sender, turn, tilt in zip(scene.transmitters.values(), turns, tilts, strict=True):
        sender.orientation = np.radians([turn, tilt, 0]).tolist()
    table = tssa.from_sionna(example["trace"](scene), "site")
    reachable = read_channels(table).reachable
    panel = {"array": "upa", "array_rows": 4, "element": "3gpp", "rru_rotations_deg": turns, "rru_downtilt_deg": tilts}
    ours = (
        Radio(site_of(channels=table, users=len(reachable), **panel), Draws(0, np.arange(1)))
        .channel.later[0, :, :, 0]
        .conj()
    )

    scene.tx_array = rt.PlanarArray(num_rows=4, num_cols=8, pattern="tr38901", polarization="V")
    theirs = example["trace"](scene).cir(normalize_delays=False, out_type="numpy")[0][reachable, 0, ..., 0].sum(axis=-1)
    # Sionna counts down each column, and we along each row from the lowest.
    theirs = theirs.reshape(-1, 4, 8, 4)[..., ::-1].transpose(1, 0, 3, 2).reshape(ours.shape)
    error = np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)
    assert error < 1e-4


@pytest.mark.peer
def test_a_link_between_two_turned_arrays_has_sionnas_own_matrix_in_phase_too():
    rt = pytest.importorskip("sionna.rt")
    pytest.importorskip("drjit").set_thread_count(1)
    example = runpy.run_path(str(ROOT / "examples/sionna/street_canyon.py"))
    scene, turns = example["street"](), [25, -140, 70, 180]
    table = tssa.from_sionna(example["trace"](scene), "site")
    reachable = read_channels(table).reachable
    ends = {"array": "upa", "array_rows": 4, "rru_rotations_deg": turns, "user_array": "ula", "user_antennas": 6}
    truth = tssa.sample(channels=table, users=len(reachable), frames=1, **ends)

    receivers = list(scene.receivers.values())
    for site, heading_rad in zip(reachable, truth.heading_rad[0], strict=True):
        receivers[site].orientation = [float(heading_rad), 0, 0]
    for sender, turn in zip(scene.transmitters.values(), turns, strict=True):
        sender.orientation = np.radians([turn, 0, 0]).tolist()
    scene.tx_array = rt.PlanarArray(num_rows=4, num_cols=8, pattern="iso", polarization="V")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=6, pattern="iso", polarization="V")
    theirs = example["trace"](scene).cir(normalize_delays=False, out_type="numpy")[0][reachable, ..., 0].sum(axis=-1)
    # From [K, U, N, columns, rows from the top].
    theirs = theirs.reshape(-1, 6, 4, 8, 4)[..., ::-1].transpose(2, 0, 1, 4, 3).reshape(truth.channel[0].shape)
    error = np.linalg.norm(truth.channel[0] - theirs) / np.linalg.norm(theirs)
    assert error < 1e-3, error


@pytest.mark.peer
def test_a_sequence_of_sionnas_traces_becomes_time_steps():
    pytest.importorskip("sionna.rt")
    traces = runpy.run_path(str(ROOT / "examples/sionna/walk.py"))["traces"]()
    table = read_channels(tssa.from_sionna(itertools.islice(traces, 3), "walk"))
    assert table.shape == (3, 4, 4) and table.site_xyz_m[:, 0, 0] == pytest.approx([-55, -54.7, -54.4], abs=1e-4)
    assert_los_follows_the_positions(table)


@pytest.mark.peer
def test_from_sionna_warns_of_an_antenna_that_is_not_isotropic():
    rt = pytest.importorskip("sionna.rt")
    example = runpy.run_path(str(ROOT / "examples/sionna/street_canyon.py"))
    scene = example["street"]()
    with warnings.catch_warnings(action="error", category=UserWarning):
        tssa.from_sionna(example["trace"](scene), "isotropic")
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="tr38901", polarization="V")
    with pytest.warns(UserWarning, match="tx_array is not isotropic"):
        tssa.from_sionna(example["trace"](scene), "sector")
