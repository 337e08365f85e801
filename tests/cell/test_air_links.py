"""Air links through something that drops them in silence, as a NAT does with an idle connection."""

import time

import pytest

from tests.support import SMALL, assert_like_the_model, cli, frames_in, free_address, sets, wait_for
from tests.support.relay import Relay

NODES = ["rru-0", "rru-1", "user-0", "user-1"]


@pytest.fixture
def behind_a_nat(processes):
    """Starts a cell whose air links pass through a relay. Returns the home BS, the users' process and the relay."""
    listen = free_address()

    def start(indices=("0-1",)):
        flags = ["--listen", "127.0.0.1:0", "--out", "run", "--watch", "--pace", 0.5]
        home = processes.tssa("serve", "home-bs", *flags, *sets(**SMALL, peer_deadline_s=3))
        joining = ["--home", home.address]
        processes.tssa("serve", "channel", *joining, "--listen", listen, "--advertise", f"127.0.0.1:{nat.port}")
        for index in indices:
            processes.tssa("serve", "rru", f"--index={index}", *joining)
            users = processes.tssa("serve", "user", f"--index={index}", *joining)
        wait_for(lambda: frames_in("run"), "a frame")
        return home, users, nat

    with Relay(int(listen.rpartition(":")[2])) as nat:
        yield start


def links_named(home):
    return [line["link"] for line in home.logs if "link" in line]


def test_a_dead_air_link_is_named_and_dialled_again_and_costs_no_frame(behind_a_nat):
    home, _, nat = behind_a_nat(indices=(0, 1))
    # An idle link carries probes, which is what keeps a NAT from forgetting it.
    cli("control", "run", "pause")
    seen = []
    nat.rewrite = lambda data: seen.append(data) or data
    for passing in nat.passing:
        passing.clear()
    wait_for(lambda: len(nat.passing) == 8, "four new links, while the cell is paused")
    time.sleep(1)
    before = len(seen)
    wait_for(lambda: len(seen) > before + 8, "answers to probes", 20)
    assert sorted(links_named(home)) == [f"the air link between {node} and channel" for node in NODES]

    cli("control", "run", "resume")
    nat.passing[-1].clear()
    stalled_at = frames_in("run")
    wait_for(lambda: frames_in("run") > stalled_at + 10, "more frames")
    cli("control", "run", "stop")
    assert home.wait() == 0 and len(links_named(home)) == 5 and "lost a node" not in home.err
    assert {frame["status"] for frame in assert_like_the_model("run", **SMALL)} == {"ok"}


def test_so_is_the_dead_stream_that_grouped_seats_share(behind_a_nat):
    home, _, nat = behind_a_nat()
    for passing in nat.passing:
        passing.clear()
    stalled_at = frames_in("run")
    wait_for(lambda: frames_in("run") > stalled_at + 10, "more frames")
    cli("control", "run", "stop")
    assert home.wait() == 0 and "lost a node" not in home.err
    assert set(links_named(home)) == {f"the air link between {node} and channel" for node in NODES}
    assert {frame["status"] for frame in assert_like_the_model("run", **SMALL)} == {"ok"}


def test_a_link_that_dies_in_every_frame_is_given_up_by_name(behind_a_nat):
    _, users, nat = behind_a_nat()
    # As on a path whose largest packet size is set wrongly. The users' samples are longer than this.
    nat.longest_answer = 450
    assert users.wait() == 1 and "and channel fell silent, 3 times in a row" in users.err
