"""Real programs over a link. Each check holds however slow the machine is."""

import json
import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.support import SMALL, cli, frames_in, running, sets, wait_for
from tssa.formats.link_traces import as_csv
from tssa.link.namespaces import require_system
from tssa_core.errors import RunError

LINK = [sys.executable, "-m", "tssa", "link", "run"]


@pytest.fixture(autouse=True)
def a_system_that_can():
    try:
        require_system()
    except RunError as error:
        pytest.skip(str(error))
    if not (shutil.which("iperf3") and shutil.which("ping")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs iperf3 and ping")


def trace_of(*spells):
    """Each spell is its Mbit/s and its milliseconds."""
    mbps, lengths_ms = zip(*spells, strict=True)
    bits = np.repeat(mbps, lengths_ms) * 1000
    Path("trace.csv").write_bytes(as_csv(bits))
    return bits


def over_the_link(script, *flags, before=(), **options):
    command = [*before, *LINK, "trace.csv", "--out", "link", *map(str, flags), "--", "sh", "-c", script]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


def report():
    return json.loads(Path("link/link.json").read_text())


def pings(printed):
    """[n, 2]: when each reply came, in Unix time, and its round trip in ms."""
    return np.array(re.findall(r"^\[([\d.]+)\].*time=([\d.]+) ms", printed, re.MULTILINE), float)


@pytest.mark.parametrize("flags", [[], ["--no-offloads"]], ids=["offloads", "plain"])
def test_a_download_gets_no_more_than_the_trace_allows_and_is_reported(flags):
    bits = trace_of((40, 300), (2, 200))
    script = "iperf3 -c $TSSA_SERVER -R -C cubic -t 2 --json >iperf.json; grep tssa0 /proc/net/dev"
    done = over_the_link(script, "--server", "iperf3 -s", "--buffer-kb", 100, *flags)
    assert done.returncode == 0, done.stderr
    summary, received = report(), json.loads(Path("iperf.json").read_text())["end"]["sum_received"]["bytes"]
    allowed = np.resize(bits, int(1e3 * summary["duration_s"]) + 1).cumsum() / 8
    assert 0 < received < summary["carried_bytes"] <= summary["capacity_bytes"] <= allowed[-1]
    # The kernel's own count has the headers of a packet of many segments only once.
    by_the_kernel = int(done.stdout.split()[1])
    assert (
        by_the_kernel == pytest.approx(summary["carried_bytes"], rel=0.002)
        if flags
        else by_the_kernel < summary["carried_bytes"]
    )
    assert received <= summary["carried_bytes"] * 1448 / 1500
    rows = np.genfromtxt("link/link.csv", delimiter=",", names=True)
    assert (rows["carried_mbps"].cumsum() * 1250 <= allowed[9::10][: len(rows)] + 1).all()
    assert summary["dropped_bytes"] > 0 and summary["queue_delay_max_ms"] > 100
    assert Path("link/link.png").is_file() and all(
        topic in done.stderr for topic in ("Capacity:", "Dropped:", "Queue:")
    )


def test_an_upload_is_told_that_the_uplink_has_no_limit():
    trace_of((1, 10))
    done = over_the_link("iperf3 -c $TSSA_SERVER -n 20M", "--server", "iperf3 -s")
    assert "Most data went over the uplink" in done.stderr and report()["uplink_bytes"] > report()["capacity_bytes"]


def test_no_round_trip_is_under_the_delay_and_none_ends_in_an_outage():
    trace_of((50, 1500), (0, 1000), (50, 60_000))
    done = over_the_link("ping -D -i 0.05 -c 60 $TSSA_SERVER", "--delay-ms", 30)
    came_s, round_trip_ms = pings(done.stdout).T
    assert len(came_s) == 60 and round_trip_ms.min() >= 30
    came_s -= report()["started_at_s"]
    # The reply to a request that is sent at t reaches the buffer no sooner than one round trip later.
    at_the_buffer_s = came_s - round_trip_ms / 1e3 + 0.03
    in_the_outage = (at_the_buffer_s > 1.51) & (at_the_buffer_s < 2.5)
    assert in_the_outage.any() and came_s[in_the_outage].min() >= 2.499


def test_the_programs_reach_only_each_other_and_the_hosts_network_stays_as_it_is():
    trace_of((50, 10))
    script = "tail -n +3 /proc/net/dev | cut -d: -f1; tail -n +2 /proc/net/route | wc -l; readlink /proc/self/ns/net"
    server = f"({script}) >server.txt; exec iperf3 -s"
    done = over_the_link(
        f"{script}; echo $OMP_NUM_THREADS$http_proxy.",
        "--server",
        server,
        env=os.environ | {"http_proxy": "x", "OMP_NUM_THREADS": "7"},
    )
    ours, servers = done.stdout.split(), Path("server.txt").read_text().split()
    # No route but the one that a point-to-point address brings, which leads to the peer alone.
    assert sorted(ours[:2]) == sorted(servers[:2]) == ["lo", "tssa0"] and ours[2] == servers[2] == "1"
    assert len({ours[3], servers[3], os.readlink("/proc/self/ns/net")}) == 3
    assert "tssa0" not in psutil.net_if_addrs() and ours[4] == "7."


@pytest.mark.parametrize(("script", "status"), [("exit 7", 7), ("kill -USR1 $$", 128 + signal.SIGUSR1)])
def test_the_commands_exit_status_is_passed_on(script, status):
    trace_of((50, 10))
    assert over_the_link(script).returncode == report()["status"] == status


def test_a_command_or_a_server_that_cannot_start_is_named():
    trace_of((50, 10))
    done = subprocess.run([*LINK, "trace.csv", "--", "no-such-program", "--"], capture_output=True, text=True)
    assert done.returncode == 127 and "no-such-program: No such file" in done.stderr
    done = over_the_link("touch began", "--server", "iperf3 --no-such-flag 2>&1 | head -1; exit 3")
    assert (
        done.returncode == 1 and "the server ended with the status 3" in done.stderr and "no-such-flag" in done.stderr
    )
    assert not Path("began").exists()


@pytest.mark.parametrize(
    "number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL], ids=lambda each: each.name
)
def test_nothing_is_left_after_a_signal(processes, number, request):
    if signal.getsignal(number) == signal.SIG_IGN:
        # Under nohup the link would inherit that, and rightly keep to it.
        signal.signal(number, signal.SIG_DFL)
        request.addfinalizer(lambda: signal.signal(number, signal.SIG_IGN))
    trace_of((50, 10))
    # Both leave a daemon behind, and the command does not heed SIGTERM.
    script = "setsid sleep 300 & trap '' TERM; touch began; exec sleep 300"
    link = processes.python(
        *LINK[1:], "trace.csv", "--server", "iperf3 -s -D", "--out", "link", "--", "sh", "-c", script
    )
    wait_for(Path("began").exists, "the command")
    started = psutil.Process(link.process.pid).children(recursive=True)
    assert {"iperf3", "unshare"} <= {each.name() for each in started}
    link.process.send_signal(number)
    expected = {signal.SIGKILL: -signal.SIGKILL, signal.SIGTERM: 128 + signal.SIGKILL}.get(number, 128 + number)
    assert link.wait() == expected
    wait_for(lambda: not any(map(running, started)), "the end of all its processes", 30)


def test_a_relay_that_was_held_up_says_so(processes):
    trace_of((50, 10))
    link = processes.python(
        *LINK[1:], "trace.csv", "--out", "link", "--", "sh", "-c", "ping -i 0.02 -c 100 $TSSA_SERVER"
    )
    wait_for(lambda: "icmp_seq=3" in link.out or link.process.poll() is not None, "the first replies")
    link.process.send_signal(signal.SIGSTOP)
    time.sleep(0.5)
    link.process.send_signal(signal.SIGCONT)
    assert link.wait() == 0 and "could not keep up with the trace" in link.err
    assert not report()["kept_up"] and report()["latest_ms"] > 450


def test_without_a_command_it_opens_a_shell_in_which_ctrl_c_ends_only_a_job():
    trace_of((50, 10))
    ours, its = pty.openpty()
    shell = subprocess.Popen(
        ["setsid", "--ctty", "--wait", *LINK, "trace.csv"],
        stdin=its,
        stdout=its,
        stderr=its,
        env=os.environ | {"SHELL": "bash"},
    )
    os.set_blocking(ours, False)
    shown = bytearray()

    def shows(words):
        try:
            shown.extend(os.read(ours, 65_536))
        except BlockingIOError:
            return words in shown

    try:
        os.write(ours, b"ping -i 0.05 $TSSA_SERVER\n")
        wait_for(lambda: shows(b"icmp_seq=2"), "a reply")
        os.write(ours, b"\x03")
        wait_for(lambda: shows(b"packets transmitted"), "ping's last words")
        os.write(ours, b"exit 5\n")
        wait_for(lambda: shows(b"Results:"), "the report")
        assert shell.wait(60) == 5
    finally:
        shell.kill()
        os.close(ours)
        os.close(its)


def as_someone_else(prepare="true"):
    """Runs a command without root's rights, in a namespace where this has been done first."""
    inner = f'{prepare} && exec unshare --user --map-user=1000 --map-group=1000 "$@"'
    return ["unshare", "--user", "--map-root-user", "--mount", "sh", "-c", inner, "sh"]


def test_it_needs_no_root_and_says_what_is_missing():
    trace_of((50, 10))
    done = over_the_link(
        "ping -c 1 $TSSA_SERVER && iperf3 -c $TSSA_SERVER -R -C cubic -n 100K",
        "--server",
        "iperf3 -s",
        before=as_someone_else(),
    )
    assert done.returncode == 0, done.stderr
    for prepare, message in {
        "mount -t tmpfs none /dev/net": "/dev/net/tun is missing",
        "echo 1 >/proc/sys/user/max_user_namespaces": "Allow user namespaces",
    }.items():
        done = over_the_link("true", before=as_someone_else(prepare))
        assert done.returncode == 1 and message in done.stderr and "Traceback" not in done.stderr


def test_ping_stalls_while_a_running_cell_hands_the_user_over(processes):
    cell = SMALL | {"rru_positions_m": [[0, 0], [30, 0]], "user_positions_m": [[5, 0]], "los_range_m": 1e12}
    cell |= {"traffic": "full", "scheme": "compressive", "beam_steps": 4, "dwell_frames": 10**6, "handover_ms": 1200}
    cell |= {"los_shadowing_db": 0, "frame_ms": 100}
    run = processes.tssa("run", "--embedded", "--watch", "--pace", 1, "--out", "run", *sets(**cell))
    wait_for(lambda: frames_in("run"), "the cell")
    link = processes.python(*LINK[1:], "run", "--out", "link", "--", "sh", "-c", "exec ping -D -i 0.05 $TSSA_SERVER")
    wait_for(lambda: len(pings(link.out)) > 5, "the first replies")
    killed_s = time.time()
    assert cli("control", "run", "inject", "kind=kill", "node=rru-0").status == 0
    wait_for(lambda: pings(link.out)[:, 1].max() > 1100, "a reply that has waited for the handover")
    came_s, _ = pings(link.out)[pings(link.out)[:, 1].argmax()]
    assert came_s > killed_s + 1.1
    # A link that is frozen does not hold the cell up, and it ends with the cell.
    link.process.send_signal(signal.SIGSTOP)
    frames = frames_in("run")
    wait_for(lambda: frames_in("run") > frames + 3, "further frames")
    link.process.send_signal(signal.SIGCONT)
    assert cli("control", "run", "stop").status == run.wait() == 0
    assert link.wait() == 1 and "has ended, so the command was stopped" in link.err


def test_packets_that_the_kernel_drops_in_front_of_a_frozen_relay_are_counted(processes):
    trace_of((50, 10))
    burst = "import socket; s = socket.socket(type=2); [s.sendto(b'x', ('$TSSA_SERVER', 9)) for _ in range(800)]"
    script = f'touch began; while [ ! -e frozen ]; do sleep 0.02; done; {sys.executable} -c "{burst}"; touch sent'
    link = processes.python(*LINK[1:], "trace.csv", "--out", "link", "--", "sh", "-c", script)
    wait_for(Path("began").exists, "the command")
    link.process.send_signal(signal.SIGSTOP)
    wait_for(lambda: psutil.Process(link.process.pid).status() == psutil.STATUS_STOPPED, "the freeze")
    Path("frozen").touch()
    wait_for(Path("sent").exists, "the burst")
    link.process.send_signal(signal.SIGCONT)
    assert link.wait() == 0 and "The kernel dropped 300 packets" in link.err and not report()["kept_up"]
