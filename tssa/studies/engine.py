"""Plays a batch of frames through the services' functions. Frame f has the channel that it has in a live cell."""

from dataclasses import dataclass

import numpy as np

from channel_emulator import scoring
from channel_emulator.radio import Radio
from home_bs import precoding
from home_bs.aligner import Aligner, Sectors, cell_config
from home_bs.scheduler import pair
from home_bs.scheme import Alignment, Choice, Frames, Scheme, Stage, of_user
from rru.radio_unit import sweep_weights
from tssa.cell import Cell
from tssa_core import nodes, uca
from tssa_core.arrays import Bools, Complexes, Floats, Ints
from tssa_core.figures import user_figures
from tssa_core.measurement import Measurement
from tssa_core.message_faults import MessageFaults
from tssa_core.pilots import correlate, pilots
from tssa_core.randomness import Draws
from user_equipment.detection import measure


class Genie(Scheme):
    """Knows the channel. It is no protocol, so the engine plays it without a scan."""

    def stages(self, beam_steps: int) -> list[Stage]:
        return [Stage("scan", beam_steps)]

    def align(self, frames: Frames) -> Alignment:
        raise TypeError("a genie does not scan")


@dataclass(frozen=True)
class Batch:
    rate: Floats  # [B, K]
    figures: dict[str, Floats]  # each [B]; a figure that the scheme does not have is left out


class Engine:
    def __init__(self, cell: Cell, iq: bool) -> None:
        """Without `iq`, correlator outputs are drawn directly, which is exact for orthogonal pilots."""
        self._cell = cell
        self._scenario = cell.scenario
        self._config = cell_config(cell.scenario, cell.scheme)
        self._faults = MessageFaults(cell.scenario)
        self._iq = iq

    def play(self, frames: Ints) -> Batch:
        scenario = self._scenario
        radio = Radio(scenario, self._cell.table, Draws(scenario.seed, frames), self._config.central)
        figures: dict[str, Floats] = {}
        choice = self._know(radio) if isinstance(self._cell.scheme, Genie) else self._align(radio, figures)
        effective, rate = self._serve(radio, choice)
        loss_db = scoring.beam_loss_db(radio.channel_rows, effective, choice.user, scenario.reference_beams)
        return Batch(rate, user_figures(rate, loss_db, scenario) | figures)

    def _know(self, radio: Radio) -> Choice:
        azimuth_rad, gain = scoring.best_beams(radio.channel_rows, self._scenario.reference_beams)
        with np.errstate(divide="ignore"):
            user = pair(np.log(gain))
        return Choice(user, np.nan_to_num(of_user(azimuth_rad, user)))

    def _align(self, radio: Radio, figures: dict[str, Floats]) -> Choice:
        scenario, config, draws = self._scenario, self._config, radio.draws
        present = np.ones((len(draws.frames), scenario.rrus), bool)
        aligner = Aligner(self._cell.scheme, config, Frames(scenario, present, draws))
        for stage, plan in enumerate(config.stages):
            sectors = aligner.scan()
            amplitude = radio.scan(stage, self._weights(stage, sectors), sectors.power_mw)
            heard = measure(config, stage, self._downlink(radio, stage, amplitude))
            lost = self._lost(draws, "beam_report", plan.name)
            aligner.hear(Measurement(np.where(lost[:, None], -1, heard.index), heard.quality))
        near, strict = scoring.misalignment(amplitude, heard.index, scenario.tie_db)
        figures.update(misalignment=near.astype(float), misalignment_strict=strict.astype(float))
        return aligner.choose()

    def _weights(self, stage: int, sectors: Sectors) -> Complexes:
        centre, half_range = sectors.centre_rad, sectors.half_range_rad
        # One sweep serves a whole batch where all RRUs scan alike.
        if (centre == centre[0, 0]).all() and (half_range == half_range[0, 0]).all():
            centre, half_range = centre[:1, :1], half_range[:1, :1]
        return sweep_weights(self._config.antennas, self._config.stages[stage], centre, half_range)

    def _downlink(self, radio: Radio, stage: int, amplitude: Complexes) -> Complexes:
        """The users' correlator outputs, [B, N, K, C]."""
        if not self._iq:
            return radio.correlations(stage, amplitude)
        rrus, users = amplitude.shape[1:3]
        sent = pilots(rrus, self._config.pilot_length)
        samples = (radio.samples(stage, nodes.user_name(k), amplitude[:, :, k], sent) for k in range(users))
        return np.stack([correlate(each, rrus).swapaxes(1, 2) for each in samples], axis=2)

    def _serve(self, radio: Radio, choice: Choice) -> tuple[Complexes, Floats]:
        """The effective channel [B, N, K] and the rates [B, K]."""
        scenario, stage, rrus = self._scenario, len(self._config.stages), self._config.rrus
        paired = choice.user >= 0
        effective = radio.effective_channel(uca.beam(scenario.antennas, choice.azimuth_rad) * paired[..., None])
        pilot_mw = precoding.equal_share_mw(scenario.power_mw, paired)
        sending = paired & ~np.take_along_axis(self._lost(radio.draws, "uplink_grant", "uplink"), choice.user, axis=1)
        # [B, RRU, pilot]: pilot p comes from RRU p's user.
        amplitude = np.take_along_axis(effective, choice.user[:, None], axis=2)
        amplitude *= (sending * np.sqrt(pilot_mw)[:, None])[:, None]
        if self._iq:
            sent = pilots(rrus, scenario.pilot_length)
            samples = [radio.samples(stage, nodes.rru_name(n), amplitude[:, n, :, None], sent) for n in range(rrus)]
            correlations = correlate(np.concatenate(samples, axis=1), rrus)
        else:
            correlations = radio.correlations(stage, amplitude)
        precoder, stream_mw = precoding.precode(scenario, correlations, pilot_mw, paired)
        return effective, scoring.rates(effective, choice.user, precoder, stream_mw, scenario.noise_mw)

    def _lost(self, draws: Draws, message: str, stage: str) -> Bools:
        """[B, K]: the users whose message never arrives."""
        users = map(nodes.user_name, range(self._scenario.users))
        return np.stack([self._faults.lost(draws, message, user, stage) for user in users], axis=1)
