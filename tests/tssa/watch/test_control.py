import http.client
import json
import os
import random
import socket
import stat
import time
from pathlib import Path
from types import SimpleNamespace
from urllib.parse import urlsplit

import psutil
import pytest
import yaml

import tssa
from tests.support import SMALL, cell_of, cli, frames_in, newest_frame, sets, simulate, wait_for
from tests.support.traces import assert_repeats
from tssa.runs.controls import Controls
from tssa.runs.embedded import EmbeddedCell
from tssa.runs.mailbox import Mailbox
from tssa.watch.address import PageAddress
from tssa.watch.companion import token_of


def control(*words):
    result = cli("control", "run", *words)
    assert result.status == 0, result.err
    return result.out


def test_injected_faults_strike_at_the_next_frame_and_the_stored_scenario_repeats_the_run(watched, embedded):
    launcher, _ = watched(*["--embedded"] * embedded)
    control("pause")
    paused = frames_in("run")
    control("inject", "kind=kill", "node=rru-1")
    control("inject", "kind=Phase-Error", "deviation_deg=40")
    control("inject", "kind=drop", "link=air", "probability=0.2")
    control("inject", "kind=freeze", "node=user-0")
    control("clear", "freeze#3")
    assert frames_in("run") == paused
    control("step")
    assert frames_in("run") == paused + 1 and newest_frame("run")["absent"] == ["rru-1"]
    control("inject", "kind=restart", "node=home-bs")
    control("step")
    status = json.loads(control("status", "--json"))
    assert (status["state"], status["frames"], len(status["faults"])) == ("paused", paused + 2, 5)
    for position in range(3):
        control("clear", position)
    control("pace", "max")
    control("resume")
    wait_for(lambda: frames_in("run") > paused + 10, "more frames")
    control("stop")
    assert launcher.wait() == 0 and "Traceback" not in launcher.err
    assert [frame["frame"] for frame in assert_repeats() if frame["status"] != "ok"] == [paused, paused + 1]
    for tool in (["trace", "check"], ["trace", "replay", "--node", "channel"], ["summary", "--cost"]):
        assert cli(*tool, "run").status == 0
    assert cli("control", "run", "pause").err.endswith("has ended\n")


@pytest.mark.parametrize("seed", range(12))
def test_any_injections_and_clearings_leave_a_scenario_that_repeats_them(seed):
    rng, cell = random.Random(seed), cell_of(**SMALL, frames=14, scheme="tssa-track", speed_mps=5, trace="off")
    controls, frames = Controls(cell, None, None, lambda scenario: None), []
    faults = [{"kind": kind, "node": node} for kind in ("kill", "freeze", "blockage") for node in ("rru-0", "user-1")]
    faults += [{"kind": kind, "probability": 0.3} for kind in ("drop", "corrupt")] + [{"kind": "carrier_phase"}]
    for outcome in EmbeddedCell(cell).frames(controls):
        frames.append(outcome.result)
        for _ in range(rng.randrange(3)):
            request = rng.choice(
                [{"command": "inject", "fault": rng.choice(faults)}, {"command": "clear", "position": rng.randrange(5)}]
            )
            try:
                controls.obey(request, len(frames))
            except tssa.InputError as error:
                assert "over already" in str(error) or "there is no fault" in str(error)
    assert controls.scenario.faults and frames == simulate(**controls.scenario.model_dump(exclude_none=True))


def test_a_paced_run_is_no_faster_than_emulated_time_and_nothing_listens():
    started = time.monotonic()
    assert (
        cli("run", "--embedded", "--pace", 2, "--frames", 11, "--out", "run", *sets(**SMALL, frame_ms=200)).status == 0
    )
    assert time.monotonic() - started >= 1
    assert "not a run with --watch" in cli("control", "run", "pause").err and not Path("run/token").exists()


def test_only_the_token_and_the_pages_own_origin_get_in_and_bad_requests_change_nothing(watched):
    launcher, address = watched("--embedded")
    url, token = urlsplit(address), Path("run/token").read_text()
    (server,) = psutil.Process(launcher.process.pid).children()
    assert [each.laddr for each in server.net_connections() if each.status == "LISTEN"] == [("127.0.0.1", url.port)]
    assert url.query == f"token={token}"
    assert [stat.S_IMODE(Path("run", name).stat().st_mode) for name in ("token", "control")] == [0o600, 0o700]

    def request(path, body=None, query=url.query, **headers):
        connection = http.client.HTTPConnection(url.netloc, timeout=60)
        connection.request("POST" if body else "GET", f"{path}?{query}", body, headers)
        answer = connection.getresponse()
        return answer.status, answer.read().decode()

    stop = '{"command": "stop"}'
    for path, body in (("/", None), ("/feed", None), ("/control", stop)):
        for wrong in (
            {"query": ""},
            {"query": "token=%ff"},
            {"Origin": "http://127.0.0.1:1"},
            {"Origin": "null"},
            {"Host": "rebound.test"},
        ):
            assert request(path, body, **wrong)[0] == 403
    for body, status, says in [
        ("{", 400, "not JSON"),
        ("[]", 400, "not a JSON object"),
        ('{"command": "explode"}', 400, "command: Input should be"),
        ('{"command": "pace", "pace": 0}', 400, "pace"),
        ('{"command": "clear", "position": 4}', 400, "there is no fault 4"),
        ('{"command": "inject", "fault": {"kind": "kil"}}', 400, "did you mean 'kill'"),
        ('{"command": "inject", "fault": {"kind": "kill", "node": "rru-7"}}', 400, "there is no rru-7"),
        ('{"command": "inject", "fault": {"kind": "drop", "stage": "x"}}', 400, "no message fits"),
        ('{"command": "inject", "fault": {"kind": "drop", "from_frame": "0"}}', 400, "has run"),
        (stop + " " * 20_000, 413, "16,384 bytes"),
    ]:
        answer = request("/control", body)
        assert answer[0] == status and says in answer[1], answer

    # A page that asks once and never reads holds nothing up.
    with socket.create_connection((url.hostname, url.port)) as stuck:
        upgrade = (
            "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: " + "A" * 22
        )
        stuck.sendall(f"GET /feed?{url.query} HTTP/1.1\r\nHost: {url.netloc}\r\n{upgrade}==\r\n\r\n".encode())
        assert b"101" in stuck.recv(4096)
        stuck.sendall(b"\x81\x82\0\0\0\0{}")
        before = frames_in("run")
        wait_for(lambda: frames_in("run") > before + 60, "more frames")
        assert stuck.recv(2**20).count(b'"state"') == 1
    launcher.process.terminate()
    assert launcher.wait() == 130 and not server.is_running()
    assert {frame["status"] for frame in assert_repeats()} == {"ok"}
    assert [path.name for path in Path("run").rglob("*") if path.is_file() and token.encode() in path.read_bytes()] == [
        "token"
    ]


