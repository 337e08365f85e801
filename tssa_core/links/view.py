"""One recorded frame, arranged for look-up, and a rule that it breaks."""

import copy
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from tssa_core import nodes, wire
from tssa_core.links.records import Clock
from tssa_core.numeric import Complexes, Floats
from tssa_core.radio.arrays.base import Array, sector_azimuths
from tssa_core.radio.commands import codebooks_of, held_beam, of_each_chain
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import Measurement, ReportKind
from tssa_core.radio.reports.fit import fit_directions
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig, Fate, Record, ScanCommand, Score, ScoreRequest, StageConfig

FATES = {value: name.removeprefix("FATE_").lower() for name, value in Fate.items()}


@dataclass(frozen=True)
class Breach:
    rule: str
    record: Record
    detail: str


Breaches = Iterator[Breach]


def leaf_of(record: Record) -> str:
    """The RRU or user at one end of a message, or the channel emulator on the control link."""
    ends = [node for node in (record.sender, record.receiver) if node not in nodes.HUBS]
    return ends[0] if ends else nodes.CHANNEL


def body_of(record: Record) -> Any:
    return getattr(record.packet, record.type)


def is_delivered(record: Record) -> bool:
    return record.fate == wire.DELIVERED


def is_intact(record: Record) -> bool:
    """Whether the record shows a sound message as it was sent: no fault corrupted it, and nobody refused it."""
    # A duplicate carries the damage of the copy that it repeats, but not that copy's labels.
    doubtful = any(label.startswith(("corrupt", "duplicate")) for label in record.faults)
    return record.fate != Fate.FATE_REJECTED and not doubtful


