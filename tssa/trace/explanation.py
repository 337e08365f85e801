"""What happened to one user in one frame, beside the truth."""

import math
from collections.abc import Iterator

import numpy as np

from home_bs.schemes.beam_failure import WATCH
from tssa.printing import printable
from tssa.trace import describe
from tssa.trace.causes import SHARE_WORTH_NAMING, Losses, because_of
from tssa.trace.describe import dbm, degrees
from tssa.trace.losses import largest_loss, losses_after_the_beam
from tssa.trace.obstruction import in_the_way, lines_of, who
from tssa_core import nodes
from tssa_core.links.view import FrameView, is_delivered, leaf_of
from tssa_core.radio.arrays import user_array_of


def explanation(view: FrameView, user: int) -> Iterator[str]:
    name = nodes.user_name(user)
    chain = _chain_of(view, user)
    rru = None if chain is None else view.rru_of(chain)
    yield f"{name} in frame {view.number}"
    if away := _why_away(view, user):
        yield from (f"  {line}" for line in (away, *_about_its_packets(view, user)))
        yield ""
        return
    yield f"  {main_cause(view, user)}"
    yield from _truth(view, user, rru)
    if rru is not None:
        yield from _clusters(view, user, rru)
    for stage in filter(view.has_run, view.scans):
        yield from _scan(view, stage, user, chain)
    involved = {name, *([] if rru is None else [nodes.rru_name(rru)])}
    troubled = [record for record in view.records if leaf_of(record) in involved and not is_delivered(record)]
    if troubled or view.score.radio_faults:
        yield from ("", "Faults")
        yield from (f"  {r.stage}: {r.type} of {leaf_of(r)}, {describe.trouble(r)}" for r in troubled)
        yield from (printable(f"  {label} acted in this frame") for label in view.score.radio_faults)
    yield from ("", "Outcome")
    yield from (f"  {line}" for line in (*_details(view, user), *_about_its_packets(view, user)))
    yield ""


def _why_away(view: FrameView, user: int) -> str | None:
    if nodes.user_name(user) in view.request.absent:
        return "It was absent."
    if user in view.score.waiting:
        return "It waited for its turn."
    return "It was outside its track." if user in view.score.off_track else None


def _label(name: str, serves: bool) -> str:
    return f"{'*' if serves else ' '} {name:<8}"


def _truth(view: FrameView, user: int, serving: int | None) -> Iterator[str]:
    gain, azimuth, los, blocked = (view.truth(f)[:, user] for f in ("best_gain", "best_azimuth_rad", "los", "blocked"))
    yield from ("", "The true links (* marks its RRU)", f"  {'':<8}{'best beam':>10}{'gain':>11}  path")
    lines = {line.rru: line for line in lines_of(view, user)}
    for rru in range(view.config.rrus):
        path = "LOS" if los[rru] else "NLOS"
        if view.scenario.sweeps:
            path = "recorded"
        elif blocked[rru]:
            path = "LOS blocked"
        elif rru in lines and lines[rru].loss_db >= 0.05:
            path = f"LOS, {lines[rru].loss_db:.1f} dB lost, above all to {who(view, lines[rru])}"
        link = f"{degrees(azimuth[rru]):>10}{dbm(gain[rru]):8.1f} dB" if gain[rru] else f"{'no path':>21}"
        label = _label(nodes.rru_name(rru), rru == serving)
        yield f"{label}{link}  {path if gain[rru] or blocked[rru] else ''}".rstrip()


def _clusters(view: FrameView, user: int, rru: int) -> Iterator[str]:
    if clusters := view.clusters(rru, user):
        yield from ("", f"The strongest clusters of its link, as they leave rru-{rru} (before any downtilt)")
        yield f"  {'azimuth':>8}{'zenith':>9}{'share of the power':>21}"
        rotation_rad = view.score.truth.rotation_rad[rru]
        for azimuth_rad, zenith_rad, share in clusters:
            yield f"  {degrees(azimuth_rad - rotation_rad):>8}{degrees(zenith_rad):>9}{share:>21.1%}"


