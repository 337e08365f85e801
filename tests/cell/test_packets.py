"""Whole cells with traffic: in every mode, through faults, and as their metrics and tools show them."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest

import tssa
from home_bs.session import revisions
from tests.support import (
    MUNICH,
    ROOT,
    SMALL,
    STREET,
    assert_like_the_model,
    cell_of,
    cli,
    frames_in,
    plain_slots,
    sets,
    simulate,
    stored_frames,
    wait_for,
)
from tests.support.studies import FAULTS, assert_a_study_gives_the_runs_frames, tallies

CELL = SMALL | {"cell_radius_m": 60, "precoder": "rzf", "traffic": "xr", "dwell_frames": 6, "frames": 12}
# One user in free space, far over the highest MCS's threshold.
CLEAR = SMALL | {
    "rrus": 1,
    "rru_positions_m": [[0, 0]],
    "user_positions_m": [[5, 0]],
    "los_range_m": 1e12,
    "nlos_paths": 0,
}
TOP_BLOCK_BITS = 67_582
OTHER_CELLS = {
    "faults": {"faults": FAULTS, "scheme": "nr-sweep", "handover_ms": 25},
    "soundings": STREET | {"multipath": "clusters", "speed_mps": 5, "sounding_ms": 2, "precoder": "predictive"},
    "joint fronthaul": {"fronthaul_gbps": 0.4, "sync_error_deg": 10, "traffic": "poisson", "precoder": "zf"},
    "local chains": {"rf_chains": 2, "precoder": "local", "fronthaul_gbps": 0.2, "traffic": "full"},
    "turns": {"users": 5, "turns": True, "user_array": "phone", "traffic": "ftp", "traffic_mbps": 200},
    "channel data": {"channels": MUNICH, "rrus": 8, "users": 3},
    "tracks": {"tracks": ROOT / "examples/hall/people.csv", "path_loss": "inh", "crowd_per_m2": 0.1},
}


@pytest.mark.parametrize("name", OTHER_CELLS)
def test_a_study_has_the_runs_packets_and_every_tool_reads_their_trace(name):
    run = assert_a_study_gives_the_runs_frames(**CELL | OTHER_CELLS[name])
    assert run.summary["goodput_mbps"] > 1
    replays = (["replay", "--node", node] for node in ("home-bs", "channel"))
    for tool, *flags in (["show"], ["show", "--json"], ["show", "--user", 1], ["show", "--worst"], *replays):
        assert (done := cli("trace", tool, run.folder, *flags)).status == 0, done.out + done.err
    assert cli("report", run.folder).status == 0


def test_traffic_changes_no_other_result_and_adds_no_message():
    plain = {key: value for key, value in CELL.items() if key != "traffic"} | {"fading": "held"}
    runs = tssa.run(**CELL, embedded=True), tssa.run(**plain, embedded=True)
    for frame, without in zip(*map(stored_frames, runs), strict=True):
        assert frame | without == frame
        assert frame.keys() - without.keys() == {
            "delivery",
            "goodput_mbps",
            "on_time",
            "satisfied",
            "bler",
            "undelivered_share",
        }
    shown = (cli("trace", "show", run.folder, "--json").out.splitlines() for run in runs)
    ours, others = ([(line["type"], line["sender"]) for line in map(json.loads, lines)] for lines in shown)
    assert ours == others != []
    assert runs[1].summary["goodput_mbps"] is None


def test_the_queues_outlive_an_rru_the_channel_emulator_and_the_home_bs(processes):
    cell = CELL | {"traffic_mbps": 150, "frames": 400, "dwell_frames": 400}
    launcher = processes.tssa("run", "--out", "run", "--pace", 1, *sets(**cell))
    for node in ("rru-0", "channel", "home-bs"):
        before = frames_in("run")
        wait_for(lambda: frames_in("run") > before + 10, "some frames")  # noqa: B023
        launcher.nodes()[node].kill()
    assert launcher.wait() == 0
    frames = assert_like_the_model("run", **cell)
    assert len(frames) == 400 and max(frame["delivery"]["queued_bits"][0] for frame in frames) > 1e6
    # The summary was made again from the stored frames.
    Path("run/summary.json").rename("summary.json")
    for name in ("on_time", "satisfied", "latency_p50_ms", "latency_p99_ms"):
        assert tssa.load("run").summary[name] == json.loads(Path("summary.json").read_text())[name]


def test_only_the_channel_emulator_must_be_new():
    cell = cell_of(traffic="xr")
    lacks = {role: revisions.lack(role, 0, cell.scenario, cell.config) for role in ("rru", "user", "channel")}
    assert not lacks["rru"] and not lacks["user"] and "revision 4" in lacks["channel"]
    assert cell.config == cell_of().config and "traffic" not in revisions.scenario_json(cell_of().scenario)
    assert (cell.scenario.dwell_frames, cell.scenario.fading) == (200, "held")


@pytest.mark.parametrize(("steps", "aligned"), [(8, 9), (32, 24)])
def test_the_alignment_takes_a_frames_first_slots(steps, aligned):
    # Steps of 78.125 µs and two turnarounds of 250 µs. The first frame also waits for the first report.
    frames = simulate(**CLEAR, traffic="full", beam_steps=steps, frames=3)
    downlink_slots = sum(slot % 5 != 4 for slot in range(aligned, 160))
    assert [frame["delivery"]["delivered_bits"] for frame in frames[1:]] == [[downlink_slots * TOP_BLOCK_BITS]] * 2


class HandsOver(tssa.Scheme):
    """From the third frame on, the second RRU serves the user."""

    def stages(self, steps):
        return [tssa.Stage("scan", 8, "peak")]

    def align(self, frames):
        reports = yield tssa.Scan(frames.equal_power_mw())
        user = np.where(frames.memory < 2, [0, -1], [-1, 0])
        return tssa.Choice(user, tssa.of_user(reports.azimuth_rad, user, 0.0), memory=frames.memory + 1)


def test_a_handover_takes_its_slots_and_is_named_as_the_cause():
    cell = CLEAR | {"rrus": 2, "rru_positions_m": [[0, 0], [10, 0]], "scheme": HandsOver, "frames": 6}
    frames = simulate(**cell, traffic="full", handover_ms=30)
    # The alignment ends with slot 7. The gap of 240 slots then ends with slot 87 of the next frame.
    expected = [sum(slot % 5 != 4 for slot in range(first, 160)) for first in (7, 160, 87, 7)]
    assert [frame["delivery"]["slots_sent"][0] for frame in frames[1:5]] == expected
    assert slowest_packet(**cell, handover_ms=30).startswith("a handover") and not slowest_packet(**cell)


def slowest_packet(**cell):
    """Why it was late, or "" if none was."""
    run = tssa.run(embedded=True, **{"traffic": "xr", "frames": 20} | cell)
    lines = cli("trace", "show", run.folder, "--worst", 1).out.split("The slowest packets")[1].splitlines()
    return "" if lines[1] == "  None was late." else lines[2].removeprefix("    because of ")


class LooksAway(tssa.Scheme):
    off_rad: float = 0.0

    def stages(self, steps):
        return [tssa.Stage("scan", 2, "peak")]

    def align(self, frames):
        yield tssa.Scan(frames.equal_power_mw())
        return tssa.Choice(np.zeros((len(frames.present), 1), int), self.off_rad)


FAR = CLEAR | {"user_positions_m": [[40, 0]], "power_dbm": 15, "los_shadowing_db": 0}
INDOORS = SMALL | {
    "rrus": 1,
    "rru_positions_m": [[0, 0]],
    "user_positions_m": [[4, 0]],
    "rru_height_m": 1,
    "user_height_m": 1,
}
INDOORS |= {"los_range_m": 1e12, "nlos_paths": 0, "los_shadowing_db": 0, "power_dbm": -8, "frames": 50}


def two_links(apart_m):
    places = {"rru_positions_m": [[0, 0], [0, apart_m]], "user_positions_m": [[40, 0], [40, apart_m]]}
    return FAR | places | {"rrus": 2, "precoder": "local", "traffic_mbps": 40, "scheme": "nr-sweep"}


# The shortest alignment, and a budget that one slot meets and one repeat does not.
SMALL_PACKETS = CLEAR | {"traffic": "poisson", "traffic_mbps": 0.5, "delay_budget_ms": 1, "frames": 60, "seed": 1}
SMALL_PACKETS |= {"beam_step_us": 0, "turnaround_us": 0, "scheme": LooksAway, "los_shadowing_db": 0, "power_dbm": 10}
KILL = {"kind": "kill", "node": "rru-0", "frame": 5, "restart_after_frames": 3}
# A cell without late packets, and what makes some late.
CAUSES = {
    "a blocker (person 0, towards rru-0)": (INDOORS, {"crowd_tracks": "walker.csv"}),
    "a bad beam": (FAR | {"scheme": LooksAway}, {"parameters.off_rad": 0.6}),
    "a fault (rru-0 was absent)": (FAR, {"faults": [KILL]}),
    "a fault (user-0 was absent)": (FAR, {"faults": [KILL | {"node": "user-0"}]}),
    "a fault (its line of sight was blocked)": (
        FAR,
        {"faults": [{"kind": "blockage", "from_frame": 5, "to_frame": 8}]},
    ),
    "a fault (a beam_report of user-0 was lost)": (
        FAR,
        {"faults": [{"kind": "drop", "message": "beam_report", "to_frame": 3}]},
    ),
    "interference": (two_links(1000), two_links(1)),
    "the alignment": (FAR, {"turnaround_us": 6000}),
    "the fronthaul": (FAR | {"precoder": "local"}, {"fronthaul_gbps": 0.04}),
    "its own load": (FAR, {"traffic_mbps": 600}),
    "retransmissions": (SMALL_PACKETS, {"link_loss_db": 25}),
}


@pytest.mark.parametrize("cause", CAUSES)
def test_a_late_packet_has_its_cause_and_none_is_late_without_it(cause):
    Path("walker.csv").write_text("time_s,user,x_m,y_m\n0,0,3,-0.7\n1,0,3,0.7\n")
    cell, change = CAUSES[cause]
    assert slowest_packet(**cell | change).startswith(cause)
    assert not slowest_packet(**cell)


def test_the_longest_interruptions_are_listed_with_their_frames_also_without_traffic():
    faults = [KILL, {"kind": "blockage", "from_frame": 15}]
    run = tssa.run(embedded=True, **FAR, dwell_frames=20, frames=20, faults=faults)
    assert cli("trace", "show", run.folder, "--worst").out.splitlines()[1:] == [
        "  user-0, frames 15-19: 100 ms or more",
        "    because of a fault (its line of sight was blocked) 100%",
        "  user-0, frames 5-7: 60 ms",
        "    because of a fault (rru-0 was absent) 100%",
    ]
    assert "There were none" in cli("trace", "show", run.folder, "--worst", "--frame", "0-4").out


def test_the_metrics_are_those_of_the_frames_packets_in_a_run_and_in_a_study():
    cell = CELL | {"traffic_mbps": 80, "frames": 60, "users": 2, "precoder": "local"}
    run = tssa.run(**cell, embedded=True)
    deliveries = [frame["delivery"] for frame in run.frames()]
    due, on_time, overdue = (
        np.reshape([each[key] for each in deliveries], (10, 6, 2)) for key in ("due", "on_time", "overdue")
    )
    delivered_ms = np.concatenate([np.repeat(each["latencies_ms"], each["packets"]) for each in deliveries])
    assert len(delivered_ms) + overdue[:, -1].sum() == due.sum() and 0 < overdue[:, -1].sum() < due.sum() / 2
    expected = {
        "goodput_mbps": np.mean([each["delivered_bits"] for each in deliveries]) / 20_000,
        "on_time": on_time.sum() / due.sum(),
        "undelivered_share": overdue[:, -1].sum() / due.sum(),
        "satisfied": np.mean(on_time.sum(axis=1) >= 0.99 * due.sum(axis=1)),
        "latency_p50_ms": np.sort(delivered_ms)[math.ceil(due.sum() / 2) - 1],
    }
    (row,) = tssa.study(**cell, iq=True, workers=1).rows
    for found in (run.summary, row):
        assert {name: found[name] for name in expected} == pytest.approx(expected, rel=0.005)
        assert found["latency_p99_ms"] == "undelivered" and found["latency_p99_ms_ci95"] is None
    assert 0 < expected["satisfied"] < 1
    assert run.dataframe("latency_tail")["share"].iloc[-1] == pytest.approx((overdue[:, -1].sum() + 1) / due.sum())


@pytest.mark.plots
def test_an_overload_is_a_result_that_every_output_gives_as_undelivered():
    cell = CLEAR | {"traffic": "poisson", "dwell_frames": 10, "frames": 100}
    flags = ["--sweep", "traffic_mbps=20,2000", "--scheme", "genie,tssa", "--against", "genie", "--workers", 1]
    done = cli(
        "study", *sets(**cell), *flags, "--metrics", "latency_p50_ms,latency_p99_ms,latency_tail", "--out", "study"
    )
    assert done.out.count("undelivered") == 6 and "∞" in done.out and "still queued" in done.out
    assert {"latency_p50_ms.png", "latency_tail.png", "latency_tail.csv"} <= {
        path.name for path in Path("study").iterdir()
    }
    study = tssa.load("study")
    assert json.loads(json.dumps(study.rows, allow_nan=False))[1]["latency_p50_ms"] == "undelivered"
    assert study.rows[2]["latency_p50_ms_difference"] > 0 and study.rows[3]["latency_p50_ms_difference"] is None
    assert study.dataframe()["latency_p50_ms"].tolist()[1] == math.inf
    with open("study/results.csv") as file:
        assert "undelivered" in [line["value"] for line in csv.DictReader(file)]
    (axes,) = study.plot("latency_tail").axes
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")

    run = tssa.run(embedded=True, **cell | {"traffic_mbps": 2000, "dwell_frames": 100, "frames": 100}, out="run")
    assert "Median latency           undelivered" in cli("summary", "run").out
    # A queue of 3 Gbit takes no more room than a short one did.
    sizes = [
        json.loads(line)["size_bytes"]
        for line in cli("trace", "show", "run", "--type", "score_request", "--json").out.splitlines()
    ]
    assert list(run.frames())[-1]["delivery"]["queued_bits"][0] > 3e9 and max(sizes) < 1.2 * sizes[2]


def test_the_packets_metrics_lead_the_summary_and_the_studys_table():
    lines = cli("run", "--embedded", *sets(**CELL)).out.splitlines()
    first = lines.index("") + 2
    assert [line.split("  ")[0] for line in lines[first : first + 3]] == [
        "Goodput",
        "Packets on time",
        "Satisfied users",
    ]
    assert cli("study", "--workers", 1, *sets(**CELL)).out.split()[:4] == [
        "scheme",
        "goodput_mbps",
        "on_time",
        "satisfied",
    ]


def test_a_user_gets_no_packets_while_it_is_off_its_track():
    Path("tracks.csv").write_text("time_s,user,x_m,y_m\n0,0,5,0\n1,0,5,1\n0.5,1,0,5\n0.8,1,0,5.3\n")
    cell = {key: value for key, value in CLEAR.items() if key != "user_positions_m"} | {"rf_chains": 2}
    run = tssa.run(embedded=True, **cell, tracks="tracks.csv", traffic="xr", frames=50)
    due = np.sum([frame["delivery"]["due"] for frame in run.frames()], axis=0)
    assert due == pytest.approx([60, 19], abs=1.5) and run.summary["on_time"] == 1
    assert run.summary["goodput_mbps"] == pytest.approx(30, rel=0.05)


def test_an_agent_sees_the_queues_and_the_metrics():
    cell = CELL | {"traffic_mbps": 60, "array": "ula", "beam_steps": 4, "frames": 6}
    run = tssa.run(**cell, scheme="tssa:BeamTracking", embedded=True)
    frames, scheme = list(run.frames()), tssa.BeamTracking()
    env = tssa.environment("tssa:BeamTracking", iq=True, **cell)
    observation, _ = env.reset(seed=0)
    for frame in frames:
        observation, _, _, _, info = env.step(scheme.policy(observation[None])[0])
        assert info["queued_bits"].tolist() == frame["delivery"]["queued_bits"]
        assert info["goodput_mbps"] == pytest.approx(frame["goodput_mbps"])
    assert info["satisfied"] == run.summary["satisfied"]
    assert info["latency_p50_ms"] == pytest.approx(run.summary["latency_p50_ms"], rel=0.005)


def test_a_scheme_is_told_each_queue_as_the_frame_begins():
    class RemembersQueues(HandsOver):
        def align(self, frames):
            choice = yield from super().align(frames)
            return tssa.Choice(choice.user, choice.azimuth_rad, memory=frames.queued_bits)

    cell = CLEAR | {"rrus": 2, "rru_positions_m": [[0, 0], [10, 0]], "scheme": RemembersQueues, "frames": 6}
    frames = simulate(**cell, traffic="xr", traffic_mbps=900)
    assert [frame["memory"] for frame in frames] == [[], *(frame["delivery"]["queued_bits"] for frame in frames[:-1])]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frame_ms": 20.1}, "frame_ms = 20.1 is 160.8 slots of slot_ms = 0.125"),
        ({"frame_ms": 0.05}, "whole number of slots"),
        ({"frame_ms": 5000}, "up to 131,072, and here it is 8 × 40,000"),
        ({"traffic": "poisson", "traffic_mbps": 4000}, "10,666,667 packets in an episode of 4 s, and the limit is"),
        ({"traffic": "video"}, "traffic = 'video'.*xr"),
        ({"traffic": "none.csv"}, "none.csv"),
        ({"max_rate": 0.2}, "no MCS"),
        ({"precoder": "local", "fronthaul_gbps": 1e-6}, "fronthaul_gbps = 1e-06 leaves a slot less than one bit"),
    ],
)
def test_traffic_that_cannot_be_simulated_is_refused(settings, message):
    with pytest.raises(tssa.InputError, match=message):
        cell_of(**{"traffic": "XR"} | settings)


def test_keys_of_traffic_that_do_nothing_get_a_warning():
    with pytest.warns(UserWarning, match="traffic_mbps does nothing without traffic"):
        cell_of(traffic_mbps=45)
    with pytest.warns(UserWarning, match="That leaves none: raise dwell_frames"):
        cell_of(traffic="xr", delay_budget_ms=5000)


@pytest.mark.parametrize(
    "cell",
    [
        {
            "rru_positions_m": [[0, 0], [40, 0], [20, 35]],
            "user_positions_m": [[12, 4], [30, 9], [17, 20]],
            "power_dbm": 10,
        },
        {
            "rru_positions_m": [[0, 0], [50, 0]],
            "user_positions_m": [[28, 3], [70, 30]],
            "power_dbm": 14,
            "link_loss_db": 2.5,
        },
    ],
)
def test_the_genie_agrees_with_the_plain_model_in_cells_of_no_reference(cell):
    free_space = {"antennas": 12, "nlos_paths": 0, "los_range_m": 1e12, "los_shadowing_db": 0, "precoder": "local"}
    traffic = {"traffic": "xr", "traffic_mbps": 50, "delay_budget_ms": 6}
    found = tallies(**cell, **free_space, **traffic, scheme="genie", dwell_frames=10, frames=6000)
    model = plain_slots.in_free_space(**cell, antennas=12, mbps=50, budget_ms=6, slots=1600, episodes=24)
    for name, values in model.items():
        error = math.hypot(found[name].standard_error, np.std(values, ddof=1) / math.sqrt(len(values)))
        assert found[name].mean == pytest.approx(np.mean(values), abs=max(4 * error, 0.02 * np.mean(values))), name
    assert 0.3 < found["on_time"].mean < 0.99
