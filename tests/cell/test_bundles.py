"""Seats that share a process send their packets in bundles. These cells run over gRPC, most in one event loop."""

import asyncio
import random
import subprocess
from pathlib import Path

import grpc
import pytest

import tssa
from channel_emulator import service as channel_service
from rru.service import RruService
from tests.support import ROOT, SMALL, assert_like_the_model, cell_of, cli, free_address, sets, simulate, stored_frames
from tests.support.schedules import random_settings, schedule_count, write_table
from tssa.cli.parser import build_parser
from tssa.cli.serve_home import serve_home
from tssa.scenarios.settings import to_toml
from tssa_core import nodes
from tssa_core.net.bundle import BundleService, Shared
from tssa_core.net.calls import Bundler
from tssa_core.net.stream import Stream
from tssa_core.net.transport import Endpoint
from user_equipment.service import UserService

pytestmark = pytest.mark.filterwarnings("ignore")


class GroupedCell:
    """What `--processes 4` starts, as tasks of this process."""

    def __init__(self, **settings):
        self.scenario = cell_of(**settings).scenario
        Path("cell.toml").write_text(to_toml(self.scenario))
        self._address = free_address()
        self._bundlers = {nodes.RRU: Bundler(), nodes.USER: Bundler()}
        self._running = {}
        self._tasks = []

    def _start(self, node, work):
        self._running[node] = asyncio.create_task(work)
        self._tasks.append(self._running[node])

    def restart(self, seat):
        if seat in self._running:
            self._running[seat].cancel()
        role = nodes.role_of(seat)
        service = RruService if role == nodes.RRU else UserService
        self._start(seat, service(Endpoint(seat, "127.0.0.1:0", None), 60, self._bundlers[role]).serve(self._address))

    async def _run(self):
        options = build_parser().parse_args(["serve", "home-bs", "cell.toml", "--out", "run"])
        self._start(nodes.HOME, serve_home(options, Endpoint(nodes.HOME, self._address, None), None))
        await asyncio.sleep(0.02)
        endpoint = Endpoint(nodes.CHANNEL, "127.0.0.1:0", None)
        self._start(nodes.CHANNEL, channel_service.serve(endpoint, self._address, 60, None))
        for seat in self.scenario.leaves:
            self.restart(seat)
        try:
            await asyncio.wait_for(self._running[nodes.HOME], 120)
        finally:
            for task in self._tasks:
                task.cancel()
            endings = await asyncio.gather(*self._tasks, return_exceptions=True)
        assert not [ending for ending in endings if isinstance(ending, Exception)]

    def simulate(self):
        asyncio.run(self._run())
        return stored_frames(tssa.load("run"))


def test_a_frame_of_the_papers_cell_takes_16_messages_in_place_of_114(monkeypatch):
    frames_of_messages = []
    send = Stream.send

    def counted(stream, packet):
        first = type(packet).FromString(packet.bundle.packets[0]) if packet.bundle.packets else packet
        if first.WhichOneof("body") not in ("probe", "alive"):
            frames_of_messages.append(first.frame)
        send(stream, packet)

    monkeypatch.setattr(Stream, "send", counted)
    # Short pilots, since a bundle also leaves when it is full.
    cell = {"frames": 12, "pilot_length": 16}
    assert GroupedCell(**cell).simulate() == simulate(**cell)
    assert min(frames_of_messages.count(frame) for frame in range(2, 10)) == 16


def test_seats_use_their_own_streams_where_a_hub_knows_no_bundles(monkeypatch):
    async def unknown(self, requests, context):
        await context.abort(grpc.StatusCode.UNIMPLEMENTED, "Method not found!")

    monkeypatch.setattr(BundleService, "Share", unknown)
    monkeypatch.setattr(Shared, "send", lambda *_: pytest.fail("a packet took a shared stream"))
    assert GroupedCell(**SMALL, frames=3).simulate() == simulate(**SMALL, frames=3)


def test_each_seat_of_a_bundle_needs_its_own_certificate(processes):
    subprocess.run([ROOT / "examples/tls/make-certificates", "certs", "2"], check=True)
    subprocess.run(["cp", "-r", "certs", "borrowed"], check=True)
    for kind in ("key", "crt"):
        Path(f"borrowed/user-1.{kind}").write_bytes(Path(f"certs/user-0.{kind}").read_bytes())
    cell = {**SMALL, "frames": 5}
    home = processes.tssa(
        "serve", "home-bs", "--listen", "127.0.0.1:0", "--out", "run", "--tls", "certs", *sets(**cell)
    )

    def serve(*arguments, certificates="certs"):
        return processes.tssa("serve", *arguments, "--home", home.address, "--tls", certificates)

    others = [serve("channel"), serve("rru", "--index", "0-1")]
    impostor = serve("user", "--index", "0-1", certificates="borrowed")
    assert impostor.wait() == 2 and "user-1" in impostor.err.splitlines()[-1]
    assert [node.wait() for node in (serve("user", "--index", "0-1"), home, *others)] == [0] * 4
    assert stored_frames(tssa.load("run")) == simulate(**cell)


def assert_whole(settings):
    assert len(assert_like_the_model("run", **settings)) == settings["frames"]
    assert f"in {settings['frames']} frames keep every rule" in cli("trace", "check", "run").out


@pytest.mark.parametrize("seed", range(schedule_count(12)))
def test_a_random_fault_schedule_with_grouped_nodes_gives_every_frame_once(seed, tmp_path, monkeypatch):
    """On top of the scenario's faults, seats restart and shared streams break in the middle of a stage."""
    settings = random_settings(seed, write_table(tmp_path), phones=seed % 2 == 1)
    cell = GroupedCell(**settings)
    rng = random.Random(seed)
    countdowns = [rng.randrange(20, 70) for _ in range(rng.randint(0, 2))]
    send = Shared.send

    def send_or_break(shared, lane, packet):
        send(shared, lane, packet)
        if countdowns:
            countdowns[0] -= 1
        if countdowns and countdowns[0] == 0:
            countdowns.pop(0)
            if rng.random() < 0.5:
                shared.stream.close()
            else:
                cell.restart(rng.choice(cell.scenario.leaves))

    monkeypatch.setattr(Shared, "send", send_or_break)
    cell.simulate()
    assert_whole(settings)


@pytest.mark.parametrize("seed", range(schedule_count(50) // 50))
def test_so_does_one_in_four_real_processes(seed, tmp_path):
    settings = random_settings(10**6 + seed, write_table(tmp_path), phones=seed % 2 == 0) | {"peer_deadline_s": 2}
    assert stored_frames(tssa.run(processes=4, out="run", **settings)) == simulate(**settings)
    assert_whole(settings)
