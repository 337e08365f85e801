"""The paper's cell as four hosts: containers on separate networks, with mutual TLS.

Shaping their wires needs root, and the programs of Debian's iproute2, vde-switch and vde-wirefilter.
"""

import contextlib
import re
import shutil
import subprocess
import time
import uuid
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from benchmarks.probes import ROOT, TSSA, cost, medians, report, scratch

_HOSTS = 4
_TURN_S = 3
# Puts two taps between an interface and its address. Not every kernel has netem.
_DETOUR = """
for tap in a b; do ip tuntap add $tap-$1 mode tap; done
mac=$(ip -br link show $1 | awk '{print $3}') address=$(ip -4 -br addr show $1 | awk '{print $3}')
ip addr flush $1; ip link set $1 address 02:ff:${mac#*:*:}; ip link set b-$1 address $mac; ip addr add $address dev b-$1
ip link add br-$1 type bridge; ip link set $1 master br-$1; ip link set a-$1 master br-$1
for each in a b br; do ip link set $each-$1 up; done
exec vde_switch --hub --nostdin --tap a-$1 --sock $2/$1
"""


class Host:
    """A container's network."""

    def __init__(self, pid: str) -> None:
        self.enter = ["nsenter", "-t", pid, "-n"]
        self.devices = re.findall(r"\beth\d+", Path(f"/proc/{pid}/net/dev").read_text())

    def queue(self, action: str, *kind: str) -> None:
        for device in self.devices:
            subprocess.run([*self.enter, "tc", "qdisc", action, "dev", device, "root", *kind], check=True)


@contextlib.contextmanager
def _limited(hosts: list[Host], mbit_per_s: int) -> Iterator[None]:
    for host in hosts:
        host.queue("add", *f"tbf rate {mbit_per_s}mbit burst 128kb latency 2s".split())
    yield
    for host in hosts:
        host.queue("del")


@contextlib.contextmanager
def _running(commands: list[list[str]]) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for command in commands:
            process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.terminate)
        time.sleep(0.5)
        yield


def hosts() -> None:
    """Four containers under mutual TLS, on slow and on long wires"""
    if missing := [name for name in ("docker", "nsenter", "tc", "vde_switch", "wirefilter") if not shutil.which(name)]:
        report("not run", f"it needs {', '.join(missing)}")
        return
    tool = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
    compose = [*tool, "--project-name", f"tssa{uuid.uuid4().hex[:8]}"]
    with scratch() as folder:

        def run(*command: str | Path) -> str:
            return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout

        def pids(*services: str) -> list[str]:
            containers = run(*compose, "ps", "-q", *services).split()
            return run("docker", "inspect", "--format={{.State.Pid}}", *containers).split()

        def frame_ms(wire: contextlib.AbstractContextManager[None]) -> float:
            with wire:
                # From one frame's end to another's.
                start, end = (_next_frame(frames_file, after_s) for after_s in (1, _TURN_S))
            return (end[0] - start[0]) * 1000 / (end[1] - start[1])

        def delayed(delay_ms: int) -> float:
            wires = [f"{folder / device}:tap://b-{device}" for device in home.devices]
            return frame_ms(_running([[*home.enter, "wirefilter", "-v", wire, "-d", str(delay_ms)] for wire in wires]))

        run(ROOT / "examples/tls/make-certificates", "certs")
        text = run(*TSSA, "compose", f"--processes={_HOSTS}", "--tls=certs", "--frames=1000000")
        (folder / "docker-compose.yml").write_text(text.replace("context: .", f"context: {ROOT}"))
        try:
            run(*compose, "up", "--build", "-d")
            while not any(file.stat().st_size for file in folder.glob("results/*/frames.jsonl")):
                time.sleep(0.2)
            frames_file = next(folder.glob("results/*/frames.jsonl"))
            everyone = [Host(pid) for pid in pids()]
            home = Host(*pids("home-bs"))
            rates = (1000, 100)
            delays = (1, 5, 20)
            free, *slow = medians(
                lambda: frame_ms(contextlib.nullcontext()),
                *(partial(lambda rate: frame_ms(_limited(everyone, rate)), rate) for rate in rates),
                rounds=3,
            )
            for rate, took in zip(rates, slow, strict=True):
                report(f"{rate} Mbit/s / no limit", f"{took:.0f} / {free:.0f} ms a frame", took / free)
            with _running([[*home.enter, "sh", "-ec", _DETOUR, "-", each, str(folder)] for each in home.devices]):
                near, *far = medians(*(partial(delayed, delay_ms) for delay_ms in (0, *delays)), rounds=3)
            for delay_ms, took in zip(delays, far, strict=True):
                report(f"the home BS {delay_ms} ms away / 0 ms", f"{took:.0f} / {near:.0f} ms a frame", took / near)
        finally:
            run(*compose, "down")
        *simulated, _ = frames_file.read_bytes().split(b"\n")
        cost("run", "--embedded", f"--frames={len(simulated)}", "--out", folder / "alone")
        report("frames equal to embedded", str(simulated == (folder / "alone/frames.jsonl").read_bytes().splitlines()))


def _next_frame(lines: Path, after_s: float) -> tuple[float, int]:
    """When the first frame after this wait ends, and how many there are then."""
    time.sleep(after_s)
    size = lines.stat().st_size
    limit = time.monotonic() + 60
    while lines.stat().st_size == size:
        if time.monotonic() > limit:
            raise RuntimeError("the cell ran no frame for 60 s")
        time.sleep(0.005)
    return time.monotonic(), lines.read_bytes().count(b"\n")
