"""The parts from which a scheme makes its trace rules. They share no code with the decisions that they check.

As in a scheme, each RF chain counts as an RRU. Where an RRU's chains share the first scan, `shared_by` names the field
of the reports by which the best of them is chosen.
"""

import math

import numpy as np

from home_bs.schemes.traits import idling_pays
from tssa_core import nodes
from tssa_core.links.view import Breach, Breaches, FrameView, body_of
from tssa_core.nodes import index_of
from tssa_core.numeric import Bools, Complexes, Floats
from tssa_core.wire import Record

# Stands in for ln ∞. It outweighs any sum of finite logarithms, and its square stands in for −ln 0.
_HUGE = 1e6
# The scheduler rounds its scores to integers, so its total may fall this far short of the best.
_TOTAL_TOLERANCE = 1e-4
# A report counts as one path if some direction explains this share of it. The beam's may then explain this much less.
_ONE_PATH_SHARE, _SHARE_TOLERANCE = 0.99, 1e-3


def whole_pairing(view: FrameView) -> dict[int, int] | None:
    """{RRU: user}, or None if damaged grants hide part of it."""
    pairing = {rru: user for rru, user in enumerate(view.request.served_user) if user >= 0} | view.pairing()
    return pairing if len(pairing) == len(view.copies("uplink", "uplink_grant")) else None


def any_pairing(view: FrameView) -> Floats:
    """[N, K]: scores under which every pairing of the links that were reported is as good as any other."""
    return np.where(np.isnan(view.reported(view.scans[0], "beam_index")), np.nan, 0.0)


def optimal(view: FrameView, score: Floats, idle: Bools | None = None) -> Breaches:
    """The pairing must reach the best total of these scores [N, K].

    `idle` marks links that count towards the total, but get no grant.
    """
    pairing = whole_pairing(view)
    rrus = view.chains
    users = [index_of(node) for node in view.delivered(view.scans[0], "beam_report")]
    if pairing is None or not rrus or not users:
        return
    score = np.nan_to_num(score, nan=-(_HUGE**2), posinf=_HUGE, neginf=-(_HUGE**2))
    grants = view.sent("uplink", "uplink_grant")
    if idle is not None:
        for rru, user in pairing.items():
            if idle[rru, user] and nodes.user_name(user) in grants:
                detail = "that link is lost in the noise, and should stay idle"
                yield Breach("optimal pairing", grants[nodes.user_name(user)], detail)
        # The trace does not show which idle links were paired, so those count as the best that were possible.
        spare_rrus = sorted({*rrus} - {*pairing})
        spare_users = sorted({*users} - {*pairing.values()})
        unseen = _best_pairing(np.where(idle, score, -_HUGE), spare_rrus, spare_users)
        pairing |= {rru: user for rru, user in unseen.items() if idle[rru, user]}

    best = _best_pairing(score, rrus, users)
    total, best_total = (math.fsum(score[link] for link in pairs.items()) for pairs in (pairing, best))
    if len(pairing) < len(best):
        detail = f"{len(pairing)} pairs were made, and {len(best)} are possible"
        yield Breach("optimal pairing", _first_to_show_the_pairing(view), detail)
    elif total < best_total - _TOTAL_TOLERANCE - 1e-14 * abs(total):
        wrong = (grant for user, grant in grants.items() if best.get(grant.packet.uplink_grant.rru) != index_of(user))
        detail = f"the pairing scores {total:.4f}, and the best one {best_total:.4f}"
        yield Breach("optimal pairing", next(wrong, _first_to_show_the_pairing(view)), detail)


def _best_pairing(score: Floats, rrus: list[int], users: list[int]) -> dict[int, int]:
    """{RRU: user} among these, by SciPy's solver, which shares no code with the scheduler."""
    # Slow to import, and a home BS has no use for it.
    from scipy.optimize import linear_sum_assignment

    rows, columns = linear_sum_assignment(score[np.ix_(np.array(rrus, int), np.array(users, int))], maximize=True)
    return {rrus[row]: users[column] for row, column in zip(rows, columns, strict=True)}


def _first_to_show_the_pairing(view: FrameView) -> Record:
    later = (record for record in view.records if record.stage != view.scans[0] and record.sender == nodes.HOME)
    return next(later, view.records[-1])


def equal(rule: str, record: Record, field: str, expected: float) -> Breaches:
    """A message's field must have this value. Angles that differ by whole turns are equal."""
    found = getattr(body_of(record), field)
    if field.endswith("_rad") and math.isfinite(found):
        agrees = abs(math.remainder(found - expected, 2 * math.pi)) <= 1e-6
    else:
        agrees = math.isclose(found, expected, rel_tol=1e-6)
    if not agrees:
        yield Breach(rule, record, f"{field} is {found:.7g}, and should be {expected:.7g}")


def first_scan(view: FrameView, shared: bool = False) -> Breaches:
    """The first scan must give each RRU the same power, and cover the field of view unless it has a codebook."""
    array, steps = view.array, view.plan(view.scans[0]).steps
    for chain, record in view.by_chain(view.scans[0], "scan_command").items():
        yield from equal("equal power", record, "power_mw", view.config.power_mw / len(view.chains))
        if not view.plan(view.scans[0]).codebook:
            share_of_a_step = chain / array.rf_chains % 1 if shared else 0
            centre_rad = array.centre_rad + share_of_a_step * 2 * array.half_range_rad / steps
            yield from equal("full sweep", record, "half_range_rad", array.half_range_rad)
            yield from equal("full sweep", record, "centre_rad", centre_rad)


