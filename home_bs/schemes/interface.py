"""What a beam alignment scheme is written against.

A scheme works on a batch of B frames at once: one in a live cell, many in a study. N counts the RRUs, K the users,
C a scan's steps, M the elements of an RRU's array and U those of a user's. Where RRUs have several RF chains, each
chain counts as an RRU here, and with users_per_chain as that many. An episode is a run of frames with the same users.
docs/guide/own-scheme.md is the guide to these classes. The manual's reference is generated from this file.
"""

import abc
import inspect
import math
import sys
from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, TypeAlias, cast, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from home_bs.schemes.traits import RecordingWanted, Traits, idling_pays
from tssa_core.errors import InputError, did_you_mean
from tssa_core.links.view import Breaches, FrameView
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.outcomes.episode import State
from tssa_core.radio.arrays.base import Array as Array
from tssa_core.radio.arrays.user import UserArray as UserArray
from tssa_core.radio.reports.coded import step_amplitudes, step_powers_mw
from tssa_core.randomness import Draws
from tssa_core.recording import Recording
from tssa_core.scenario import Scenario


class _FieldOfView(float):
    def __reduce__(self) -> str:
        """It is told by its identity, so a copy or a pickle must lead back to the one object."""
        return "FIELD_OF_VIEW"


# Stands for the array's field of view. As a number it is that of a circular array.
FIELD_OF_VIEW: float = _FieldOfView(np.pi)


def _nothing() -> NDArray[Any]:
    return np.zeros(0)


@dataclass(frozen=True)
class Stage:
    """One scan of a frame. A scheme may have up to 64."""

    name: str  #: What traces and faults call it
    steps: int  #: Its number of beam steps, C
    #: What users report beside the best step. The manual's page on schemes describes each kind
    report: Literal["index", "pbr", "peak", "fit", "top", "powers", "complex"] = "index"
    #: [Q, M]: at least C beams, which the nodes learn when they join. All codebooks may hold 16,777,216 weights
    codebook: Complexes | None = None
    top: int = 4  #: How many steps a `top` report holds
    #: For a `fit`: whether users fit the magnitudes alone where the carrier's phase seems to jump
    detect_phase_jumps: bool = True


@dataclass(frozen=True)
class Scan:
    """Each RRU's power and beams in one stage. Without beams, it sweeps the field of view or the codebook in order."""

    power_mw: Floats | float  #: A number or [B, N]. An RRU without power is silent
    centre_rad: Floats | float = FIELD_OF_VIEW  #: A number or [B, N]: the middle of a sector
    #: A number or [B, N]: half the sector's width. The steps cross the sector evenly from its lower edge
    half_range_rad: Floats | float = FIELD_OF_VIEW
    zenith_rad: Floats | float | None = None  #: The sector's zenith. None is the array's own
    weights: Complexes | None = None  #: [B, N, C, M] or [C, M]: any beams with a norm of at most 1
    codewords: Ints | None = None  #: [B, N, C] or [C]: rows of the stage's codebook
    skip: Bools | bool = False  #: [B]: the frames that leave this scan out, and spend no time or bits on it
    user_weights: Complexes | None = None  #: [B, K, C, U] or [C, U]: the users' beams. None leaves them wide


@dataclass(frozen=True)
class Reports:
    """What the users reported of a scan. Values are NaN where no report came or the RRU did not scan."""

    azimuth_rad: Floats  #: [B, N, K]: the direction of the best step in a sector, or of a fit
    quality: Floats  #: [B, N, K]: the PBR under a `pbr` report, 1 under `index`, and otherwise the power in mW
    zenith_rad: Floats = field(default_factory=_nothing)  #: [B, N, K]: that direction's zenith
    step: Ints = field(default_factory=_nothing)  #: [B, N, K]: the best step, or −1
    _drop: Ints | None = None
    _phase: Ints | None = None

    @property
    def log_quality(self) -> Floats:
        """[B, N, K]: ln(quality), which is a good score for `pair`."""
        with np.errstate(divide="ignore"):
            return np.log(self.quality)

    @cached_property
    def power_mw(self) -> Floats:
        """[B, N, K, C]: each step's power, from a `top`, `powers` or `complex` report."""
        if self._drop is None:
            raise ValueError("power_mw needs the report 'top', 'powers' or 'complex'")
        return step_powers_mw(self.quality, self._drop)

    @cached_property
    def amplitude(self) -> Complexes:
        """[B, N, K, C]: √p hᴴ w of each step of a `complex` report, in √mW. The strongest has the phase 0."""
        if self._drop is None or self._phase is None:
            raise ValueError("amplitude needs the report 'complex'")
        return step_amplitudes(self.quality, self._drop, self._phase)


