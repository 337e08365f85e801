"""Carries the steps of many frames as arrays: what the RRUs, the air and the users would do, without messages."""

from dataclasses import replace

import numpy as np

from channel_emulator.noise import receiver_noise
from channel_emulator.radio import Radio, superpose
from home_bs.frame import Carrier
from tssa_core import nodes
from tssa_core.figures import Spent
from tssa_core.links.message_faults import MessageFaults
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.bits import link_bits, uplink_bits
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.measurement import PICKING, Measurement
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.wire import CellConfig
from user_equipment.detection import measure


class Shortcut(Carrier):
    def __init__(self, radio: Radio, config: CellConfig, codebooks: list[Complexes], iq: bool) -> None:
        self.spent = Spent(len(radio.draws.frames))
        self.codebooks = codebooks
        # The last stage's picks, and the frames that played it.
        self.picks: Ints | None = None
        self.picked: Bools = np.zeros(len(radio.draws.frames), bool)
        self._radio = radio
        self._array = radio.site.array
        self._config = config
        self._iq = iq
        self._faults = MessageFaults(radio.scenario, radio.scenario.seed)

    async def scan(self, stage: int, sweeps: Sweeps) -> Measurement:
        config = self._config
        plan = self._config.stages[stage]
        amplitude = self._radio.scan(stage, self._array.realised(sweeps.beams(self._array)), sweeps.power_mw)
        if self._iq:
            heard = [self._hear(stage, nodes.user_name(k), amplitude[:, :, k]) for k in range(config.users)]
            correlations = np.stack([each.swapaxes(1, 2) for each in heard], axis=2)
        else:
            correlations = self._radio.correlations(stage, amplitude)
        measured = measure(plan, self._array, correlations, config.noise_mw / config.pilot_length)
        if stage == len(config.stages) - 1 and plan.report in PICKING:
            self.picks, self.picked = measured.index, sweeps.sent
        lost, sent = self._losses("beam_report", plan.name)
        # A user who is off its track hears nothing, and so reports nothing.
        on_track = self._radio.channel.on_track
        lost, sent = lost | ~on_track, np.where(on_track, sent, 0)
        reports_sent = np.where(sweeps.sent, sent.sum(axis=1), 0)
        self.spent.feedback_bits += reports_sent * config.rrus * link_bits(plan)
        return replace(measured, index=np.where(lost[:, None], -1, measured.index))

    async def sound(self, serving: Serving, pilot_mw: Floats) -> tuple[Complexes, Bools]:
        config = self._config
        stage = len(self._config.stages)
        paired = serving.user >= 0
        beams = self._array.realised(serving.beams(self._array, self.codebooks[-1]))
        effective = self._radio.effective_channel(beams * paired[..., None])
        grant_lost, _ = self._losses("uplink_grant", "uplink")
        sending = paired & ~np.take_along_axis(grant_lost, serving.user, axis=1)
        # [B, RRU, pilot]: pilot p comes from RRU p's user.
        amplitude = np.take_along_axis(effective, serving.user[:, None], axis=2)
        amplitude *= np.where(sending, np.sqrt(pilot_mw)[:, None], 0)[:, None]
        self.spent.fronthaul_bits += paired.sum(axis=1) * uplink_bits(config.rrus)
        if not self._iq:
            return self._radio.correlations(stage, amplitude), paired
        heard = [self._hear(stage, nodes.rru_name(n), amplitude[:, n, :, None]) for n in range(config.rrus)]
        return np.concatenate(heard, axis=1), paired

    def _hear(self, stage: int, receiver: str, amplitude: Complexes) -> Complexes:
        """One receiver's correlations with the live cell's own samples. [B, pilot, C] gives [B, C, pilot]."""
        sent = pilots(self._config.rrus, self._config.pilot_length).conj()
        noise = receiver_noise(self._radio.scenario, self._radio.draws, stage, receiver, amplitude.shape[-1])
        return correlate(superpose(amplitude, sent, noise), self._config.rrus)

    def _losses(self, message: str, stage: str) -> tuple[Bools, Ints]:
        """For each user, whether its message never arrives, and how often it is sent. Both [B, K]."""
        users = map(nodes.user_name, range(self._config.users))
        draws = self._radio.draws
        if not self._radio.scenario.faults:
            sent_once = np.ones((len(draws.frames), self._config.users), np.int64)
            return np.zeros(sent_once.shape, bool), sent_once
        lost, sent = zip(*(self._faults.losses(draws, message, user, stage) for user in users), strict=True)
        return np.stack(lost, axis=1), np.stack(sent, axis=1)
