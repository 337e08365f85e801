"""From a scheme's stages to the settings that RRUs and users learn when they join."""

import re

import numpy as np

from home_bs.schemes.errors import Broken, naming_the_scheme
from home_bs.schemes.interface import BeamSelector, Stage
from tssa_core import wire
from tssa_core.errors import InputError
from tssa_core.nodes import MAX_STAGES
from tssa_core.numeric import Complexes, power
from tssa_core.radio.arrays import array_of
from tssa_core.radio.arrays.base import Array
from tssa_core.radio.arrays.switched import NotSwitchable
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import Asked
from tssa_core.scenario import Scenario
from tssa_core.settings.arrays import PHONE_ROW, UserSettings
from tssa_core.wire import ArrayConfig, CellConfig, Report, StageConfig, UserArrayConfig

_REPORTS = {name.removeprefix("REPORT_").lower(): value for name, value in Report.items() if value}
_MAX_CODEBOOK_VALUES = 2**24


def cell_config(scenario: Scenario, scheme: BeamSelector, array: ArrayConfig | None) -> CellConfig:
    config = CellConfig(
        rrus=scenario.rrus,
        users=scenario.users,
        antennas=scenario.antennas,
        pilot_length=scenario.pilot_length,
        power_mw=scenario.scan_power_mw,
        noise_mw=scenario.noise_mw,
        trace_pas=scenario.trace != "off",
        central=scheme.central,
        array=array,
        user_array=user_array_config(scenario),
        phase_bits=scenario.phase_bits or 0,
        soundings=scenario.soundings if scenario.soundings > 1 else 0,
        rf_chains=scenario.chains_per_rru if scenario.chains_per_rru > 1 else 0,
        best_is_rounded=bool(scenario.phase_bits),
    )
    built = array_of(config)
    with naming_the_scheme(scenario.scheme, InputError):
        stages = list(scheme.stages_for(built, scenario.beam_steps))
        _check_stages(stages, scenario.beam_steps + scheme._traits.steps_beyond, wire.stage_names(config))
        config.stages.extend(_stage_config(stage, built, scenario, config) for stage in stages)
    if scenario.best_among == "codebook" and not config.stages[-1].codebook:
        raise InputError(f"best_among = 'codebook', but the last stage of '{scenario.scheme}' has no codebook")
    return config


def user_array_config(settings: UserSettings) -> UserArrayConfig | None:
    if settings.user_array == "single":
        return None
    columns = PHONE_ROW if settings.user_array == "phone" else settings.user_antennas
    return UserArrayConfig(kind=settings.user_array, columns=columns, steps=settings.user_steps or 0)


def _check_stages(stages: list[Stage], beam_steps: int, reserved: list[str]) -> None:
    if not 1 <= len(stages) <= MAX_STAGES:
        raise Broken(f"has {len(stages)} stages, not 1 to {MAX_STAGES}")
    names = [*(stage.name for stage in stages), *reserved]
    if len(set(names)) < len(names) or not all(re.fullmatch("[a-z0-9_-]+", name) for name in names):
        raise Broken(f"needs a distinct lower-case word for each stage, other than {' and '.join(map(repr, reserved))}")
    steps = [stage.steps for stage in stages]
    if min(steps) < 1 or sum(steps) > beam_steps:
        raise Broken(f"spends {steps} steps: each stage needs one, and beam_steps is {beam_steps}")
    if sum(np.size(stage.codebook) for stage in stages if stage.codebook is not None) > _MAX_CODEBOOK_VALUES:
        raise Broken(f"has codebooks of more than the limit of {_MAX_CODEBOOK_VALUES:,} weights")


def _stage_config(stage: Stage, array: Array, scenario: Scenario, config: CellConfig) -> StageConfig:
    if stage.report not in _REPORTS:
        raise Broken(f"asks for a report other than {', '.join(_REPORTS)}")
    plan = StageConfig(name=stage.name, steps=stage.steps, report=_REPORTS[stage.report])
    report = report_of(plan, config)
    if array.switched and report.needs_phases:
        raise NotSwitchable(f"its '{stage.report}' reports need phases")
    if stage.codebook is not None:
        shape = np.shape(stage.codebook)
        if len(shape) != 2 or shape[0] < stage.steps or shape[1] != array.antennas:
            raise Broken(f"has a codebook of shape {shape}, not [{stage.steps} or more, {array.antennas}]")
        array.require_playable(np.asarray(stage.codebook))
        plan.codebook = wire.pack(within_budget("a codebook", np.asarray(stage.codebook)))
    report.configure(Asked(stage.top, stage.detect_phase_jumps, scenario.pbr_bits, scenario.bandwidth_mhz), array)
    return plan


def within_budget(what: str, weights: Complexes) -> Complexes:
    """The beams [..., M] as they are sent, if none has a norm above 1."""
    weights = weights.astype(np.complex64, order="C")
    norm = np.sqrt(power(weights).sum(axis=-1))
    # Written so that NaN fails too.
    too_strong = ~(norm <= 1 + 1e-4)
    if too_strong.any():
        problem = f"{what} has a beam of norm {norm.max():g}, and the limit is 1"
        # Only beams with the axes of frames and RRUs belong to one RRU.
        raise Broken(f"breaks the power budget: {problem}", too_strong if too_strong.ndim > 1 else None)
    return weights
