"""RRUs with several RF chains, and users who take turns."""

import json
from pathlib import Path

import numpy as np
import pytest

import tssa
from home_bs.session import revisions
from tests.support import (
    MUNICH,
    ROOT,
    SCHEMES,
    SMALL,
    STREET,
    cell_of,
    cli,
    frames_in,
    sets,
    simulate,
    stored_frames,
    wait_for,
)
from tests.support.schedules import PAIRS
from tests.support.studies import FAULTS, FULL, assert_a_study_gives_the_runs_frames, tallies

HYBRID = SMALL | {"rrus": 2, "rf_chains": 3, "users": 5, "cell_radius_m": 50, "precoder": "rzf", "frames": 12}
FOUR_BY_FOUR = {"rrus": 4, "rf_chains": 4, "cell_radius_m": 100, "precoder": "rzf", "frames": 3000 if FULL else 200}
ZOOM = f"{ROOT}/examples/own_scheme/zoom.py:Zoom"
OTHER_SITES = {
    "clusters": STREET | {"multipath": "clusters", "speed_mps": 2, "sounding_ms": 2, "precoder": "predictive"},
    "phones": {"user_array": "phone", "precoder": "local", "fronthaul_gbps": 1, "sounding_ms": 5, "speed_mps": 2},
    "steered phones": {"user_array": "phone", "scheme": PAIRS, "beam_steps": 16},
    "channel data": {"channels": MUNICH, "rrus": 8, "pilot_length": 24},
    "turns": {"users": 9, "turns": True},
    "jumps": {"parameters.detect_phase_jumps": True, "beam_steps": 8},
}


@pytest.mark.parametrize("scheme", [*SCHEMES, ZOOM], ids=[*SCHEMES, "zoom"])
@pytest.mark.parametrize("beam_steps", [3, 8])
def test_every_scheme_keeps_its_rules_and_gives_a_studys_frames(scheme, beam_steps):
    run = assert_a_study_gives_the_runs_frames(**HYBRID, scheme=scheme, beam_steps=beam_steps, faults=FAULTS)
    assert run.summary["mean_rate"] > 0.3


@pytest.mark.parametrize("site", OTHER_SITES)
def test_chains_go_with_everything_else_and_every_tool_reads_their_trace(site):
    cell = HYBRID | {"scheme": "tssa-track", "dwell_frames": 4, "faults": FAULTS} | OTHER_SITES[site]
    run = assert_a_study_gives_the_runs_frames(**cell)
    replays = (["replay", "--node", node] for node in ("home-bs", "channel", "rru-1", "user-0"))
    for tool in (["show"], ["show", "--user", 2], *replays):
        assert (done := cli("trace", *tool, run.folder)).status == 0, done.out + done.err
    assert cli("report", run.folder).status == 0


def test_an_rru_stays_one_process_and_sends_one_message_where_it_did():
    run = assert_a_study_gives_the_runs_frames(embedded=False, **HYBRID | {"users": 6, "frames": 3})
    plain = tssa.run(embedded=True, **HYBRID | {"users": 6, "frames": 3, "rf_chains": 1})
    shown = (cli("trace", "show", each.folder, "--node", "rru", "--json").out for each in (run, plain))
    hybrid, single = ([(line["type"], line["sender"]) for line in map(json.loads, text.splitlines())] for text in shown)
    assert hybrid == single != []
    assert all(sorted(frame["rru"]) == [0, 0, 0, 1, 1, 1] for frame in run.frames())
    assert "rru-1.2" in cli("trace", "show", run.folder, "--user", 0).out


def test_a_fault_strikes_all_chains_of_its_rru():
    killed = simulate(**HYBRID, faults=[{"kind": "kill", "node": "rru-0", "frame": 0}])
    assert {chain for frame in killed for chain in frame["chain"]} == {None, 3, 4, 5}
    dead = {"kind": "dead_elements", "node": "rru-1", "elements": list(range(HYBRID["antennas"]))}
    for frame in simulate(**HYBRID | {"users": 6, "precoder": "local"}, faults=[dead]):
        assert [rate > 0 for rate in frame["rate"]] == [rru == 0 for rru in frame["rru"]]


