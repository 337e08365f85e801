"""Carries the steps of many frames as arrays: what the RRUs, the air and the users would do, without messages."""

from dataclasses import replace

import numpy as np

from channel_emulator.noise import receiver_noise
from channel_emulator.radio import Radio, by_rru, superpose
from home_bs.frame import Transport
from home_bs.schemes.interface import of_user
from tssa_core import nodes, wire
from tssa_core.links.message_faults import MessageFaults
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.radio.reports import report_of
from tssa_core.radio.reports.base import Measurement
from tssa_core.wire import CellConfig
from user_equipment.own_beam import own_beam


class BatchTransport(Transport):
    def __init__(self, radio: Radio, config: CellConfig, codebooks: list[Complexes], iq: bool) -> None:
        frames = len(radio.draws.frames)
        super().__init__(config, codebooks, frames, seated_users=config.users)
        # The last stage's picks, and the frames that ran it.
        self.picks: Ints | None = None
        self.picked: Bools = np.zeros(frames, bool)
        # The beam that each chain's user has for the data phase, [B, N, U]. It is wide until a user scan finds one.
        wide = radio.site.user_array.wide
        self._user_beam = np.full((frames, wire.chains(config), len(wide)), wide)
        self._radio = radio
        self._array = radio.site.array
        self._iq = iq
        self._faults = MessageFaults(radio.scenario, radio.scenario.seed)

    async def scan(self, stage: int, sweeps: Sweeps) -> tuple[Measurement, Ints]:
        plan = self.config.stages[stage]
        user_beams = self._radio.wide_beams(1)
        if sweeps.user_weights is not None:
            untold, _ = self._losses("listen_command", plan.name)
            user_beams = np.where(untold[..., None, None], user_beams, sweeps.user_weights)
        amplitude = self._radio.scan(stage, sweeps.beams(self._array), sweeps.power_mw, user_beams)
        report = report_of(plan, self.config)
        measured = report.measure(self._downlink(stage, amplitude), self._array)
        if stage == len(self.config.stages) - 1 and report.picks_a_step:
            self.picks, self.picked = measured.index, sweeps.sent
        lost, times_sent = self._losses("beam_report", plan.name)
        # A user who waits or is off its track hears nothing, and so reports nothing.
        reporting = self._radio.has_turn & sweeps.sent[:, None]
        arrived = reporting & ~lost
        reports_sent = (times_sent * reporting).sum(axis=1)
        return replace(measured, index=np.where(arrived[:, None], measured.index, -1)), reports_sent

    async def hold(self, serving: Serving, power_mw: Floats) -> None:
        config, array = self.config, self._radio.site.user_array
        stage, steps = len(config.stages), config.user_array.steps
        paired = serving.user >= 0
        held = np.repeat(serving.beams(self._array, self.codebooks[-1])[:, :, None], steps, axis=2)
        amplitude = self._radio.scan(stage, held, paired * power_mw[:, None], array.sweep(steps)[None, None])
        heard = of_user(self._downlink(stage, amplitude), serving.user, missing=0)
        found = own_beam(array, heard, config.noise_mw / config.pilot_length)
        told = self._reached(serving, "listen_command", nodes.USER_SCAN)
        self._user_beam = np.where(told[..., None], found, self._user_beam)

    async def sound(self, serving: Serving, pilot_mw: Floats) -> tuple[Complexes, Bools, Ints]:
        stage = wire.uplink_stage(self.config)
        paired = serving.user >= 0
        granted = self._reached(serving, "uplink_grant", nodes.UPLINK)
        # A user whose grant was lost stays wide, and sends no pilot.
        user_beams = self._radio.wide_beams()
        chosen = self._user_beam if serving.user_weights is None else serving.user_weights
        frame, chain = np.nonzero(granted)
        user_beams[frame, serving.user[frame, chain]] = chosen[frame, chain]
        beams = serving.beams(self._array, self.codebooks[-1]) * paired[..., None]
        # [B, J, chain, pilot]: pilot p comes from chain p's user.
        amplitude = self._radio.sound(beams, user_beams, serving.user).mT
        amplitude = amplitude * np.where(granted, np.sqrt(pilot_mw)[:, None], 0)[:, None, None]
        reports_sent = paired.reshape(len(paired), self.config.rrus, -1).any(axis=-1).sum(axis=-1)
        return self._uplink(stage, amplitude.astype(np.complex64)), paired, reports_sent

    def _reached(self, serving: Serving, message: str, stage: str) -> Bools:
        """[B, N]: the chains that have a user, and whose user got this message."""
        lost, _ = self._losses(message, stage)
        return (serving.user >= 0) & ~lost[np.arange(len(lost))[:, None], serving.user]

    def _uplink(self, stage: int, amplitude: Complexes) -> Complexes:
        """The RRUs' correlator outputs, from the noiseless ones. Both are [B, J, chain, pilot]."""
        if not self._iq:
            return self._radio.correlations(stage, amplitude)
        frames, soundings, chains, _ = amplitude.shape
        arriving = by_rru(amplitude, self.config.rrus)
        heard = [self._hear(stage, nodes.rru_name(rru), arriving[:, rru]) for rru in range(self.config.rrus)]
        return np.stack(heard, axis=1).reshape(frames, chains, soundings, chains).swapaxes(1, 2)

    def _downlink(self, stage: int, amplitude: Complexes) -> Complexes:
        """The users' correlator outputs, from the noiseless ones. Both are [B, N, K, C]."""
        if not self._iq:
            return self._radio.correlations(stage, amplitude)
        heard = [self._hear(stage, nodes.user_name(k), amplitude[:, :, k]) for k in range(self.config.users)]
        return np.stack([of_one_user.swapaxes(1, 2) for of_one_user in heard], axis=2)

    def _hear(self, stage: int, receiver: str, amplitude: Complexes) -> Complexes:
        """One receiver's correlations with the live cell's own samples. [B, pilot, C] gives [B, C, pilot]."""
        sent = pilots(wire.chains(self.config), self.config.pilot_length).conj()
        noise = receiver_noise(self._radio.scenario, self._radio.draws, stage, receiver, amplitude.shape[-1])
        return correlate(superpose(amplitude, sent, noise), len(sent))

    def _losses(self, message: str, stage: str) -> tuple[Bools, Ints]:
        """For each user, whether its message never arrives, and how often it is sent. Both [B, K]."""
        users = map(nodes.user_name, range(self.config.users))
        draws = self._radio.draws
        if not self._radio.scenario.faults:
            sent_once = np.ones((len(draws.frames), self.config.users), np.int64)
            return np.zeros(sent_once.shape, bool), sent_once
        lost, sent = zip(*(self._faults.losses(draws, message, user, stage) for user in users), strict=True)
        return np.stack(lost, axis=1), np.stack(sent, axis=1)
