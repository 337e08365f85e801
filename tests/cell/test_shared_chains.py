"""Several users on an RF chain, the scheduler that shares it, and the XR capacity."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

import tssa
from home_bs.session import revisions
from tests.support import MUNICH, ROOT, SCHEMES, SMALL, STREET, cell_of, cli, plain_slots, sets, simulate
from tests.support.schedules import PAIRS
from tests.support.studies import FAULTS, assert_a_study_gives_the_runs_frames, tallies

ZOOM = f"{ROOT}/examples/own_scheme/zoom.py:Zoom"
SHARED = SMALL | {"users_per_chain": 3, "users": 5, "cell_radius_m": 50, "precoder": "rzf", "traffic": "xr"}
SHARED |= {"dwell_frames": 3, "frames": 6, "beam_steps": 8}
FREE_SPACE = {"nlos_paths": 0, "los_range_m": 1e12, "los_shadowing_db": 0}
ONE_RRU = SMALL | FREE_SPACE | {"rrus": 1, "rru_positions_m": [[0, 0]]}
OTHER_CELLS = {
    "clusters": STREET | {"multipath": "clusters", "speed_mps": 2, "sounding_ms": 2, "precoder": "predictive"},
    "phones": {"user_array": "phone", "precoder": "local", "fronthaul_gbps": 0.3, "rf_chains": 2, "users": 10},
    "steered phones": {"user_array": "phone", "scheme": PAIRS, "beam_steps": 16, "precoder": "zf", "fronthaul_gbps": 1},
    "channel data": {"channels": MUNICH, "rrus": 8, "pilot_length": 24},
    "turns": {"users": 9, "turns": True},
    "many": {"rrus": 1, "rf_chains": 4, "users": 11, "faults": [{"kind": "phase_error", "deviation_deg": 10}]},
}


@pytest.mark.parametrize("scheme", [*SCHEMES, ZOOM], ids=[*SCHEMES, "zoom"])
def test_every_scheme_keeps_its_rules_and_gives_a_studys_frames(scheme):
    run = assert_a_study_gives_the_runs_frames(**SHARED, scheme=scheme, faults=FAULTS[:1])
    assert run.summary["goodput_mbps"] > 5


@pytest.mark.parametrize("name", OTHER_CELLS)
def test_shared_chains_go_with_everything_else_and_every_tool_reads_their_trace(name):
    run = assert_a_study_gives_the_runs_frames(
        **SHARED | {"scheme": "tssa-track", "faults": FAULTS} | OTHER_CELLS[name]
    )
    replays = (["replay", "--node", node] for node in ("home-bs", "channel", "rru-0", "user-0"))
    for tool, *flags in (["show", "--user", 2], ["show", "--worst"], *replays):
        assert (done := cli("trace", tool, run.folder, *flags)).status == 0, done.out + done.err
    assert cli("report", run.folder).status == 0


def test_processes_give_the_same_frames():
    assert_a_study_gives_the_runs_frames(embedded=False, processes=4, **SHARED | OTHER_CELLS["many"])


def test_a_recorded_radio_shares_its_one_chain():
    recording = ROOT / "examples/recording"
    cell = {"sweeps": recording / "tuesday.csv", "scheme": "tssa-learn", "beam_steps": 8, "frames": 6}
    cell |= {"parameters.recording": recording / "monday.csv", "precoder": "local", "users_per_chain": 3}
    run = assert_a_study_gives_the_runs_frames(**cell, traffic="full", dwell_frames=3)
    assert all(frame["rru"] == [0, 0, 0] and min(frame["delivery"]["slots_sent"]) > 0 for frame in run.frames())


@pytest.mark.parametrize("precoder", ["zf", "rzf", "local", "predictive"])
def test_users_of_one_chain_each_get_their_share_of_the_rate_that_they_would_have_alone(precoder):
    places, cell = [[30, 0], [30, 1], [-50, 20]], ONE_RRU | {"precoder": precoder, "scheme": "genie", "frames": 1}
    cell |= {"sounding_ms": 10}
    alone = [tallies(**cell, user_positions_m=[place])["mean_rate"].mean for place in places]
    # The fourth round has no user, and takes no turn.
    shared = tallies(**cell, user_positions_m=places, users_per_chain=4)["mean_rate"].mean
    assert shared == pytest.approx(np.mean(alone) / 3, rel=1e-5)


class InOrder(tssa.Scheme):
    """Chain n serves the user n, in that user's true direction."""

    azimuths_rad: list[float]
    priority: list[float] = []  # noqa: RUF012

    def stages(self, steps):
        return [tssa.Stage("scan", 2, "peak")]

    def align(self, frames):
        yield tssa.Scan(frames.equal_power_mw())
        user = np.broadcast_to(np.arange(frames.settings.rrus), frames.present.shape)
        priority = np.broadcast_to(self.priority or 1.0, frames.memory.shape)
        return tssa.Choice(user, np.broadcast_to(self.azimuths_rad, user.shape), priority=priority)


