"""A whole scenario: every group of settings under flat keys, and what needs several groups to check or to work out."""

import math
from typing import Any, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer, model_validator

from tssa_core import nodes
from tssa_core.precoders import Precoding
from tssa_core.radio.mcs import EFFICIENCIES, McsTable, mcs_table
from tssa_core.settings.arrays import UserSettings
from tssa_core.settings.declaration import passed_on, setting
from tssa_core.settings.fault_plan import FaultSettings
from tssa_core.settings.faults import DeadElements
from tssa_core.settings.fields import Number
from tssa_core.settings.metrics import MetricSettings
from tssa_core.settings.propagation import AKDENIZ_KEYS, Propagation
from tssa_core.settings.run import RunSettings
from tssa_core.settings.scheme import SchemeSettings
from tssa_core.settings.traffic import MAX_USER_SLOTS

SCENARIO_FORMAT = 1
# A recording takes the place of what these describe.
_NOT_WITH_SWEEPS = (
    "channels", "array", "element", "rru_rotations_deg", "rru_downtilt_deg", "rru_positions_m", "user_positions_m",
    "speed_mps", "path_loss", "tracks", "phase_bits", "user_array", "rf_chains", "crowd_per_m2", "crowd_tracks",
    "body", "area_m",
)  # fmt: skip