def test_a_change_of_chain_is_no_handover():
    frames = simulate(**HYBRID | {"rrus": 1, "users": 3}, scheme="oses", dwell_frames=12)
    assert len({frame["chain"][0] for frame in frames}) > 1 and not any(frame["handovers"] for frame in frames)


def test_a_scheme_sees_chains_as_rrus_and_can_tell_whose_they_are():
    class Counts(tssa.Scheme):
        def stages(self, steps):
            return [tssa.Stage("scan", 2, "peak")]

        def align(self, frames):
            assert frames.rru.tolist() == [0, 0, 0, 1, 1, 1] and frames.settings.chains == 6
            reports = yield tssa.Scan(np.ones((len(frames.present), frames.settings.rrus)))
            return tssa.Choice(tssa.pair(reports.quality), 0.0)

    assert len(simulate(**HYBRID, scheme=Counts)) == 12


def test_the_check_finds_a_scheme_that_cannot_take_chains():
    class OnlyTwo(tssa.Scheme):
        def stages(self, steps):
            return [tssa.Stage("scan", 2, "peak")]

        def align(self, frames):
            reports = yield tssa.Scan(np.ones((len(frames.present), 2)))
            return tssa.Choice(tssa.pair(reports.quality), 0.0)

    assert list(tssa.check_scheme(OnlyTwo, **SMALL).problems) == ["several RF chains", "several users on a chain"]


def test_four_chains_find_their_beams_in_two_steps(record_property):
    genie, compressive = (tallies(**FOUR_BY_FOUR, scheme=name, beam_steps=2) for name in ("genie", "compressive"))
    share = compressive["mean_rate"].mean / genie["mean_rate"].mean
    record_property("share", share)
    assert share >= 0.95


@pytest.mark.parametrize(("scheme", "steps"), [("oses-scheduled", 16), ("hierarchical", 8), ("nr-sweep", 8)])
def test_chains_that_share_a_sweep_find_what_one_chain_does_with_all_their_steps(scheme, steps):
    cell = {"rrus": 1, "users": 1, "scheme": scheme, "noise_dbm": -170, "frames": 20, "los_range_m": 1e12}
    cell |= {"parameters.p2_steps": 0} if scheme == "nr-sweep" else {}
    cell |= {"antennas": 8} if scheme == "hierarchical" else {}
    shared, alone = simulate(**cell, rf_chains=4, beam_steps=steps), simulate(**cell, beam_steps=4 * steps)
    losses_db = [np.median([frame["beam_loss_db"][0] for frame in frames]) for frames in (shared, alone)]
    assert losses_db[0] == pytest.approx(losses_db[1], abs=0.05)