@pytest.mark.parametrize(
    ("host", "origin", "admitted"),
    [
        ("8750.hub.test", "https://8750.hub.test", True),
        ("8750.hub.test", None, True),
        ("localhost:8750", "https://8750.hub.test", True),
        ("127.0.0.1:8750", "http://127.0.0.1:8750", True),
        ("8750.hub.test", "http://8750.hub.test", False),
        ("8750.hub.test", "https://8751.hub.test", False),
        ("8750.hub.test", "https://8750.hub.test:444", False),
        ("8750.hub.test", "https://8750.hub.test.other.test", False),
        ("8750.hub.test", "null", False),
        ("8750.hub.test:444", None, False),
        ("rebound.test", "https://8750.hub.test", False),
        ("rebound.test", None, False),
    ],
)
def test_an_outside_address_admits_its_own_host_and_origin_and_no_other(host, origin, admitted):
    assert PageAddress(port=8750, outside_url="HTTPS://{{port}}.Hub.test:443").admits(host, origin) is admitted
    assert PageAddress(port=8750).admits(host, origin) is (origin == "http://127.0.0.1:8750")


@pytest.mark.parametrize(
    "url", ["hub.test/x", "https://*", "https://a.test/?x=1", "https://a.test/$(x)", "http://a:99999"]
)
def test_a_bad_outside_address_is_refused(url):
    result = cli("compose", "--watch", "--watch-url", url)
    assert result.status == 2 and "is not an address" in result.err


def test_the_token_is_private_from_its_first_byte_whatever_the_umask(monkeypatch):
    modes, create = [], os.open
    monkeypatch.setattr(os, "open", lambda *given: modes.append(os.fstat(made := create(*given)).st_mode) or made)
    umask = os.umask(0)
    try:
        token_of(Path(), live=True)
    finally:
        os.umask(umask)
    assert list(map(stat.S_IMODE, modes)) == [0o600]


@pytest.mark.parametrize("off_s", [-3600, 3600])
def test_a_host_whose_clock_is_off_steers_the_cell_and_sees_it_run(watched, monkeypatch, off_s):
    launcher, _ = watched("--embedded")
    wrong = SimpleNamespace(time=lambda: time.time() + off_s, time_ns=lambda: time.time_ns() + off_s * 10**9)
    monkeypatch.setattr("tssa.runs.mailbox.time", SimpleNamespace(**vars(wrong), sleep=time.sleep))
    assert control("step").startswith("Paused") and control("resume").startswith("Running")
    wait_for(lambda: control("status").startswith("playing"), "the cell to be seen running", 10)
    launcher.process.kill()
    wait_for(lambda: control("status").startswith("waiting"), "its silence to be seen", 20)


def test_compose_publishes_the_page_on_loopback_alone():
    services = yaml.safe_load(cli("compose", "--watch", "9000").out)["services"]
    assert {name: each["ports"] for name, each in services.items() if "ports" in each} == {
        "home-bs": ["127.0.0.1:9000:9000"]
    }


def test_a_cell_whose_frames_have_ceased_is_not_said_to_run():
    folder = tssa.run(embedded=True, frames=2, **SMALL).folder
    Mailbox(folder).open(pace=None, until=None)
    summary = folder / "summary.json"
    summary.write_text(summary.read_text().replace('"done"', '"running"'))
    assert cli("control", folder, "status").out == "playing, after 2 frames\n"
    for file in ("frames.jsonl", "control/state.json"):
        os.utime(folder / file, (0, 0))
    assert cli("control", folder, "status").out == "waiting, after 2 frames\n"


def test_a_paced_cell_makes_up_for_a_slow_frame_but_not_for_a_long_hold_up(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr("tssa.runs.controls.time", SimpleNamespace(monotonic=lambda: clock.now))
    controls = Controls(cell_of(frame_ms=40), pace=1, mailbox=None, store=None)
    starts_ms = []
    for frame, takes_ms in enumerate([10, 65, 10, 10, 500, 10, 10]):
        while wait_s := controls.wait_s(frame):
            clock.now += wait_s
        starts_ms.append(round(1000 * clock.now))
        clock.now += takes_ms / 1000
    assert starts_ms == [0, 40, 105, 120, 160, 660, 700]