@pytest.mark.parametrize(
    "more", [{"precoder": "zf"}, {"fronthaul_gbps": 0.3}, {"precoder": "local", "fronthaul_gbps": 0.3}]
)
def test_each_round_has_the_rates_of_a_cell_with_only_its_users(more):
    rrus, places = [[0, 0], [60, 0]], np.array([[20, 10], [25, -20], [45, 12], [40, -15]])
    offsets = places - np.repeat(rrus, 2, axis=0)
    azimuths_rad = np.arctan2(offsets[:, 1], offsets[:, 0])

    def mean_rates(users, **settings):
        cell = SMALL | FREE_SPACE | {"rru_positions_m": rrus, "precoder": "rzf", "frames": 150} | more | settings
        scheme = InOrder(azimuths_rad=azimuths_rad[users].tolist())
        return np.mean(
            [frame["rate"] for frame in simulate(**cell, scheme=scheme, user_positions_m=places[users])], axis=0
        )

    both = mean_rates([0, 1, 2, 3], users_per_chain=2)
    for users in ([0, 2], [1, 3]):
        assert both[users] == pytest.approx(mean_rates(users) / 2, rel=0.02)


def test_a_scheme_sees_more_chains_and_more_power_and_its_steps_take_longer():
    class Counts(tssa.Scheme):
        def stages(self, steps):
            return [tssa.Stage("scan", 2, "peak")]

        def align(self, frames):
            settings = frames.settings
            assert (settings.rrus, settings.rf_chains, frames.array.rf_chains) == (12, 6, 6)
            assert frames.rru.tolist() == [0] * 6 + [1] * 6 and frames.equal_power_mw()[0, 0] == pytest.approx(250)
            assert settings.power_mw == pytest.approx(3000) == 10 ** (settings.power_dbm / 10)
            reports = yield tssa.Scan(frames.equal_power_mw())
            return tssa.Choice(tssa.pair(reports.quality), 0.0)

    cell = SHARED | {"rf_chains": 2, "scheme": Counts, "sounding_ms": 5, "frames": 1}
    for users, stream_mw in ((3, 1000 / 3), (12, 250)):
        run = tssa.run(embedded=True, **cell | {"users": users})
        shown = cli("trace", "show", run.folder, "--type", "score_request", "--json").out
        assert json.loads(shown)["packet"]["score_request"]["stream_power_mw"] == pytest.approx(stream_mw)
        assert run.summary["overhead"] == pytest.approx((3 * (2 * 78.125 + 4 * 0.16) + 250) / 20_000)


def slots_of(priority, **cell):
    places = {"user_positions_m": [[5, 0], [0, 90]], "users_per_chain": 2, "power_dbm": 15}
    scheme = InOrder(azimuths_rad=[0, np.pi / 2], priority=priority)
    frames = simulate(**ONE_RRU | places | {"traffic": "full", "frames": 20} | cell, scheme=scheme)
    return np.sum([frame["delivery"]["slots_sent"] for frame in frames[2:]], axis=0)


