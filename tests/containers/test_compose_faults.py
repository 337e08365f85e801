import time
from functools import partial

import pytest

from tests.support import SMALL, assert_like_the_model, frames_in, newest_frame, wait_for, wait_until_whole
from tests.support.docker import docker, works

pytestmark = [pytest.mark.xdist_group("containers"), pytest.mark.timeout(900)]


def test_the_cell_survives_kill_restart_pause_and_disconnect(project):
    # A slow pace, so that few frames have to be checked.
    cell = SMALL
    project.generate("--pace", 0.2, frames=10**6, peer_deadline_s=2, trace="off", **cell)
    project.compose("up", "-d")
    (run,) = wait_for(project.runs, "the run's folder")

    def missed(node):
        if node == "channel":
            time.sleep(3)
            stalled = frames_in(run)
            time.sleep(0.5)
            assert frames_in(run) == stalled
        else:
            wait_for(lambda: node in newest_frame(run)["absent"], f"a frame without {node}")

    for position, node in enumerate(("rru-1", "user-0", "channel")):
        wait_until_whole(run)
        container = project.containers()[node]["Id"]
        for down, up in (("kill", "start"), ("pause", "unpause")):
            # On a busy machine the engine may give up on freezing a container.
            wait_for(partial(works, "docker", down, container), f"docker {down}")
            missed(node)
            docker(up, container)
            wait_until_whole(run)
        docker("restart", container)
        wait_until_whole(run)

        before = project.containers()[node]["NetworkSettings"]["Networks"]
        for network in before:
            docker("network", "disconnect", network, container)
        missed(node)
        # Another container takes the old addresses, so that the node returns under new ones.
        squatter = project.containers()[("user-1", "rru-0", "home-bs")[position]]
        for network in before:
            if network not in squatter["NetworkSettings"]["Networks"]:
                docker("network", "connect", network, squatter["Id"])
            docker("network", "connect", network, container)
        after = project.containers()[node]["NetworkSettings"]["Networks"]
        assert any(after[network]["IPAddress"] != before[network]["IPAddress"] for network in before)

    wait_until_whole(run)
    docker("restart", project.containers()["home-bs"]["Id"])
    wait_until_whole(run)
    project.compose("stop", "home-bs")
    assert project.runs() == [run]
    frames = assert_like_the_model(run, **cell)
    assert {node for frame in frames for node in frame["absent"]} >= {"rru-1", "user-0"}