def _scan(view: FrameView, stage: str, user: int, serving: int | None) -> Iterator[str]:
    name = nodes.user_name(user)
    scenario = view.scenario
    record = view.sent(stage, "beam_report").get(name)
    pas = view.pas_mw(stage, user)
    floor_dbm = scenario.noise_dbm - 10 * math.log10(scenario.pilot_length)
    lost = "" if name in view.delivered(stage, "beam_report") else "; no report reached the home BS"
    yield from ("", f"Stage {stage} (noise after correlation: {floor_dbm:.1f} dBm){lost}")
    yield f"  {'':<8}{'beams':>22}{'power':>10}{'heard':>12}{'step':>6}{'noiseless':>11}{'points at':>12}{'PBR':>8}"
    noiseless = view.truth("noiseless_index")[view.scans.index(stage), :, user]
    for chain, command in view.by_chain(stage, "scan_command").items():
        scan = command.packet.scan_command
        line = f"{_label(view.chain_name(chain), chain == serving)}{describe.beams(scan, view.plan(stage))[:22]:>22}"
        line += f"{dbm(scan.power_mw):6.1f} dBm" + (
            f"{'-':>12}" if pas is None else f"{dbm(pas[chain].max()):8.1f} dBm"
        )
        if record is not None:
            report = record.packet.beam_report
            step = report.beam_index[chain]
            picked = "fit" if view.plan(stage).fit_azimuths else step
            line += f"{picked:>6}{noiseless[chain] if noiseless[chain] >= 0 else '-':>11}"
            line += f"{_pointing(view, stage, chain, step):>12}"
            line += f"{report.pbr[chain]:8.2f}" if report.pbr else f"{'-':>8}"
        yield line


def _pointing(view: FrameView, stage: str, chain: int, index: int) -> str:
    """Where a report's index points, unless it stands for a beam of some other shape."""
    azimuths = view.index_azimuths(stage, chain)
    return "-" if azimuths is None else degrees(azimuths[index])


def _chain_of(view: FrameView, user: int) -> int | None:
    return next((chain for chain, paired in view.pairing().items() if paired == user), None)


def main_cause(view: FrameView, user: int) -> str:
    """Of a user who is there: its rate, and what cost it most."""
    chain = _chain_of(view, user)
    if chain is None:
        return f"{_why_no_rru(view, nodes.user_name(user))}, so it got nothing."
    if user not in view.request.served_user:
        return "The uplink of its RRU did not reach the home BS, so it got nothing."
    if view.scenario.traffic:
        return _what_its_slots_lost(view, user)
    return f"It got {view.score.rate[user]:.2f} bit/s/Hz. {largest_loss(view, user, view.rru_of(chain))}".strip()


def _what_its_slots_lost(view: FrameView, user: int) -> str:
    """With the causes that a late packet gets, in the slots that the alignment and a handover have left."""
    losses = Losses()
    losses.add_slots(view, user, overhead=0, slots=range(view.request.slots.first_slot[user], view.scenario.slots))
    delivered = f"Its slots delivered {_goodput_mbps(view, user):.1f} Mbit/s."
    if losses.lost_share < SHARE_WORTH_NAMING:
        return delivered
    return printable(f"{delivered} They fell short of its best link {because_of(losses.named())}.")


def _goodput_mbps(view: FrameView, user: int) -> float:
    return view.score.delivery.delivered_bits[user] / (1e3 * view.scenario.frame_ms)


def outcome(view: FrameView, user: int) -> Iterator[str]:
    """The same and the details, as sentences."""
    away = _why_away(view, user)
    yield from [away] if away else [main_cause(view, user), *_details(view, user)]
    yield from _about_its_packets(view, user)


