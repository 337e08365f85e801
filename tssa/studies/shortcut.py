"""Carries the steps of many frames as arrays: what the RRUs, the air and the users would do, without messages."""

from dataclasses import replace

import numpy as np

from channel_emulator.noise import receiver_noise
from channel_emulator.radio import Radio, superpose
from home_bs.frame import Carrier
from home_bs.schemes.interface import of_user
from tssa_core import nodes, wire
from tssa_core.figures import Spent
from tssa_core.links.message_faults import MessageFaults
from tssa_core.numeric import Bools, Complexes, Floats, Ints
from tssa_core.radio.bits import link_bits, uplink_bits
from tssa_core.radio.commands import Serving, Sweeps
from tssa_core.radio.measurement import PICKING, Measurement
from tssa_core.radio.pilots import correlate, pilots
from tssa_core.wire import CellConfig
from user_equipment.detection import measure
from user_equipment.own_beam import own_beam


class Shortcut(Carrier):
    def __init__(self, radio: Radio, config: CellConfig, codebooks: list[Complexes], iq: bool) -> None:
        self.spent = Spent(len(radio.draws.frames))
        self.codebooks = codebooks
        self.user_steps = config.user_array.steps
        # [B, N, U]: the beam that each RRU's user has found, and whether it took part in the user scan [B, N].
        self._found: tuple[Complexes, Bools] | None = None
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
        user_beams = self._radio.wide_beams(plan.steps) if sweeps.user_weights is not None else None
        if user_beams is not None:
            untold, _ = self._losses("listen_command", plan.name)
            user_beams = np.where(untold[..., None, None], user_beams, sweeps.user_weights)  # type: ignore[arg-type]
            self.spent.feedback_bits[sweeps.sent] += config.users * sweeps.user_bits()
        beams = self._array.realised(sweeps.beams(self._array))
        correlations = self._downlink(stage, self._radio.scan(stage, beams, sweeps.power_mw, user_beams))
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

    async def hold(self, serving: Serving, power_mw: Floats) -> None:
        config, array = self._config, self._radio.site.user_array
        assert array
        stage = len(config.stages)
        paired = serving.user >= 0
        held = np.repeat(self._serving_beams(serving)[:, :, None], self.user_steps, axis=2)
        amplitude = self._radio.scan(stage, held, paired * power_mw[:, None], array.sweep(self.user_steps)[None, None])
        heard = of_user(self._downlink(stage, amplitude), serving.user, missing=0)
        untold, _ = self._losses("listen_command", nodes.USER_SCAN)
        found = own_beam(array, heard, config.noise_mw / config.pilot_length)
        self._found = found, paired & ~np.take_along_axis(untold, serving.user, axis=1)

    async def sound(self, serving: Serving, pilot_mw: Floats) -> tuple[Complexes, Bools]:
        config = self._config
        stage = wire.uplink_stage(config)
        paired = serving.user >= 0
        grant_lost, _ = self._losses("uplink_grant", "uplink")
        sending = paired & ~np.take_along_axis(grant_lost, serving.user, axis=1)
        beams = self._serving_beams(serving) * paired[..., None]
        effective = self._radio.effective_channel(beams, self._held_by_users(serving, sending))
        # [B, RRU, pilot]: pilot p comes from RRU p's user.
        amplitude = np.take_along_axis(effective, serving.user[:, None], axis=2)
        amplitude *= np.where(sending, np.sqrt(pilot_mw)[:, None], 0)[:, None]
        self.spent.fronthaul_bits += paired.sum(axis=1) * uplink_bits(config.rrus)
        if not self._iq:
            return self._radio.correlations(stage, amplitude), paired
        heard = [self._hear(stage, nodes.rru_name(n), amplitude[:, n, :, None]) for n in range(config.rrus)]
        return np.concatenate(heard, axis=1), paired

    def _serving_beams(self, serving: Serving) -> Complexes:
        return self._array.realised(serving.beams(self._array, self.codebooks[-1]))

    def _held_by_users(self, serving: Serving, granted: Bools) -> Complexes | None:
        """[B, K, U]: each user's beam in the data phase. One whose grant was lost stays wide."""
        user_beams = self._radio.wide_beams()
        chosen = self._found if serving.user_weights is None else (serving.user_weights, granted)
        if user_beams is not None and chosen:
            frame, rru = np.nonzero(chosen[1] & granted)
            user_beams[frame, serving.user[frame, rru]] = chosen[0][frame, rru]
        return user_beams

    def _downlink(self, stage: int, amplitude: Complexes) -> Complexes:
        """The users' correlator outputs, from the noiseless ones. Both are [B, N, K, C]."""
        if not self._iq:
            return self._radio.correlations(stage, amplitude)
        heard = [self._hear(stage, nodes.user_name(k), amplitude[:, :, k]) for k in range(self._config.users)]
        return np.stack([of_one_user.swapaxes(1, 2) for of_one_user in heard], axis=2)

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
