import json

import yaml
from hypothesis import given
from hypothesis import strategies as st

import tssa
from tests.support import SMALL, assert_like_the_model, cli, frames_in, sets, simulate, stored_frames, wait_for
from tests.support.doubles import assert_standard_services
from tssa.runs.placement import groups
from tssa_core import nodes


@given(st.integers(1, 128), st.integers(1, 1024), st.integers(4, 1200))
def test_every_seat_is_placed_once_in_as_many_processes_as_asked(rrus, users, processes):
    placed = groups(rrus, users, processes)
    assert [seat for seats in placed for seat in seats] == nodes.leaves(rrus, users)
    assert len(placed) == min(processes - 2, rrus + users) and all(len({*map(nodes.role_of, s)}) == 1 for s in placed)


def test_a_fault_strikes_its_node_alone_and_the_frames_are_the_same():
    faults = [
        {"kind": "kill", "node": "rru-1", "frame": 2, "restart_after_frames": 2},
        {"kind": "freeze", "node": "user-2", "frame": 5, "thaw_after_frames": 2},
        {"kind": "restart", "node": "user-0", "frame": 8},
        {"kind": "kill", "node": "rru-0", "frame": 9},
    ]
    cell = {**SMALL, "rrus": 3, "frames": 11, "faults": faults, "peer_deadline_s": 2}
    run = tssa.run(processes=4, **cell)
    assert stored_frames(run) == simulate(**cell)
    logs = {path.stem: [*map(json.loads, path.read_text().splitlines())] for path in (run.folder / "logs").iterdir()}
    assert sorted(logs) == ["channel", "home-bs", "rru-0-2", "user-0-2"]
    lost = [(line["peer"], line["cause"]) for line in logs["home-bs"] if line["event"] == "lost a node"]
    assert [peer for peer, _ in lost] == ["rru-1", "user-2", "user-0", "rru-0"] and lost[1][1] == "silent for 2 s"
    assert sorted(line["node"] for line in logs["rru-0-2"] if line["event"] == "joined") == [
        "rru-0",
        "rru-1",
        "rru-1",
        "rru-2",
    ]


def test_a_shared_process_that_is_killed_comes_back_without_the_seat_that_a_fault_holds(processes):
    cell = {**SMALL, "rrus": 3, "faults": '[{kind="kill",node="user-1",frame=1}]'}
    launcher = processes.tssa("run", "--processes", 4, "--frames", 120, "--out", "run", *sets(**cell))
    wait_for(lambda: frames_in("run") > 5, "some frames")
    launcher.nodes()["user-0-2"].kill()
    assert launcher.wait() == 0
    frames = assert_like_the_model("run", **cell | {"faults": [{"kind": "kill", "node": "user-1", "frame": 1}]})
    assert frames[-1]["absent"] == ["user-1"] and all("user-1" in frame["absent"] for frame in frames[1:])


def test_each_seat_of_a_range_is_a_service_of_its_own(processes):
    served = processes.tssa("serve", "rru", "--index", "2-3")
    wait_for(lambda: len(served.logs) == 2, "both seats")
    addresses = {line["node"]: line["address"] for line in served.logs}
    assert sorted(addresses) == ["rru-2", "rru-3"] and len({*addresses.values()}) == 2
    for address in addresses.values():
        assert_standard_services(address, "RruService")


def test_compose_gives_each_group_a_container_on_its_own_roles_networks():
    services = yaml.safe_load(cli("compose", "--processes", 6, *sets(users=1000, rrus=3)).out)["services"]
    assert list(services) == ["home-bs", "channel", "rru-0-2", "user-0-332", "user-333-665", "user-666-999"]
    assert "user --index 333-665" in services["user-333-665"]["command"]
    assert not {*services["rru-0-2"]["networks"]} & {*services["user-0-332"]["networks"]}