def _about_its_packets(view: FrameView, user: int) -> Iterator[str]:
    if not view.scenario.traffic:
        return
    delivery = view.score.delivery
    if delivery.slots_sent[user]:
        met_mw = delivery.interference_mw[user]
        met = f"the interference averaged {dbm(met_mw):.1f} dBm" if met_mw else "nobody interfered"
        yield f"In the slots that it really got, {met}."
        yield (
            f"It was sent {delivery.slots_sent[user]} blocks at a mean MCS of {delivery.mcs[user]:.1f}, and "
            f"{delivery.first_failures[user]} of the {delivery.first_tries[user]} new ones failed. "
            f"That delivered {_goodput_mbps(view, user):.1f} Mbit/s."
        )
    else:
        yield "It was sent no block."
    if not view.scenario.has_packets:
        return
    if not math.isnan(delivery.latency_ms[user]):
        yield f"The slowest packet that it got took {delivery.latency_ms[user]:.1f} ms."
    waiting = (
        ""
        if math.isnan(delivery.waiting_ms[user])
        else f", and the oldest packet has waited {delivery.waiting_ms[user]:.1f} ms"
    )
    yield f"Its queue ends the frame with {delivery.queued_bits[user] / 8000:.1f} kB{waiting}."


def _details(view: FrameView, user: int) -> Iterator[str]:
    """Which RRU and which beam the user got, against the best ones, and its rate."""
    chain = _chain_of(view, user)
    yield from in_the_way(view, user, chain)
    rate = f"{'Shannon rate' if view.scenario.traffic else 'Rate'}: {view.score.rate[user]:.2f} bit/s/Hz."
    if chain is None:
        yield f"{_why_no_rru(view, nodes.user_name(user))}. {rate}"
        return
    yield _about_the_link(view, user, chain)
    if user not in view.request.served_user:
        yield "That RRU's uplink did not reach the home BS, so it was not served."
    else:
        yield from _about_the_beam(view, user, chain)
        yield from _about_its_own_beam(view, user)
        yield from _about_the_rate(view, user)
    yield rate


def _about_the_rate(view: FrameView, user: int) -> Iterator[str]:
    """Traces before 0.4.0 do not say."""
    truth, scenario = view.score.truth, view.scenario
    if not truth.rate_steps:
        return
    signal_mw, interference_mw, quantisation_mw = truth.received_mw[user :: scenario.users]
    powers = {"signal": signal_mw, "interference": interference_mw, "noise": scenario.noise_mw}
    powers |= {"the fronthaul's noise": quantisation_mw} if quantisation_mw else {}
    listed = ", ".join(f"{name} {f'{dbm(mw):.1f} dBm' if mw else 'none'}" for name, mw in powers.items())
    if scenario.traffic:
        yield f"Shannon's rate assumes that every user always has data. It would then receive: {listed}."
    else:
        yield f"{'On average it' if scenario.sounding_ms else 'It'} received: {listed}."

    changes = ", ".join(f"{cause} {0.0 - loss:+.2f}" for cause, loss in losses_after_the_beam(view, user).items())
    yield f"Its beam alone would give {truth.rate_steps[user]:.2f} bit/s/Hz. That changes by: {changes}."


def _why_no_rru(view: FrameView, name: str) -> str:
    if view.request.failure:
        return "The scheme failed in this frame"
    if name in view.copies("uplink", "uplink_grant"):
        return "Its grant was damaged"
    heard = not view.scans or name in view.delivered(view.pairing_scan, "beam_report")
    return "The scheme gave it no RRU" if heard else "It had no first report"


def _about_the_link(view: FrameView, user: int, chain: int) -> str:
    gain = view.truth("best_gain")[:, user]
    rru, strongest = view.rru_of(chain), int(gain.argmax())
    if gain[rru] >= gain[strongest]:
        return f"It got {view.chain_name(chain)}, its strongest link."
    gap = f"{dbm(gain[strongest]) - dbm(gain[rru]):.1f} dB weaker than" if gain[rru] else "without a path, unlike"
    takers = [nodes.user_name(other) for each, other in view.pairing().items() if view.rru_of(each) == strongest]
    fate = f"went to {', '.join(takers)}" if takers else "stayed idle"
    return f"It got {view.chain_name(chain)}, a link {gap} rru-{strongest}, which {fate}."