def pooled(view: FrameView, field: str) -> Floats:
    """[N, K]: the highest value of a field of the first reports, among the chains of each chain's RRU."""
    count = view.array.rf_chains
    by_rru = view.reported(view.scans[0], field).reshape(-1, count, view.config.users)
    return np.asarray(by_rru.max(axis=1).repeat(count, axis=0))


def _source(view: FrameView, stage: str, chain: int, user: int, shared_by: str | None) -> int:
    """The chain whose report of a stage counts for this one."""
    if shared_by is None or stage != view.scans[0]:
        return chain
    first = chain - chain % view.array.rf_chains
    return first + int(view.reported(stage, shared_by)[first : first + view.array.rf_chains, user].argmax())


def reported_azimuth(view: FrameView, stage: str, rru: int, user: int, shared_by: str | None = None) -> float | None:
    """NaN if no report came, and None if a damaged command hides where the steps pointed."""
    source = _source(view, stage, rru, user, shared_by)
    azimuths = view.index_azimuths(stage, source)
    step = view.reported(stage, "beam_index")[source, user]
    if math.isnan(step):
        return math.nan
    return None if azimuths is None else float(azimuths[int(step)])


def final_beams(view: FrameView, shared_by: str | None = None) -> Breaches:
    """Each beam must be the last one that its user reported."""
    commands = view.by_chain("uplink", "beam_command")
    for rru, user in view.pairing().items():
        reports = [reported_azimuth(view, stage, rru, user, shared_by) for stage in reversed(view.scans)]
        last = next((azimuth for azimuth in reports if azimuth is None or not math.isnan(azimuth)), None)
        record = commands.get(rru)
        plan = view.config.stages[-1]
        if last is None or record is None:
            continue
        yield from equal("final beam", record, "azimuth_rad", last)
        if plan.fit_zeniths:
            _, zeniths = view.array.lattice(plan.fit_azimuths, plan.fit_zeniths)
            yield from equal("final beam", record, "zenith_rad", zeniths[view.measured(plan.name).index[0, rru, user]])


def ln(values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values)


def one_scan(view: FrameView, score: Floats, idle: Bools | None = None, shared_by: str | None = None) -> Breaches:
    """A full sweep, the best pairing of these scores [N, K], and the beams that were reported."""
    yield from first_scan(view, shared=bool(shared_by))
    yield from optimal(view, score, idle)
    yield from final_beams(view, shared_by)


def search(view: FrameView, strength: str, or_of_the_first_scan: bool = False, any_pairs: bool = False) -> Breaches:
    """A shared first scan, the best pairing by that field of its reports, and the codeword that users chose last.

    With `any_pairs`, the pairing also rests on earlier frames, and need only be as large as possible.
    """
    yield from first_scan(view)
    # A level is in dB already.
    score = pooled(view, strength) if strength == "level" else ln(pooled(view, strength))
    yield from optimal(view, any_pairing(view) if any_pairs else score)
    last, codebook = view.scans[-1], view.codebooks[-1]
    for rru, user in view.pairing().items():
        source = _source(view, last, rru, user, strength)
        scan = view.command(last, source)
        step = view.reported(last, "beam_index")[source, user]
        held = view.serving_beam(rru)
        if scan is None or math.isnan(step) or held is None:
            continue
        chosen = scan.codewords[int(step)] if scan.codewords else int(step)
        allowed = [codebook[chosen]]
        if or_of_the_first_scan:
            first_codebook = view.codebooks[view.stages.index(view.scans[0])]
            allowed.append(first_codebook[view.measured(view.scans[0]).index[0, rru, user]])
        if not any(np.array_equal(view.array.realised(beam), held) for beam in allowed):
            record = view.by_chain("uplink", "beam_command")[rru]
            yield Breach("final beam", record, f"the user chose codeword {chosen}, and this is not its beam")


def probing(view: FrameView) -> Breaches:
    """Equal powers, and as many pairs as possible unless zero-forcing may leave faint links idle."""
    yield from first_scan(view)
    if not idling_pays(view.scenario):
        yield from optimal(view, any_pairing(view))


def single_path(view: FrameView, azimuth_rad: Floats, zenith_rad: Floats) -> Breaches:
    """Where one of these directions explains a report, the beam must point at such a one."""
    yield from probing(view)
    measured = view.measured("scan")
    assert measured.drop is not None and measured.phase is not None

    count = view.array.rf_chains

    def fit(heard: Complexes, *direction: Floats | float) -> Floats:
        """The reports [R, C] of an RRU's chains, each with a phase of its own."""
        responses = view.array.response(*direction).astype(complex).reshape(-1, view.array.antennas)
        expected = view.array.heard(view.codebooks[0], responses).T.reshape(-1, *heard.shape)
        matched = np.abs(np.vecdot(expected, heard)).sum(axis=-1)
        return np.asarray(matched / np.linalg.norm(expected, axis=(1, 2)).clip(1e-12))

    for rru, user in view.pairing().items():
        record = view.by_chain("uplink", "beam_command").get(rru)
        if record is None:
            continue
        link = 0, slice(rru - rru % count, rru - rru % count + count), user
        # A drop counts 2 dB of power, and a phase 32nds of a turn.
        heard = 10 ** (-0.1 * measured.drop[link]) * np.exp(2j * np.pi * measured.phase[link] / 32)
        heard *= np.sqrt(measured.quality[link])[:, None]
        heard /= np.linalg.norm(heard)
        beam = record.packet.beam_command
        best = fit(heard, azimuth_rad, zenith_rad).max() ** 2
        served = fit(heard, beam.azimuth_rad, beam.zenith_rad or view.array.zenith_rad)[0] ** 2
        if best > _ONE_PATH_SHARE and served < best - _SHARE_TOLERANCE:
            yield Breach("final beam", record, f"it explains {served:.1%} of the report, and another {best:.1%}")
