import http.client
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

import tssa
from tests.support import (
    MUNICH,
    ROOT,
    SLOW,
    SMALL,
    cli,
    free_address,
    shared,
    simulate,
    stored_frames,
    wait_for,
    wait_until_whole,
    write_array,
)
from tests.support.docker import docker

pytestmark = [pytest.mark.xdist_group("containers"), pytest.mark.timeout(900)]


def exit_codes(project):
    return {
        node: each["State"]["ExitCode"] for node, each in project.containers().items() if not each["State"]["Running"]
    }


def test_the_committed_file_runs_the_papers_cell_on_munich_and_down_leaves_nothing(project):
    output = project.compose("up", frames=5, seed=4, channels="examples/munich/paths.csv")
    assert list(exit_codes(project).values()) == [0] * 18, output
    (run,) = project.runs()
    assert stored_frames(tssa.load(run)) == simulate(frames=5, seed=4, channels=MUNICH)
    assert "Mean user rate" in output and f"results/{run.name}" in output
    assert not any(each["HostConfig"]["PortBindings"] for each in project.containers().values())
    assert (run / "frames.jsonl").stat().st_uid != 0

    # Root drops to nobody inside the folder, because pytest's own folders are closed to other users.
    drop = "os.setuid(65534)" if os.getuid() == 0 else ""
    script = f"import os, shutil\n{drop}\nopen('{run.name}/frames.jsonl').read()\nshutil.rmtree('{run.name}')"
    subprocess.run([sys.executable, "-c", script], cwd=run.parent, check=True)
    project.down()


def test_down_tells_the_engines_phantom_endpoint_from_a_container_that_was_left(project, monkeypatch):
    network = f"{project.name}_air"
    docker("network", "create", "--internal", "--label", f"com.docker.compose.project={project.name}", network)
    stray = docker("run", "-d", "--network", network, "--entrypoint", "sleep", "tssa-test:latest", 60).stdout.strip()
    with monkeypatch.context() as engine:
        # The engine's fault cannot be provoked, so this stands in for what Compose then prints.
        engine.setattr(project, "compose", lambda *_, **__: f"network {network} has active endpoints")
        with pytest.raises(AssertionError, match="left on a network"):
            project.down()
        docker("rm", "-f", stray)
        with pytest.warns(UserWarning, match="has no container"):
            project.down()


@SLOW
def test_a_generated_cell_keeps_each_run_and_takes_another_scenario(project):
    cell = {"rrus": 3, "frames": 6, "name": "${HOME} $x 'y'"}
    project.generate(**cell)
    Path("results").mkdir()
    owner = os.getuid() or 4321
    os.chown("results", owner, -1)
    project.compose("up")
    (first,) = project.runs()
    assert (tssa.load(first).summary["name"], first.stat().st_uid) == (cell["name"], owner)

    Path("other.toml").write_text('rrus = 3\nscheme = "oses"\nframes = 4\n')
    project.compose("up", scenario="other.toml")
    assert [stored_frames(tssa.load(run)) for run in project.runs()] == [
        simulate(**cell),
        simulate(rrus=3, scheme="oses", frames=4),
    ]


def test_reverse_order_with_an_own_scheme_tls_health_and_closed_networks(project):
    cell = {**SMALL, "rrus": 1, "frames": 6, "scheme": "examples/own_scheme/zoom.py:Zoom"}
    subprocess.run([ROOT / "examples/tls/make-certificates", "certs", "1"], check=True)
    project.generate("--tls", "certs", **cell)
    project.compose("up", "--no-start")
    ids = {node: each["Id"] for node, each in project.containers().items()}
    for node in ("user-0", "rru-0", "channel"):
        project.compose("start", node)
        time.sleep(1)

    def healthy():
        return all(
            project.containers()[node]["State"]["Health"]["Status"] == "healthy" for node in ids.keys() - {"home-bs"}
        )

    wait_for(healthy, "the health checks")
    addresses = [each["IPAddress"] for each in project.containers()["rru-0"]["NetworkSettings"]["Networks"].values()]

    def reached_from(node):
        probe = "import socket, sys; socket.create_connection((sys.argv[1], 50051), 2)"
        return [docker("exec", ids[node], "python3", "-c", probe, to, check=False).returncode == 0 for to in addresses]

    assert sorted(reached_from("channel")) == [False, True]
    assert reached_from("user-0") == [False, False]
    assert docker("exec", ids["user-0"], "id", "-u").stdout == "10001\n"

    project.compose("start", "home-bs")
    assert docker("wait", *ids.values()).stdout.split() == ["0"] * 4
    assert stored_frames(tssa.load(project.runs()[0])) == simulate(**cell)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("example", ["hall", pytest.param("recording", marks=SLOW)])