class FrameView:
    def __init__(
        self, scenario: Scenario, config: CellConfig, array: Array, records: list[Record], clock: Clock
    ) -> None:
        self.clock = clock
        self.array = array
        self.scenario = scenario
        self.config = config
        self.records = records
        self.number = records[0].frame
        self.stages = wire.stage_names(config)
        self.scans = self.stages[: len(config.stages)]
        self._copies: dict[tuple[str, str], dict[str, list[Record]]] = defaultdict(lambda: defaultdict(list))
        self._truths: dict[str, np.ndarray] = {}
        self._sent: dict[tuple[str, str], dict[str, Record]] = {}
        self._by_chain: dict[tuple[str, str], dict[int, Record]] = {}
        for record in records:
            self._copies[record.stage, record.type][leaf_of(record)].append(record)

    def from_scan(self, stage: str) -> "FrameView":
        """The same frame, for rules that take this scan for the first."""
        later = copy.copy(self)
        later.scans = self.scans[self.scans.index(stage) :]
        return later

    @property
    def pairing_scan(self) -> str:
        """The scan on whose reports the pairing most likely rests: the first that was sent and is no mere watch."""
        simulated = list(filter(self.has_run, self.scans))
        return next((stage for stage in simulated if self.plan(stage).steps > 1), (simulated or self.scans)[0])

    def copies(self, stage: str, message: str) -> dict[str, list[Record]]:
        """Every copy of one type of message, by the RRU or user at its one end."""
        return dict(self._copies[stage, message])

    def delivered(self, stage: str, message: str) -> dict[str, Record]:
        by_leaf = self.copies(stage, message)
        return {leaf: record for leaf, copies in by_leaf.items() for record in copies if is_delivered(record)}

    def sent(self, stage: str, message: str) -> dict[str, Record]:
        """A copy that shows each message as it was sent, whatever became of it."""
        key = (stage, message)
        if key not in self._sent:
            by_leaf = self.copies(stage, message)
            self._sent[key] = {
                leaf: record for leaf, copies in by_leaf.items() for record in copies if is_intact(record)
            }
        return self._sent[key]

    def by_chain(self, stage: str, message: str) -> dict[int, Record]:
        """The commands to RRUs that were sent, split into a record for each chain that has something to do."""
        if (stage, message) not in self._by_chain:
            self._by_chain[stage, message] = self._split(stage, message)
        return self._by_chain[stage, message]

    def _split(self, stage: str, message: str) -> dict[int, Record]:
        found = {}
        for rru, record in self.sent(stage, message).items():
            whole = body_of(record)
            for chain, command in zip(wire.chains_of(self.config, rru), of_each_chain(whole), strict=False):
                if not whole.other_chains:
                    found[chain] = record
                elif command.power_mw if message == "scan_command" else not command.idle:
                    found[chain] = part = copy.deepcopy(record)
                    body_of(part).CopyFrom(command)
                    body_of(part).ClearField("other_chains")
        return dict(sorted(found.items()))

    @property
    def chains(self) -> list[int]:
        """Those of the RRUs that are there."""
        return [chain for rru in nodes.by_role(self.roster)[0] for chain in wire.chains_of(self.config, rru)]

    def rru_of(self, chain: int) -> int:
        return chain // self.scenario.chains_per_rru

    def chain_name(self, chain: int) -> str:
        return nodes.chain_name(chain, self.scenario.chains_per_rru)

    @property
    def request(self) -> ScoreRequest:
        return self.delivered("score", "score_request").get(nodes.CHANNEL, Record()).packet.score_request

    @property
    def score(self) -> Score:
        return self.delivered("score", "score").get(nodes.CHANNEL, Record()).packet.score

    @property
    def roster(self) -> list[str]:
        absent = set(self.request.absent)
        return [node for node in self.scenario.leaves if node not in absent]

    def truth(self, field: str) -> np.ndarray:
        """A field of the ground truth as [RRUs, K], or [scans, N, K] for noiseless_index."""
        if field not in self._truths:
            shape = (-1, self.scenario.chains) if field == "noiseless_index" else (self.config.rrus,)
            self._truths[field] = np.array(getattr(self.score.truth, field)[:]).reshape(*shape, self.config.users)
        return self._truths[field]

    def clusters(self, rru: int, user: int) -> list[list[float]]:
        """A link's strongest: for each, its azimuth on the map, its zenith, and its share of the power."""
        values = self.score.truth.clusters
        size = len(values) // (self.config.rrus * self.config.users)
        first = (rru * self.config.users + user) * size
        return [cluster for cluster in np.reshape(values[first : first + size], (-1, 3)).tolist() if cluster[2] > 0]

    def plan(self, stage: str) -> StageConfig:
        return self.config.stages[self.stages.index(stage)]

    def report(self, stage: str) -> ReportKind:
        return report_of(self.plan(stage), self.config)

    def has_run(self, stage: str) -> bool:
        # With every user off its track, only the commands show it.
        return any(self.copies(stage, message) for message in ("downlink_samples", "scan_command", "hold_command"))

    def user_beam(self, user: int) -> Complexes | None:
        """The weights that a user with an array held in the data phase."""
        beams = self.score.truth.user_beams
        return wire.unpack(beams, self.config.users, -1)[user] if beams else None

    def step_azimuths(self, stage: str, chain: int) -> Floats | None:
        """Where each step of a chain's scan was to point, if it had a command for a sector."""
        scan = self.command(stage, chain)
        plan = self.plan(stage)
        if scan is None or scan.HasField("weights") or plan.codebook:
            return None
        return sector_azimuths(scan.centre_rad, scan.half_range_rad, plan.steps)

    def index_azimuths(self, stage: str, chain: int) -> Floats | None:
        """What each value of a report's beam_index stands for: a step of a sector, or a direction of a fit."""
        plan = self.plan(stage)
        return fit_directions(self.array, plan)[0] if plan.fit_azimuths else self.step_azimuths(stage, chain)

    def command(self, stage: str, chain: int) -> ScanCommand | None:
        record = self.by_chain(stage, "scan_command").get(chain)
        return record.packet.scan_command if record else None

    def serving_beam(self, chain: int) -> Complexes | None:
        """The weights that a chain made of its command."""
        record = self.by_chain("uplink", "beam_command").get(chain)
        return held_beam(record.packet.beam_command, self.array, self.codebooks[-1]) if record else None

    @cached_property
    def codebooks(self) -> list[Complexes]:
        return codebooks_of(self.config)

    def measured(self, stage: str) -> Measurement:
        """[1, N, K]: the reports that reached the home BS, with index −1 where none did."""
        reports = self.delivered(stage, "beam_report")
        by_user = {nodes.index_of(user): record.packet.beam_report for user, record in reports.items()}
        return self.report(stage).decode(by_user)

    def pas_mw(self, stage: str, user: int) -> Floats | None:
        """[N, C]: what a user heard in a scan, if it put that beside its report."""
        shape = self.scenario.chains, self.plan(stage).steps
        for record in self.copies(stage, "beam_report").get(nodes.user_name(user), ()):
            if len(record.packet.pas) == 4 * shape[0] * shape[1]:
                return np.frombuffer(record.packet.pas, "<f4").reshape(shape)
        return None

    def reported(self, stage: str, field: str) -> Floats:
        """[N, K]: one field of the reports that reached the home BS, and NaN where none did."""
        values = np.full((self.scenario.chains, self.config.users), np.nan)
        for user, record in self.delivered(stage, "beam_report").items():
            entries = getattr(record.packet.beam_report, field)
            if len(entries) == self.scenario.chains:
                values[:, nodes.index_of(user)] = entries[:]
        return values

    def pairing(self) -> dict[int, int]:
        """{chain: user}, as the home BS granted it."""
        grants = self.sent("uplink", "uplink_grant")
        return {record.packet.uplink_grant.rru: nodes.index_of(user) for user, record in grants.items()}
