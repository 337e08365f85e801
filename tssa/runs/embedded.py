"""The whole cell in one process: the same messages through the same logic, without gRPC."""

import itertools
import time
from collections.abc import Callable, Iterator

from threadpoolctl import threadpool_limits

from channel_emulator.emulator import Emulator
from home_bs.frame import at_once
from home_bs.frame_result import FinishedFrame
from rru.radio_unit import RadioUnit
from tssa.runs.controls import Controls
from tssa.scenarios.cell import Cell
from tssa_core import nodes
from tssa_core.links.hub import Inbox
from tssa_core.nodes import CHANNEL, HOME
from tssa_core.numeric import keep_freed_memory
from tssa_core.wire import CellConfig, Packet
from user_equipment.terminal import Terminal


def leaf_logic(config: CellConfig, node: str) -> Callable[[Packet], Packet]:
    return (RadioUnit if nodes.role_of(node) == nodes.RRU else Terminal)(config, nodes.index_of(node))


class EmbeddedCell:
    def __init__(self, cell: Cell) -> None:
        self._home = cell.home_bs()
        self._emulator = Emulator(self._home.welcome_channel())
        self._leaves = {node: leaf_logic(self._home.config, node) for node in cell.scenario.leaves}

    def frames(self, steering: Controls | None = None) -> Iterator[FinishedFrame]:
        """Runs the scenario, leaving out the nodes that its process faults take away."""
        keep_freed_memory()
        # As in the node processes: a pool's size can change a product's last bit.
        with threadpool_limits(1, "blas"):
            for frame in itertools.count():
                if steering:
                    self._follow(steering, frame)
                scenario = self._home.scenario
                if frame >= scenario.frames:
                    return
                scenario.require_hubs(frame)
                yield self.simulate(frame, scenario.away(frame))

    def _follow(self, steering: Controls, frame: int) -> None:
        while wait_s := steering.wait_s(frame):
            time.sleep(wait_s)
        if steering.scenario is not self._home.scenario:
            self._home.change(steering.scenario)

    def simulate(self, frame: int, absent: set[str]) -> FinishedFrame:
        roster = [node for node in self._leaves if node not in absent]
        ending = at_once(self._home.simulate(frame, roster, self._exchange))
        return ending()

    async def _exchange(self, outgoing: dict[str, Packet], inbox: Inbox) -> None:
        """Passes each of the home BS's packets on, through the channel emulator and back."""
        for node, packet in outgoing.items():
            if node == CHANNEL:
                from_channel = self._emulator.handle(HOME, packet)
            else:
                from_channel = self._emulator.handle(node, self._leaves[node](packet))
            for receiver, sent in from_channel:
                if receiver == HOME:
                    inbox.offer(CHANNEL, sent)
                else:
                    inbox.offer(receiver, self._leaves[receiver](sent))