def test_grouped_containers_give_the_embedded_frames_with_phones_and_traffic_in_a_crowd_and_on_a_recording(
    project, example
):
    scenario = ROOT / "examples" / example / "scenario.toml"
    hall = {"user_array": "phone", "rf_chains": 2, "crowd_per_m2": 0.2, "crowd_sizes_m.person": [0.4, 1.8]}
    Path("packets.csv").write_text("time_s,bytes\n0,60000\n0.01,1500\n")
    hall |= {"traffic": Path("packets.csv").absolute(), "users_per_chain": 2}
    cell = {"frames": 5, "pilot_length": 16} | (hall if example == "hall" else {})
    project.generate(scenario, "--processes", 4, **cell)
    project.compose("up")
    embedded = tssa.run(scenario, embedded=True, out="embedded", **cell)
    assert stored_frames(tssa.load(project.runs()[0])) == stored_frames(embedded)


def test_qd_output_from_outside_the_checkout(project):
    cell = {"channels": shared("channels/qd/L-Room"), "rru_nodes": 0, "frames": 5}
    project.generate(**cell)
    project.compose("up")
    assert stored_frames(tssa.load(project.runs()[0])) == simulate(**cell)
    assert cli("trace", "replay", project.runs()[0], "--node", "channel").status == 0


@SLOW
def test_a_node_that_never_comes_is_named(project):
    project.generate(rrus=1, join_timeout_s=12)
    output = project.compose("up", "home-bs", "channel", "user-0")
    assert "gave up waiting for rru-0 after 12 s" in output
    assert exit_codes(project)["home-bs"] == 1


def test_a_thousand_faults_reach_the_home_bs(project):
    fault = 'kind="delay", link="fronthaul", node="rru-0", message="scan_command", stage="coarse", delay_ms=0.001'
    Path("many.toml").write_text(f"rrus = 1\nframes = 2\nfaults = [{f'{{{fault}, to_frame=1000}},' * 1000}]")
    project.generate("many.toml")
    assert Path("docker-compose.yml").stat().st_size > 2**17
    project.compose("up")
    assert len(tssa.load(project.runs()[0]).summary["injected"]) == 1000


def test_a_watched_cell_is_steered_from_the_host_and_keeps_its_page_over_a_restart(project):
    port = free_address().rpartition(":")[2]
    project.generate("--watch", port, "--pace", 1, array=write_array(), rrus=1, scheme="tssa-track", speed_mps=3)
    project.compose("up", "-d")
    (run,) = wait_for(project.runs, "the run's folder")
    wait_until_whole(run)
    assert cli("control", run, "inject", "kind=blockage").status == 0
    token = (run / "token").read_text()
    docker("restart", project.containers()["home-bs"]["Id"])
    wait_for(lambda: cli("control", run, "step").status == 0, "the home BS")
    page = http.client.HTTPConnection(f"127.0.0.1:{port}", timeout=30)
    page.request("GET", f"/?token={token}")
    assert b"drawMap" in page.getresponse().read() and project.runs() == [run]
    assert cli("control", run, "stop").status == 0
    assert stored_frames(tssa.run(run / "scenario.toml", embedded=True)) == stored_frames(tssa.load(run))
