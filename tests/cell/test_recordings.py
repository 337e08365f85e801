"""A recording in place of the array and the channel, and recordings that tssa makes."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import tssa
from home_bs.schemes.registry import BUILT_IN, built_in
from tests.support import STREET, cli, sets, shared, simulate, stored_frames
from tests.support.recordings import MONDAY, RECORDED, TUESDAY
from tests.support.studies import assert_a_study_gives_the_runs_frames, tallies


def test_a_user_hears_the_recorded_powers_and_an_episode_goes_through_the_following_sweeps():
    truth = tssa.sample(sweeps=TUESDAY, rrus=2, frames=400, dwell_frames=400)
    heard_mw = 1000 / 2 * abs(truth.channel[:, 1, 0]) ** 2
    recorded_mw = np.nan_to_num(10 ** (RECORDED / 10))
    first = abs(recorded_mw - heard_mw[0]).sum(axis=1).argmin()
    assert heard_mw == pytest.approx(recorded_mw[(first + np.arange(400)) % 300], rel=1e-4, abs=0)
    assert abs(np.mean(np.exp(1j * np.angle(truth.channel[:, 1, 0][heard_mw > 0])))) < 0.03
    assert not np.allclose(abs(truth.channel[0, 0, 0]), abs(truth.channel[0, 1, 0]), atol=0)


@pytest.mark.parametrize("ends", [None, [60, -30], [0, 348.75]])
@pytest.mark.parametrize("scheme", ["oses", "genie"])
def test_a_step_for_each_beam_finds_the_best_one(scheme, ends):
    found = tallies(sweeps=TUESDAY, sweeps_azimuths_deg=ends, scheme=scheme, frames=900, noise_dbm=-150)
    assert found["top1"].mean == 1


def test_beams_of_a_further_file_never_serve_or_count_as_the_best():
    np.save("strong.npy", np.full((300, 2), -40.0))
    assert tallies(sweeps=[TUESDAY, "strong.npy"], scheme="oses", frames=300, noise_dbm=-150)["top1"].mean == 1


@pytest.mark.parametrize(
    ("file", "loss_db", "within"),
    [
        ("los/results_awv0_20-04-20_ext_dft.csv", 11.30, (0.117, 0.171)),
        ("nlos/NLOS7/results_awv0_ext_dft.csv", 5.52, (0.163, 0.356)),
    ],
)
def test_a_sweep_of_seven_steps_gives_the_worked_values(file, loss_db, within):
    settings = {"sweeps": str(shared(f"recordings/{file}")), "scheme": "oses", "beam_steps": 7, "tie_db": 1}
    found = tallies(**settings, frames=8000)
    for metric, value in {"mean_beam_loss_db": loss_db, "top1": within[0], "beam_outage": 1 - within[1]}.items():
        assert abs(found[metric].mean - value) <= 3 * found[metric].standard_error, metric


@pytest.mark.parametrize("scheme", [name for name in BUILT_IN if built_in(name)._traits.runs_on_recordings])
def test_a_scheme_keeps_its_rules_under_faults_and_gives_a_studys_frames(scheme):
    settings = {"sweeps": TUESDAY, "scheme": scheme, "rrus": 2, "users": 3, "beam_steps": 8, "pilot_length": 8}
    settings |= {"faults": [{"kind": "drop", "link": "feedback", "probability": 0.3}], "frames": 20}
    settings |= {"parameters": {"recording": MONDAY}} if scheme == "tssa-learn" else {}
    run = assert_a_study_gives_the_runs_frames(**settings)
    assert run.summary["mean_rate"] > 0.1
    assert "a composite of sweeps that were not taken together" in cli("summary", run.folder).out


def test_processes_give_the_same_frames_and_the_folder_stands_alone():
    np.save("linear.npy", np.nan_to_num(10 ** (RECORDED / 10)))
    settings = {"sweeps": "linear.npy", "sweeps_unit": "linear", "scheme": "tssa-learn", "beam_steps": 6, "frames": 12}
    settings["parameters"] = {"recording": MONDAY}
    frames = stored_frames(tssa.run(out="run", **settings))
    assert frames == simulate(**settings)
    Path("linear.npy").unlink()
    for tool in (["check"], *(["replay", "--node", node] for node in ("home-bs", "channel", "rru-0", "user-0"))):
        assert cli("trace", *tool, "run").status == 0
    with pytest.warns(UserWarning, match="the run's copy"):
        assert stored_frames(tssa.run("run/scenario.toml", embedded=True)) == frames
    assert cli("report", "run").status == 0


def test_compose_mounts_every_file():
    for name in ("a.csv", "b.csv"):
        shutil.copy(TUESDAY, name)
    text = cli("compose", *sets(sweeps="a.csv,b.csv", scheme="oses")).out
    assert 'sweeps = "/sweeps/0,/sweeps/1"' in text and "source: ./b.csv" in text


class Blend(tssa.Scheme):
    def stages(self, beam_steps):
        return [tssa.Stage("scan", 2, "peak")]

    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        return tssa.Choice(tssa.pair(reports.log_quality), weights=np.full(32, 32**-0.5))


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"scheme": "compressive"}, "cannot run on a recording: it needs probing beams"),
        ({"scheme": "tssa-track"}, "cannot run on a recording"),
        ({"scheme": "tssa-plus"}, "'fit' reports need phases"),
        ({"scheme": "hierarchical"}, "needs wide beams"),
        ({"scheme": Blend}, "several elements at once"),
        ({"array": "upa"}, "array cannot go with sweeps"),
        ({"speed_mps": 3}, "speed_mps cannot go with sweeps"),
        ({"antennas": 16}, "the recording has 32 beams"),
        ({"faults": [{"kind": "blockage"}]}, "a recording has no paths"),
        ({"sweeps": None, "sweeps_unit": "db"}, "sweeps is not set"),
    ],
)
def test_what_a_recording_cannot_give_is_refused_before_anything_starts(settings, reason):
    with pytest.raises(tssa.InputError, match=reason):
        tssa.run(**{"sweeps": TUESDAY} | settings, out="run")
    assert not Path("run").exists()


def test_tssa_record_writes_what_each_user_would_hear_link_by_link():
    settings = STREET | {"rrus": 2, "users": 3, "frames": 20, "seed": 4}
    assert cli("record", *sets(**settings), "--beams", 24, "--out", "street.npz").status == 0
    truth = tssa.sample(**settings)
    with np.load("street.npz", allow_pickle=False) as file:
        link = file["frame"], file["rru"], file["user"]
        assert link[0][:21].tolist() == [*range(20), 0] and file["format"] == 1
        expected_mw = 500 * abs(truth.channel[link].conj() @ file["codebook"].T) ** 2
        assert file["power_dbm"] == pytest.approx(10 * np.log10(expected_mw), abs=0.02)
        assert (file["los"] == truth.los[link]).all() and (file["user_xy_m"] == truth.user_xy_m[link[0], link[2]]).all()
    assert tallies(sweeps="street.npz", scheme="oses", frames=200, noise_dbm=-180)["top1"].mean == 1
    again = cli("record", "--out", "street.npz")
    assert again.status == 2 and "never overwrites" in again.err
