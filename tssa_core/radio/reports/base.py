"""The plainest report, which is each link's best step. Every other kind adds to it."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from tssa_core import wire
from tssa_core.bounds import bad_list, bad_number
from tssa_core.numeric import Complexes, Floats, Ints, power
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.commands import index_bits
from tssa_core.wire import BeamReport, CellConfig, StageConfig


@dataclass(frozen=True)
class Measurement:
    """For each link [B, N, K], the best step and how good it was: a PBR, a power in mW, or 1."""

    index: Ints
    quality: Floats
    # [B, N, K, C], in the reports of coded.py: how far each step's power lies under the best step's, and its phase.
    drop: Ints | None = None
    phase: Ints | None = None


@dataclass(frozen=True)
class Asked:
    """What a scheme's stage and the scenario say of a report. Each kind takes what concerns it."""

    top: int
    detect_phase_jumps: bool
    quality_bits: int | None
    bandwidth_mhz: float


class ReportKind:
    """The report of one stage. Its `plan` is that stage's settings, as every node knows them."""

    # Whether its index is the user's choice among the steps, which the misalignment metrics judge.
    picks_a_step = True
    # A recording has no phases, and so cannot give such a report.
    needs_phases = False
    # What Measurement.quality is called in a table. "power" is one in mW, and None means that it is always 1.
    quality_name: str | None = None

    def __init__(self, plan: StageConfig, config: CellConfig) -> None:
        self.plan = plan
        self.config = config
        self.chains = wire.chains(config)

    @property
    def noise_mw(self) -> float:
        """Of a correlator's output."""
        return self.config.noise_mw / self.config.pilot_length

    @property
    def index_count(self) -> int:
        """How many values its index can take."""
        return self.plan.steps

    def configure(self, asked: Asked, array: Array) -> None:
        """Fills in the fields of the plan that belong to this kind."""

    def measure(self, correlations: Complexes, array: Array) -> Measurement:
        """What users make of their correlators' outputs [B, N, K, C]."""
        index = power(correlations).argmax(axis=-1)
        return Measurement(index, np.ones(index.shape))

    def encode(self, measurement: Measurement, report: BeamReport) -> None:
        """Writes one user's measurement [1, N, 1] into an empty message."""
        report.beam_index.extend(measurement.index.ravel().tolist())

    def decode(self, reports: dict[int, BeamReport]) -> Measurement:
        """The reports of some users as a batch of one frame, [1, N, K]. A user without one has the index −1."""
        index = self._gathered(reports, "beam_index", -1)
        return Measurement(index, np.ones(index.shape))

    def link_bits(self) -> int:
        """What one user reports of one chain's scan. Headers are not counted."""
        return index_bits(self.index_count)

    def powers_mw(self, report: BeamReport) -> Iterable[float]:
        """The strongest power of each link, if this kind tells it. The message may be damaged."""
        return ()

    def defect(self, report: BeamReport) -> str | None:
        """Why the home BS must refuse the message, or None."""
        return bad_list("beam_index", report.beam_index[:], self.chains, self.index_count - 1)

    def plan_limits(self) -> dict[str, tuple[int, int]]:
        """The range of each field of the plan that this kind needs. Those of other kinds must be 0."""
        return {}

    def noise_defect(self) -> str | None:
        """Why a user cannot measure this report against the cell's noise, or None."""
        return None

    def user_needs(self) -> Iterator[tuple[int, str]]:
        """What a user must know for it, with the protocol's revision that brought that."""
        yield from ()

    def _bad_noise(self) -> str | None:
        return bad_number("noise_mw", self.config.noise_mw, 1e-20, 1e6)

    def _gathered(self, reports: dict[int, BeamReport], field: str, missing: float, *each_link: int) -> np.ndarray:
        """[1, N, K, *each_link]: one field of all the reports."""
        values = np.full((1, self.chains, self.config.users, *each_link), missing)
        if reports:
            by_user = [getattr(report, field)[:] for report in reports.values()]
            values[0][:, list(reports)] = np.reshape(by_user, (len(reports), self.chains, *each_link)).swapaxes(0, 1)
        return values
