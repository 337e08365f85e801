"""Cells whose users have arrays: the user scan, schemes that steer both ends, and every mode."""

import numpy as np
import pytest

import tssa
from home_bs.session import revisions
from tests.support import SCHEMES, SMALL, STREET, cell_of, cli, free_address, simulate, stored_frames, view_of
from tests.support.schedules import PAIRS
from tests.support.studies import FAULTS, assert_a_study_gives_the_runs_frames, tallies
from tssa.runs.embedded import EmbeddedCell
from tssa.trace.check import first_breach

PHONES = SMALL | {"user_array": "phone", "precoder": "rzf", "cell_radius_m": 60}


def test_the_user_scan_adds_its_messages_and_its_time_and_reports_nothing():
    wide, scanning = (EmbeddedCell(cell_of(**PHONES, user_steps=steps)).simulate(0, set()) for steps in (0, 8))
    single = EmbeddedCell(cell_of(**SMALL)).simulate(0, set())
    assert [record.type for record in wide.records] == [record.type for record in single.records]
    added = [record.type for record in scanning.records if record.stage == "user-scan"]
    assert sorted(added) == sorted(
        2 * ["hold_command", "listen_command", "sweep", "listening_beams", "downlink_samples"]
    )
    assert scanning.result["overhead"] - wide.result["overhead"] == pytest.approx((8 * 78.125 + 250) / 20_000)
    assert scanning.result["feedback_bits"] == wide.result["feedback_bits"]


@pytest.mark.parametrize("scheme", [*SCHEMES, PAIRS], ids=[*SCHEMES, "pairs"])
def test_every_scheme_keeps_its_rules_and_gives_a_studys_frames(scheme):
    settings = PHONES | {"rrus": 3, "users": 4, "frames": 12, "scheme": scheme, "faults": FAULTS, "beam_steps": 16}
    assert assert_a_study_gives_the_runs_frames(**settings).summary["mean_rate"] > 0.5


@pytest.mark.parametrize("scheme", ["compressive", PAIRS], ids=["compressive", "pairs"])
def test_processes_give_the_same_frames_through_a_restart_and_every_node_replays(scheme, processes):
    faults = [{"kind": "corrupt", "probability": 0.05}, {"kind": "restart", "node": "user-0", "frame": 3}]
    settings = PHONES | {"scheme": scheme, "frames": 10, "beam_steps": 16, "faults": faults}
    address = free_address()
    processes.tssa("serve", "user", "--index", 1, "--listen", address)
    assert stored_frames(tssa.run(out="run", **settings)) == simulate(**settings)
    for node in ("home-bs", "channel", "rru-0", "user-0"):
        assert cli("trace", "replay", "run", "--node", node).status == 0
    assert cli("trace", "replay", "run", "--node", "user-1", "--address", address).status == 0
    explanation = cli("trace", "show", "run", "--user", 1).out
    assert ("was told" if scheme == PAIRS else "found in its own scan") in explanation
    assert cli("trace", "show", "run").status == cli("report", "run").status == 0


@pytest.mark.parametrize("message", ["listen_command", "listening_beams", "downlink_samples"])
def test_a_user_who_misses_its_scan_stays_wide(message):
    lost = [{"kind": "drop", "stage": "user-scan", "message": message}]
    missed, wide = simulate(**PHONES, frames=5, faults=lost), simulate(**PHONES, frames=5, user_steps=0)
    assert {frame["status"] for frame in missed} == {"degraded"}
    assert [frame["beam_loss_db"] for frame in missed] == [frame["beam_loss_db"] for frame in wide]


def test_steering_the_users_costs_the_bits_of_their_weights():
    (frame,) = simulate(**PHONES, scheme=PAIRS, beam_steps=16, frames=1, pbr_bits=8)
    reports, scan, choice = 2 * 2 * (4 + 8), 2 * 16 * 8 * 64, 2 * 8 * 64
    assert frame["feedback_bits"] == reports + scan + choice
    assert frame["overhead"] == pytest.approx((16 * 78.125 + 250) / 20_000)


class Steers(tssa.Scheme):
    gain: float = 1
    antennas: int = 8

    def stages(self, beam_steps):
        return [tssa.Stage("scan", 2, "peak")]

    def align(self, frames):
        yield tssa.Scan(frames.equal_power_mw(), user_weights=self.gain * np.eye(2, self.antennas))


@pytest.mark.parametrize(
    ("scheme", "settings", "message"),
    [
        (Steers(gain=2), PHONES, "user_weights has a beam of norm 2"),
        (Steers(antennas=4), PHONES, "user_weights the shape"),
        (Steers(), SMALL, "set user_array"),
    ],
)
def test_a_scheme_is_held_to_the_users_arrays(scheme, settings, message):
    with pytest.raises(tssa.RunError, match=message):
        tssa.run(scheme=scheme, embedded=True, **settings)


@pytest.mark.parametrize(
    ("scheme", "message", "tamper", "rule"),
    [
        ("tssa", "hold_command", lambda body: setattr(body, "azimuth_rad", 1), "user scan"),
        ("tssa", "hold_command", lambda body: setattr(body, "power_mw", 1000), "power budget"),
        ("tssa", "listen_command", lambda body: setattr(body, "rru", 1 - body.rru), "user scan"),
        (PAIRS, "listening_beams", lambda body: setattr(body, "weights", bytes(len(body.weights))), "user's beam"),
    ],
)
def test_the_check_finds_a_wrong_user_scan(scheme, message, tamper, rule):
    cell = cell_of(**PHONES, scheme=scheme)
    records = EmbeddedCell(cell).simulate(0, set()).records
    tamper(getattr(next(record for record in records if record.type == message).packet, message))
    assert first_breach(view_of(cell, records)).rule == rule


def test_an_earlier_node_is_refused_only_where_it_would_need_the_new_fields():
    def refused(**settings):
        cell = cell_of(**settings)
        return {role for role in ("rru", "user", "channel") if revisions.lack(role, 1, cell.scenario, cell.config)}

    assert refused(**STREET, noise_figure_db=5) == set()
    assert refused(user_array="phone") == {"rru", "user", "channel"}
    assert refused(user_array="phone", user_steps=0) == {"user", "channel"}
    assert refused(phase_bits=2) == {"rru"}


def test_on_the_street_compressive_reaches_these_shares_of_the_genie():
    street = STREET | {"multipath": "clusters", "user_array": "phone", "precoder": "rzf", "frames": 200}
    genie = tallies(**street, scheme="genie")["mean_rate"].mean
    wide, short, long = (
        tallies(**street, scheme="compressive", beam_steps=steps, user_steps=own)["mean_rate"].mean / genie
        for steps, own in ((8, 0), (8, 8), (16, 8))
    )
    assert 0.64 < wide < 0.71 and short >= 0.92 and long >= 0.95