@pytest.mark.parametrize(("priority", "share"), [([1, 1], 0.5), ([3, 1], 0.75), ([0, 1], 0), ([0, 0], 1)])
def test_a_near_and_a_far_user_get_slots_in_proportion_to_their_priorities(priority, share):
    slots = slots_of(priority)
    assert slots[0] / slots.sum() == pytest.approx(share, abs=0.02)


def test_a_user_of_priority_0_gets_the_slots_that_nobody_else_wants():
    assert slots_of([0, 1], traffic="xr")[0] > 100


@pytest.mark.parametrize("priority", [[-1, 1], [math.nan, 1]])
def test_a_wrong_priority_is_the_schemes_error(priority):
    with pytest.raises(tssa.RunError, match="gives a priority that is not finite numbers from 0 up"):
        slots_of(priority)


def test_several_rrus_of_a_recording_may_share_their_chains():
    cell = {"sweeps": ROOT / "examples/recording/tuesday.csv", "scheme": "oses-scheduled", "rrus": 2, "users": 4}
    (frame,) = simulate(**cell, users_per_chain=2, precoder="local", frames=1)
    assert len(frame["rate"]) == 4 and min(frame["rate"]) > 0


def test_the_check_finds_a_scheme_that_cannot_take_shared_chains():
    class OwnPower(tssa.Scheme):
        def stages(self, steps):
            return [tssa.Stage("scan", 2, "peak")]

        def align(self, frames):
            reports = yield tssa.Scan(frames.equal_power_mw() * frames.settings.users_per_chain)
            return tssa.Choice(tssa.pair(reports.quality), 0.0)

    assert list(tssa.check_scheme(OwnPower, **SMALL).problems) == ["several users on a chain"]


def test_a_late_packet_names_the_other_users_of_its_chain():
    cell = ONE_RRU | {"traffic": "xr", "traffic_mbps": 90, "frames": 30, "users_per_chain": 4, "scheme": "compressive"}
    places = [[5, 0], [0, 5], [-5, 0], [0, -5]]
    crowded, alone = (
        tssa.run(embedded=True, **cell, beam_steps=2, user_positions_m=each) for each in (places, places[:1])
    )
    assert "because of other users on its chain" in cli("trace", "show", crowded.folder, "--worst", 1).out
    assert "None was late" in cli("trace", "show", alone.folder, "--worst").out
    assert "of other users on its chain" in cli("trace", "show", crowded.folder, "--user", 0, "--frame", 3).out


def test_the_defaults_the_limits_and_the_advice():
    assert cell_of(users_per_chain=3).scenario.users == cell_of(users_per_chain=3, channels=MUNICH).scenario.users == 24
    assert cell_of(users_per_chain=64, channels=MUNICH, rru_nodes=[0, 1], users=4).scenario.chains == 128
    with pytest.raises(tssa.InputError, match="rrus × users_per_chain makes 136 streams, and the limit is 128"):
        cell_of(users_per_chain=17)
    with pytest.raises(tssa.InputError, match="shorter than rrus × rf_chains × users_per_chain = 32"):
        cell_of(users_per_chain=2, rf_chains=2, pilot_length=31)
    assert "With users_per_chain = 3, they share" in cli("run", "--embedded", *sets(**SMALL, users=5, frames=2)).out


def test_rrus_and_users_of_the_last_release_fit_up_to_eight_beams():
    for users_per_chain in (4, 5):
        cell = cell_of(rrus=2, rf_chains=2, users_per_chain=users_per_chain)
        lacks = [bool(revisions.lack(role, 3, cell.scenario, cell.config)) for role in ("rru", "user", "channel")]
        assert lacks == [users_per_chain == 5, users_per_chain == 5, True]