@pytest.mark.parametrize("scheme", [*SCHEMES, ZOOM], ids=[*SCHEMES, "zoom"])
def test_with_turns_each_of_32_users_is_served_in_every_fourth_frame(scheme):
    cell = HYBRID | {"rf_chains": 4, "users": 32, "turns": True, "scheme": scheme, "pilot_length": 64}
    cell |= {"precoder": "zf", "cell_radius_m": 400}
    served = [[rru is not None for rru in frame["rru"]] for frame in simulate(**cell)]
    assert served == [[user // 8 == frame % 4 for user in range(32)] for frame in range(12)]


def test_users_who_wait_send_nothing_have_no_rate_and_count_in_no_share():
    cell = SMALL | {"users": 6, "cell_radius_m": 10, "precoder": "rzf", "scheme": "compressive", "frames": 6}
    run = tssa.run(embedded=True, turns=True, **cell)
    assert run.summary["coverage"] == 1 and run.summary["feedback_bits"] == simulate(**cell)[0]["feedback_bits"] / 3
    assert all(frame["mean_rate"] == pytest.approx(sum(frame["rate"]) / 6) for frame in run.frames())
    assert "It waited for its turn" in cli("trace", "show", run.folder, "--frame", 0, "--user", 5).out


def test_on_tracks_the_turn_goes_to_those_who_are_there_and_have_waited_longest():
    visits = {0: (0, 9), 1: (0, 3), 2: (0, 9), 3: (5, 9)}
    rows = [f"{time},{user},{10 + user},{time}" for user, times in visits.items() for time in times]
    Path("tracks.csv").write_text("\n".join(["time_s,user,x_m,y_m", *rows]))
    cell = SMALL | {"rrus": 1, "rru_positions_m": [[0, 0]], "tracks": "tracks.csv", "frame_ms": 1000, "frames": 10}
    run = assert_a_study_gives_the_runs_frames(**cell, turns=True)
    served = [frame["rru"].index(0) for frame in run.frames()]
    # The episode draws the order of the first three. By frame 4, user 1 has left.
    assert served == [0, 2, 1, 0, 2, 3, 0, 2, 3, 0]
    (row,) = tssa.study(iq=True, workers=1, turns=True, **cell).rows
    assert [row[name] for name in ("coverage", "fairness")] == pytest.approx(
        [run.summary["coverage"], run.summary["fairness"]], abs=1e-3
    )


def test_fairness_is_jains_index_of_each_episodes_mean_rates():
    cell = SMALL | {"users": 5, "dwell_frames": 4, "frames": 10, "scheme": "oses-scheduled", "cell_radius_m": 50}
    run = tssa.run(embedded=True, **cell)
    episodes = np.split(np.array([frame["rate"] for frame in run.frames()]), [4, 8])
    jain = [rates.mean(axis=0).sum() ** 2 / (5 * (rates.mean(axis=0) ** 2).sum()) for rates in episodes]
    assert run.summary["fairness"] == pytest.approx(np.average(jain, weights=[4, 4, 2]))
    assert tssa.study(iq=True, workers=1, **cell).rows[0]["fairness"] == pytest.approx(
        run.summary["fairness"], abs=1e-3
    )
    never = sum(int((rates.sum(axis=0) == 0).sum()) for rates in episodes)
    assert never and f"{never} of 15 users were never served" in cli("summary", run.folder).out


def test_turns_and_fairness_survive_a_restart_of_the_home_bs(processes):
    cell = HYBRID | {"users": 8, "turns": True, "frames": 120, "trace": "off"}
    launcher = processes.tssa("run", "--out", "run", "--processes", 4, *sets(**cell))
    wait_for(lambda: frames_in("run") > 5, "some frames")
    launcher.nodes()["home-bs"].kill()
    assert launcher.wait() == 0 and stored_frames(tssa.load("run")) == simulate(**cell)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rf_chains": 9}, "rf_chains"),
        ({"rf_chains": 8, "rrus": 17}, "136 chains, and the limit is 128"),
        ({"rf_chains": 2, "pilot_length": 12}, "shorter than rrus × rf_chains = 16"),
        ({"rf_chains": 2, "sweeps": ROOT / "examples/recording/monday.csv"}, "rf_chains cannot go with sweeps"),
    ],
)
def test_chains_that_cannot_be_simulated_are_refused(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        cell_of(**settings)


def test_users_default_to_the_chains_and_older_nodes_fit_only_cells_with_one():
    assert cell_of(rf_chains=2).scenario.users == cell_of(rf_chains=2, channels=MUNICH).scenario.users == 16
    for rf_chains in (1, 2):
        cell = cell_of(rf_chains=rf_chains)
        lacks = [revisions.lack(role, 0, cell.scenario, cell.config) for role in ("rru", "user", "channel")]
        assert list(map(bool, lacks)) == [rf_chains > 1] * 3


def test_turns_are_even_also_if_the_users_are_no_multiple_of_the_chains():
    served = [[rru is not None for rru in frame["rru"]] for frame in simulate(**SMALL, users=5, turns=True, frames=10)]
    assert np.sum(served, axis=0).tolist() == [4] * 5


def test_episodes_too_short_for_everyones_turn_get_a_warning():
    with pytest.warns(UserWarning, match="24 of the 32 users never get a turn"):
        cell_of(users=32, turns=True, dwell_frames=1)