class Scenario(FaultSettings, MetricSettings, SchemeSettings, UserSettings, Precoding, Propagation, RunSettings):
    peer_deadline_s: Number | None = setting(
        None,
        "A node that is silent for this long loses its seat",
        passed_on(),
        usual="5, plus 1 for every 2 million values of a frame",
        ge=0.2,
        le=3600,
    )
    join_timeout_s: Number | None = setting(
        None,
        "How long the home BS waits for nodes to come or to return",
        passed_on(),
        usual="44 + `rrus` + K",
        ge=1,
        le=86_400,
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        needed = " × ".join(["rrus", *(key for key in ("rf_chains", "users_per_chain") if getattr(self, key) > 1)])
        each = "stream" if self.users_per_chain > 1 else "chain" if self.rf_chains > 1 else "RRU"
        if self.chains > nodes.MAX_RRUS:
            raise ValueError(f"{needed} makes {self.chains} {each}s, and the limit is {nodes.MAX_RRUS}")
        if self.pilot_length < self.chains:
            raise ValueError(
                f"pilot_length = {self.pilot_length} is shorter than {needed} = {self.chains}: "
                f"orthogonal pilots need at least one symbol for each {each}"
            )
        for key in _NOT_WITH_SWEEPS if self.sweeps else ():
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} cannot go with sweeps: a recording replaces the array and the channel")
        known = {None, *nodes.HUBS, *self.leaves}
        for position, fault in enumerate(self.faults):
            if fault.node not in known:
                raise ValueError(
                    f"faults.{position}: there is no {fault.node} among {self.rrus} RRUs and "
                    f"{self.users} users, which count from 0"
                )
            if isinstance(fault, DeadElements) and max(fault.elements) >= self.antennas:
                raise ValueError(f"faults.{position}: elements run from 0 to {self.antennas - 1}")
        return self

    @model_validator(mode="after")
    def _possible_soundings(self) -> Self:
        if self.sounding_ms is None:
            if self.precoder_delay_ms:
                raise ValueError("precoder_delay_ms counts from a sounding, so it needs sounding_ms")
        elif self.sweeps or self.channels:
            key = "sweeps" if self.sweeps else "channels"
            raise ValueError(f"sounding_ms cannot go with {key}, whose data does not say how its rays turn in time")
        elif self.soundings > nodes.MAX_SOUNDINGS:
            raise ValueError(
                f"sounding_ms = {self.sounding_ms:g} makes {self.soundings:,} soundings in frame_ms = "
                f"{self.frame_ms:g}, and the limit is {nodes.MAX_SOUNDINGS}"
            )
        return self

    @model_validator(mode="after")
    def _possible_slots(self) -> Self:
        if not self.traffic:
            return self
        if not math.isclose(self.slots * self.slot_ms, self.frame_ms):
            raise ValueError(
                f"frame_ms = {self.frame_ms:g} is {self.frame_ms / self.slot_ms:.6g} slots of slot_ms = "
                f"{self.slot_ms:g}. With traffic, a frame must be a whole number of slots"
            )
        if self.users * self.slots > MAX_USER_SLOTS:
            raise ValueError(
                f"with traffic, users × the slots of a frame may be up to {MAX_USER_SLOTS:,}, and here it is "
                f"{self.users} × {self.slots:,}: lower frame_ms or users"
            )
        if self.max_rate and self.max_rate < EFFICIENCIES[0]:
            raise ValueError(
                f"max_rate = {self.max_rate:g} leaves traffic no MCS: the lowest has {EFFICIENCIES[0]:.3f}"
            )
        if not self.mcs_table.block_bits[0] or self.fronthaul_slot_bits < 1:
            key = "fronthaul_gbps" if self.mcs_table.block_bits[0] else "bandwidth_mhz"
            raise ValueError(f"{key} = {getattr(self, key):g} leaves a slot less than one bit of traffic")
        return self

    @model_serializer(mode="wrap")
    def _without_what_follows_from_the_rest(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Such keys would be refused if the scenario were read again."""
        implied = set() if self.path_loss == "akdeniz" else set(AKDENIZ_KEYS)
        if self.noise_figure_db is not None:
            implied.add("noise_dbm")
        return {key: value for key, value in dump(self).items() if key not in implied}

    @property
    def episodes(self) -> int:
        """The last of them may be cut short."""
        return math.ceil(self.frames / self.dwell_frames)

    @property
    def scan_power_mw(self) -> float:
        """Of all N chains together. The rounds scan one after another, so each has the cell's whole power."""
        return self.power_mw * self.users_per_chain

    @property
    def mcs_table(self) -> McsTable:
        return mcs_table(self.bandwidth_mhz, self.slot_ms, self.link_loss_db, self.max_rate)

    @property
    def fronthaul_slot_bits(self) -> float:
        """The data that an RRU may send in a slot. Under a joint precoder, the fronthaul adds noise instead."""
        if self.precoding.is_joint or not self.fronthaul_gbps:
            return math.inf
        return self.fronthaul_gbps * self.slot_ms * 1e6

    @property
    def needs_arrivals(self) -> bool:
        """Whether it matters from where a ray reaches its user."""
        return self.user_array != "single" or self.has_crowd or self.has_body

    @property
    def frame_values(self) -> int:
        """About how many complex numbers one live frame works on: the measure of its time and memory."""
        links = self.chains * self.users
        user_steps = self.user_steps if self.user_steps and self.user_array != "single" else 0
        samples = self.users * (self.beam_steps + user_steps) * self.pilot_length
        pilots = (self.chains + self.users) * self.chains * self.pilot_length
        beams = (self.chains * self.beam_steps + self.reference_beams) * self.antennas
        per_link = (self.nlos_paths + 1) * self.antennas + self.beam_steps + self.reference_beams
        over_time = self.instants * (links + self.chains**2) + (self.soundings - 1) * self.chains * self.pilot_length
        return samples + pilots + beams + links * per_link + over_time

    @property
    def deadline_s(self) -> float:
        """How long a silent peer counts as alive. Larger cells compute for longer between messages."""
        return self.peer_deadline_s or 5.0 + self.frame_values // 2_000_000

    @property
    def join_deadline_s(self) -> float:
        """How long the home BS waits for nodes that it cannot run without."""
        return self.join_timeout_s or 44.0 + self.rrus + self.users

    @property
    def patience_s(self) -> float:
        """How long the other nodes wait for a silent home BS. It outlasts every wait of the home BS's own."""
        return 2 * self.join_deadline_s + self.deadline_s