@pytest.mark.plots
def test_a_study_states_and_marks_the_xr_capacity():
    # A video frame takes 3.7 ms of this link, so a second user's may delay it, and a fifth overloads the chain.
    cell = ONE_RRU | {"cell_radius_m": 8, "traffic": "xr", "traffic_mbps": 100, "users_per_chain": 5, "dwell_frames": 8}
    cell |= {"frames": 480, "beam_steps": 32}
    flags = ["--scheme", "genie,oses", "--sweep", "users=1,2,5", "--metrics", "satisfied", "--workers", 1]
    lines = cli("study", *sets(**cell), *flags, "--out", "study").out.splitlines()
    first = lines.index("scheme  XR capacity")
    # The sweep takes 12.5 ms of each frame.
    assert [line.split(maxsplit=1)[1] for line in lines[first + 1 : first + 3]] == ["2 [2, 2]", "0 [0, 0]"]
    study = tssa.load("study")
    assert [row["xr_capacity"] for row in study.rows] == [2, 2, 2, 0, 0, 0]
    assert [row["satisfied"] >= 0.9 for row in study.rows] == [True, True, False, False, False, False]
    stars = [line.get_xdata()[0] for line in study.plot("satisfied").axes[0].lines if line.get_marker() == "*"]
    assert stars == [pytest.approx(2, abs=0.05)]
    assert Path("study/xr_capacity.csv").read_text().splitlines()[1].startswith("genie,2,480,2,2,")
    # Two episodes cannot tell.
    assert "2 or more [0, 2 or more]" in str(
        tssa.study(**cell | {"frames": 16}, scheme="genie", sweep={"users": [1, 2]}, pictures=False)
    )


def test_the_genie_agrees_with_the_plain_model_in_a_cell_of_no_reference():
    cell = {"rru_positions_m": [[0, 0], [45, 0]], "user_positions_m": [[8, 9], [-20, -4], [52, -11], [31, 14]]}
    cell |= {"power_dbm": 12, "users_per_chain": 2, "antennas": 12}
    traffic = {"traffic": "xr", "traffic_mbps": 45, "delay_budget_ms": 5, "precoder": "local"}
    found = tallies(**cell, **FREE_SPACE, **traffic, scheme="genie", dwell_frames=10, frames=6000)
    for name, values in plain_slots.in_free_space(**cell, mbps=45, budget_ms=5, slots=1600, episodes=24).items():
        error = math.hypot(found[name].standard_error, np.std(values, ddof=1) / math.sqrt(len(values)))
        assert found[name].mean == pytest.approx(np.mean(values), abs=max(4 * error, 0.02 * np.mean(values))), name
    assert 0.3 < found["on_time"].mean < 0.99


def test_nulls_lower_the_interference_at_another_rrus_user_and_leave_a_lone_user_its_beam():
    # Each user stands on a side lobe of the other's beam.
    cell = FREE_SPACE | {"rru_positions_m": [[0, 0], [0, 9]], "user_positions_m": [[30, -5], [30, 15]], "array": "ula"}
    cell |= {
        "rru_rotations_deg": [0, 0],
        "antennas": 8,
        "pilot_length": 16,
        "scheme": "tssa-track",
        "precoder": "local",
    }
    cell |= {"traffic": "full", "frames": 4, "dwell_frames": 4}
    nulling = {"parameters.nulling": 0.15}
    run = assert_a_study_gives_the_runs_frames(**cell | nulling)
    plain, nulled = simulate(**cell)[-1], list(run.frames())[-1]
    assert plain["rru"] == nulled["rru"] and max(nulled["beam_loss_db"]) < 1
    assert (np.divide(plain["delivery"]["interference_mw"], nulled["delivery"]["interference_mw"]) > 10).all()
    lone = cell | {"user_positions_m": [[30, -5]]}
    assert simulate(**lone | nulling)[-1]["rate"] == pytest.approx(simulate(**lone)[-1]["rate"], abs=1e-4)


def test_the_genie_leaves_a_round_empty_that_it_does_not_need():
    """A second round in use would halve every rate."""
    places = {"rru_positions_m": [[0, 0], [90, 0], [0, 90]], "user_positions_m": [[3, 2], [93, 2], [3, 92]]}
    cell = {**FREE_SPACE, **places, "scheme": "genie", "precoder": "local", "frames": 20, "workers": 1}
    alone, shared = (tssa.study(**cell, users_per_chain=rounds).rows[0]["mean_rate"] for rounds in (1, 3))
    assert shared == pytest.approx(alone, rel=1e-3)
