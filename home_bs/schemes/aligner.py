"""Runs a scheme over a batch of frames, and holds it to the rules of the cell."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from home_bs.schemes.blame import Broken, blaming
from home_bs.schemes.interface import FIELD_OF_VIEW, Choice, Frames, Reports, Scan, Scheme, State
from home_bs.schemes.stages import within_budget
from tssa_core.errors import RunError
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.arrays.base import sector_azimuths
from tssa_core.radio.bits import index_count
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.measurement import Measurement, fit_directions
from tssa_core.wire import CellConfig


class Aligner:
    """Call `scan` and `hear` in turn until there is no scan, and then `choose`."""

    def __init__(self, scheme: Scheme, config: CellConfig, codebooks: list[Complexes], frames: Frames) -> None:
        self.stage = 0
        # What the scheme keeps for the next frame, once it has chosen.
        self.memory, self.state = frames.memory, frames.state
        self._config = config
        self._codebooks = codebooks
        self._frames = frames
        self._name = frames.settings.scheme
        self._reports: Any = None
        self._heard: Bools = np.zeros((len(frames.present), config.users), bool)
        with blaming(self._name, RunError):
            self._steps = scheme.align(frames)

    def scan(self) -> Sweeps | None:
        with blaming(self._name, RunError):
            try:
                scan = self._steps.send(self._reports)
            except StopIteration as end:
                self._choice = end.value
                return None
            if self.stage == len(self._config.stages):
                raise Broken(f"yields more scans than its {self.stage} stages")
            if not isinstance(scan, Scan):
                raise Broken("must yield a Scan")
            self._sweeps = self._checked(scan)
        return self._sweeps

    def _checked(self, scan: Scan) -> Sweeps:
        plan, codebook, array = self._config.stages[self.stage], self._codebooks[self.stage], self._frames.array
        sent = ~_fitted("skip", np.asarray(scan.skip, bool), self._frames.present.shape[:1])
        power_mw = self._per_rru("power_mw", scan.power_mw) * (self._frames.present & sent[:, None])
        if not (power_mw >= 0).all():
            raise Broken("breaks the power budget: a power is negative or NaN")
        if (spent_mw := power_mw.sum(axis=1).max()) > (budget_mw := self._config.power_mw) * (1 + 1e-6):
            raise Broken(f"breaks the power budget: it spends {spent_mw:g} mW of {budget_mw:g} mW")
        used = power_mw > 0
        centre, half_range = scan.centre_rad, scan.half_range_rad
        aimed = centre is not FIELD_OF_VIEW or half_range is not FIELD_OF_VIEW or scan.zenith_rad is not None
        if (scan.weights is not None) + (scan.codewords is not None) + aimed > 1 or (aimed and len(codebook)):
            raise Broken("gives a scan more than one of a sector, weights and a codebook")
        centre = self._azimuths("centre_rad", array.centre_rad if centre is FIELD_OF_VIEW else centre, used)
        half_range = self._up_to_pi(
            "half_range_rad", array.half_range_rad if half_range is FIELD_OF_VIEW else half_range, used
        )
        zenith = None if scan.zenith_rad is None else self._up_to_pi("zenith_rad", scan.zenith_rad, used)
        weights = self._weights(scan.weights, used, plan.steps)
        codewords = _codewords("codewords", scan.codewords, used[..., None], (*used.shape, plan.steps), len(codebook))
        if plan.fit_azimuths:
            whole = (centre == array.centre_rad % (2 * np.pi)) & (half_range == array.half_range_rad)
            if not whole[used].all() or any(each is not None for each in (zenith, weights, codewords)):
                raise Broken("asks for a fit, which needs the default scan: users know no other")
        return Sweeps(plan.steps, codebook, sent, power_mw, centre, half_range, zenith, weights, codewords)

    def hear(self, measurement: Measurement) -> None:
        """Takes the users' measurements [B, N, K], with index −1 where no report came."""
        sweeps, plan, array, index = (
            self._sweeps,
            self._config.stages[self.stage],
            self._frames.array,
            measurement.index,
        )
        known = (index >= 0) & (sweeps.power_mw > 0)[..., None]
        azimuth: Floats | float = np.nan
        zenith: Floats | float | None = np.nan
        if sweeps.is_sector:
            azimuths = sector_azimuths(sweeps.centre_rad, sweeps.half_range_rad, index_count(plan))
            azimuth = np.take_along_axis(azimuths, index, axis=-1)
            zenith = None if sweeps.zenith_rad is None else sweeps.zenith_rad[..., None]
        elif plan.fit_azimuths:
            azimuths, zeniths = fit_directions(array, plan)
            azimuth, zenith = azimuths[index], None if zeniths is None else zeniths[index]
        values = (azimuth, measurement.quality, array.zenith_rad if zenith is None else zenith)
        azimuth, quality, zenith = (np.where(known, each, np.nan) for each in values)
        self._reports = Reports(
            azimuth, quality, zenith, np.where(known, index, -1), measurement.drop, measurement.phase
        )
        self._heard |= known.any(axis=1)
        self.stage += 1

    def choose(self) -> Serving:
        with blaming(self._name, RunError):
            if not isinstance(choice := self._choice, Choice):
                raise Broken("must return a Choice")
            self._check_pairing(user := np.asarray(choice.user))
            self._remember(choice.memory, choice.state)
            used, codebook = user >= 0, self._codebooks[-1]
            weights = self._weights(choice.weights, used)
            codeword = _codewords("codeword", choice.codeword, used, used.shape, len(codebook))
            azimuth, zenith = choice.azimuth_rad, choice.zenith_rad
            if weights is not None:
                weights = np.broadcast_to(weights, (*used.shape, weights.shape[-1]))
            if azimuth is None:
                if weights is None and codeword is None:
                    raise Broken("gives its Choice no azimuth_rad, weights or codeword")
                azimuth, zenith = self._frames.array.peak(codebook[codeword] if weights is None else weights)
            zenith = None if zenith is None else self._up_to_pi("zenith_rad", zenith, used)
            return Serving(
                user.astype(np.int64), self._azimuths("azimuth_rad", azimuth, used), zenith, weights, codeword
            )

    def _remember(self, memory: Floats | None, state: State | None) -> None:
        self.memory = self.memory if memory is None else np.asarray(memory, np.float64)
        if self.memory.shape != self._heard.shape or not np.isfinite(self.memory).all():
            raise Broken(f"gives a memory that is not finite numbers of shape {self._heard.shape}")
        self.state = {key: np.asarray(each) for key, each in (self.state if state is None else state).items()}
        for key, each in self.state.items():
            if not str(key).isidentifier() or each.dtype.kind not in "biufc" or each.shape[:1] != self._heard.shape[:1]:
                raise Broken(f"gives the state {key!r}: each needs a word as its name, and numbers of shape [B, ...]")

    def _check_pairing(self, user: np.ndarray) -> None:
        present = self._frames.present
        if user.shape != present.shape or user.dtype.kind not in "iu":
            raise Broken(f"breaks the pairing: user must be integers of shape {present.shape}")
        if user.min() < -1 or user.max() >= self._config.users:
            raise Broken(f"breaks the pairing: users run from 0 to {self._config.users - 1}, or −1 for none")
        ordered = np.sort(user, axis=1)
        if (twice := (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] >= 0)).any():
            raise Broken(f"breaks the pairing: it gives user {ordered[:, 1:][twice][0]} to two RRUs")
        if ((user >= 0) & ~(present & np.take_along_axis(self._heard, user, axis=1))).any():
            raise Broken("breaks the pairing: it pairs an RRU that is away, or a user that sent no report")

    def _per_rru(self, name: str, values: Floats | float) -> Floats:
        return _fitted(name, np.asarray(values, np.float64), self._frames.present.shape)

    def _up_to_pi(self, name: str, values: Floats | float, used: Bools) -> Floats:
        angles = np.where(used, self._per_rru(name, values), 0.0)
        if not ((angles >= 0) & (angles <= np.pi * (1 + 1e-6))).all():
            raise Broken(f"gives a {name} outside 0 to π")
        return angles

    def _azimuths(self, name: str, values: Floats | float, used: Bools) -> Floats:
        azimuths = np.where(used, self._per_rru(name, values), 0.0)
        if not np.isfinite(azimuths).all():
            raise Broken(f"gives an active RRU a {name} that is not finite")
        return azimuths % (2 * np.pi)

    def _weights(self, values: Complexes | None, used: Bools, *steps: int) -> Complexes | None:
        """[B, N, *steps, M], or [1, 1, *steps, M] if one set serves all."""
        if values is None:
            return None
        each = (*steps, self._config.antennas)
        if np.shape(values)[-len(each) :] != each:
            raise Broken(f"gives weights the shape {np.shape(values)}, not {(*used.shape, *each)}")
        if np.ndim(values) == len(each):
            return within_budget("weights", np.asarray(values)[None, None])
        weights = _fitted("weights", np.asarray(values), (*used.shape, *each))
        return within_budget("weights", np.where(used.reshape(used.shape + (1,) * len(each)), weights, 0))


def _fitted(name: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        return values if values.shape == shape else np.broadcast_to(values, shape)
    except ValueError:
        raise Broken(f"gives {name} the shape {values.shape}, not {shape}") from None


def _codewords(name: str, values: Ints | None, used: Bools, shape: tuple[int, ...], size: int) -> Ints | None:
    if values is None:
        return None
    rows = np.where(used, _fitted(name, np.asarray(values), shape), 0)
    if not ((rows >= 0) & (rows < size) & (rows % 1 == 0)).all():
        raise Broken(f"gives {name} outside the {size} rows of the stage's codebook")
    return rows.astype(np.int64)