def _about_the_beam(view: FrameView, user: int, chain: int) -> Iterator[str]:
    record = view.by_chain("uplink", "beam_command").get(chain)
    if record is None or not view.truth("best_gain")[view.rru_of(chain), user]:
        return
    command = record.packet.beam_command
    is_direction = not (command.HasField("weights") or command.HasField("codeword"))
    beam = f"{'points at' if is_direction else 'has'} {describe.beams(command, view.config.stages[-1])}"
    best_rad = view.truth("best_azimuth_rad")[view.rru_of(chain), user]
    best = degrees(best_rad)
    if view.score.truth.best_zenith_rad:
        best += f", zenith {degrees(view.truth('best_zenith_rad')[view.rru_of(chain), user])}"
    loss_db = view.score.beam_loss_db[user]
    if view.config.HasField("user_array"):
        yield f"The RRU's beam {beam}, and that of the best pair points at {best}."
        yield f"The two ends together lose {max(0, loss_db):.1f} dB."
    else:
        yield f"Its beam {beam}, and the best points at {best}: a loss of {max(0, loss_db):.1f} dB."
    if loss_db > view.scenario.outage_db:
        yield from _why_the_beam_is_bad(view, user, chain, best_rad)
        if view.array.two_axes and is_direction and not command.HasField("zenith_rad"):
            yield "The scheme steers in azimuth alone."


def _about_its_own_beam(view: FrameView, user: int) -> Iterator[str]:
    array, weights = user_array_of(view.config), view.user_beam(user)
    if weights is None:
        return
    name = nodes.user_name(user)
    if np.array_equal(weights, array.wide):
        cause = ", since a message of its scan was lost" if view.copies(nodes.USER_SCAN, "listen_command") else ""
        yield f"It stayed on its wide beam{cause}."
        return
    how = "found in its own scan" if name in view.copies(nodes.USER_SCAN, "listen_command") else "was told"
    heading, peak = degrees(view.score.truth.user_heading_rad[user]), degrees(float(array.peak(weights)[0]))
    yield f"It faces {heading} on the map, and the beam that it {how} peaks at {peak} from there."


def _why_the_beam_is_bad(view: FrameView, user: int, chain: int, best_rad: float) -> Iterator[str]:
    if view.truth("blocked")[view.rru_of(chain), user]:
        yield "A fault blocked its line of sight."
    if list(filter(view.has_run, view.scans)) == [WATCH]:
        yield "This frame had no sweep, so the beam is one that an earlier frame chose."
    for position, stage in enumerate(view.scans):
        azimuths = view.index_azimuths(stage, chain)
        step = view.reported(stage, "beam_index")[chain, user]
        noiseless = view.truth("noiseless_index")[position, chain, user]
        if not view.has_run(stage):
            continue
        if noiseless < 0:
            yield f"No signal of that RRU reached it in stage {stage}."
        elif math.isnan(step):
            yield f"Its report of stage {stage} was lost."
        elif not view.report(stage).picks_a_step:
            heard = view.pas_mw(stage, user)
            if heard is not None:
                over_db = dbm(heard[chain].max()) - dbm(view.scenario.noise_mw / view.scenario.pilot_length)
                yield f"In stage {stage}, the fit went wrong, on a peak {over_db:.1f} dB over the noise."
        elif azimuths is None:
            if step != noiseless:
                yield f"In stage {stage}, noise made it pick step {int(step)} instead of {noiseless}."
        else:
            off_deg = np.degrees(np.abs(np.angle(np.exp(1j * (azimuths - best_rad)))))
            # A beam falls by 3 dB at 0.44 of the way to the next resolvable one.
            if off_deg.min() > 0.44 * math.degrees(2 * view.array.half_range_rad) / view.array.resolution[0]:
                yield f"In stage {stage}, no beam came within {off_deg.min():.1f}° of the best."
            if step != noiseless and abs(off_deg[int(step)] - off_deg[noiseless]) > 0.5:
                yield f"In stage {stage}, noise made it pick step {int(step)} instead of {noiseless}."