@dataclass(frozen=True)
class Ask:
    """A question to an agent: `action = yield Ask(observation)`. Both have the frames as their first axis.

    The scheme's `policy(observation)` answers, but in `tssa.environment` the caller of `step()` does. That also needs
    the scheme's `spaces(settings, array)`, and uses its `reward(frames, net_rate)` if it has one.
    """

    observation: Any


@dataclass(frozen=True)
class Choice:
    """Each RRU's user and serving beam. The beam is a direction, weights or a codeword."""

    user: Ints  #: [B, N]: each RRU's user, or −1 for none
    azimuth_rad: Floats | None = None  #: [B, N]: the beam's direction
    #: [B, K]: the next frame's `Frames.memory`, which frames.jsonl records too. None keeps it as it is
    memory: Floats | None = None
    zenith_rad: Floats | None = None  #: [B, N]: that direction's zenith. None is the array's own
    weights: Complexes | None = None  #: [B, N, M]: any beam. The results give the direction in which it peaks
    codeword: Ints | None = None  #: [B, N]: a row of the last stage's codebook
    state: State | None = None  #: Named arrays [B, ...] for the next frame's `Frames.state`. None keeps it as it is
    #: [B, N, U]: the beam of each RRU's user. The frame then has no user scan. None lets users find their own beams
    user_weights: Complexes | None = None
    #: [B, K]: with traffic, a factor on each user's priority in this frame's slots. It is finite and not negative
    priority: Floats | float = 1.0


@dataclass(frozen=True)
class Frames:
    """All that the home BS knows of a batch of frames before the first scan."""

    settings: Scenario  #: Every setting as an attribute, and also `power_mw` and `noise_mw`. `rrus` counts the chains
    present: Bools  #: [B, N]: the RRUs that are there
    memory: Floats  #: [B, K]: a number for each user from the last frame's Choice, and 0 when an episode begins
    _draws: Draws
    array: Array  #: The RRUs' array
    state: State  #: The named arrays of the last frame's Choice. It is empty when an episode begins
    user_array: UserArray | None = None  #: The users' array, or None if they have a single antenna
    #: [B, K]: each user's rate in the last frame, in bit/s/Hz. It is 0 when an episode begins
    rate: Floats = field(default_factory=_nothing)
    #: [B, K]: each user's bits that have arrived and are not yet acknowledged. It is 0 without traffic and when an
    #: episode begins, and otherwise infinite under `full`
    queued_bits: Floats = field(default_factory=_nothing)

    @property
    def rru(self) -> Ints:
        """[N]: the RRU that each chain belongs to."""
        return self.settings.shape.rru_of_chain

    def equal_power_mw(self, among: Bools | None = None) -> Floats:
        """[B, N]: the total power, shared equally among the RRUs that are there, or among some of them."""
        among = self.present if among is None else among
        sharing = np.maximum(among.sum(axis=1, keepdims=True), 1)
        power_mw: Floats = among * self.settings.power_mw / sharing
        return power_mw

    def uniform(self, purpose: str, *shape: int) -> Floats:
        """[B, *shape] from U[0, 1), fixed by the seed, the frame and `purpose`."""
        return self._draws.uniform(f"scheme/{purpose}", *shape)


#: The type of what `Scheme.align` returns: a generator that yields a Scan or an Ask, and returns a Choice
Alignment: TypeAlias = Generator[Scan | Ask, Any, Choice]


class BeamSelector:
    """What schemes have in common with the genie. Private names are for tssa's own, and leave all others to users."""

    #: Whether all arrays stand at the cell's centre
    central: ClassVar[bool] = False
    _traits: ClassVar[Traits] = Traits()
    # What `_recording_wanted` has asked for. A service reads no file, so it is put here before the first frame.
    _recording: Recording | None = None

    def stages(self, beam_steps: int) -> Sequence[Stage]:
        """The scans of a frame. Together they may spend `beam_steps`."""
        raise NotImplementedError("a scheme needs stages or stages_for")

    def stages_for(self, array: Array, beam_steps: int) -> Sequence[Stage]:
        """Takes the place of `stages` in a scheme whose stages depend on the array."""
        return self.stages(beam_steps)

    def _recording_wanted(self) -> RecordingWanted | None:
        """The recording that it learns from, if any."""
        return None

    def _warnings(self, settings: Scenario, array: Array) -> Iterator[str]:
        """What is allowed with it, but is likely a mistake."""
        yield from ()

    def _repeats(self, settings: Scenario) -> list[str]:
        """What it does alike in every frame, as long as all the nodes are there: its "scans", and as many "pairs"."""
        # A user who has waited for its turn is served.
        may_idle = {"never": False, "if nulled": idling_pays(settings), "always": not settings.turns}
        if self._traits.idles is None:
            return []
        return ["scans"] if may_idle[self._traits.idles] else ["scans", "pairs"]


@dataclass_transform(kw_only_default=True, eq_default=False)
class Scheme(BeamSelector, abc.ABC):
    """The class from which a scheme of beam alignment derives. It needs `stages` or `stages_for`, and `align`.

    A subclass declares its parameters as a dataclass does, with a line such as `width: int = 2` for each. The type may
    be bool, int, float, str, pathlib.Path, a Literal, a list of those, or one of them `| None`. For a range, use
    `Annotated[int, pydantic.Field(ge=1)]`. An attribute of any other type, such as a trained model, can be given only
    to the constructor. The constructor's values override the scenario's, except when a stored run is repeated.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        """Python 3.14 works annotations out on first use, and a pickle made before that would lose the parameters."""
        super().__init_subclass__(**options)
        if sys.version_info >= (3, 14):
            import annotationlib

            for base in cls.__mro__:
                try:
                    annotationlib.get_annotations(base)
                except NameError:
                    base.__annotations__ = annotationlib.get_annotations(base, format=annotationlib.Format.STRING)

    def __init__(self, **values: Any) -> None:
        super().__init__()
        own_classes = [base for base in type(self).__mro__ if base not in Scheme.__mro__]
        declared = [name for base in own_classes for name in inspect.get_annotations(base)]
        for name, value in values.items():
            if name not in declared:
                hint = did_you_mean(name, declared) if declared else f"declare it in the class, as in {name}: int = 2"
                raise InputError(f"{type(self).__name__} has no parameter {name!r}; {hint}")
            setattr(self, name, value)

    @abc.abstractmethod
    def align(self, frames: Frames) -> Alignment:
        """Yields a Scan for each stage, gets its Reports back, and returns the Choice. It may return early."""

    def breaches(self, view: FrameView) -> Breaches:
        """Where a recorded frame departs from a built-in scheme. `tssa trace check` runs no other scheme's code."""
        yield from ()


@dataclass(frozen=True)
class _ChainsAsRrus:
    """A view of a scenario, in which `rrus` counts the chains, and each round of an RF chain is a chain."""

    _scenario: Scenario

    @property
    def rrus(self) -> int:
        return self._scenario.chains

    @property
    def rf_chains(self) -> int:
        return self._scenario.chains_per_rru

    @property
    def power_mw(self) -> float:
        return self._scenario.scan_power_mw

    @property
    def power_dbm(self) -> float:
        return self._scenario.power_dbm + 10 * math.log10(self._scenario.users_per_chain)

    def __getattr__(self, key: str) -> Any:
        if key.startswith("_"):
            raise AttributeError(key)
        return getattr(self._scenario, key)


def as_schemes_see_it(scenario: Scenario) -> Scenario:
    """A user's scheme may size its arrays by settings.rrus. All other code takes the sizes from a Shape."""
    return scenario if scenario.chains_per_rru == 1 else cast(Scenario, _ChainsAsRrus(scenario))


def of_user(values: NDArray[Any], user: Ints, missing: float = np.nan) -> NDArray[Any]:
    """Each RRU's values for its own user. [B, N, K, ...] and [B, N] give [B, N, ...].

    `missing` stands in for the values of an RRU that has no user, and for every NaN. If it is a whole number, whole
    numbers stay whole, and can be used as indices.
    """
    picked = values[np.arange(len(values))[:, None], np.arange(values.shape[1]), user]
    known = (user >= 0).reshape(user.shape + (1,) * (picked.ndim - 2))
    if not np.isnan(missing):
        known = known & ~np.isnan(picked)
    return np.where(known, picked, missing)
