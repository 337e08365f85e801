"""The parts from which a scheme makes its trace rules. They share no code with the decisions that they check."""

import math

import numpy as np

from tssa_core import nodes
from tssa_core.links.view import Breach, Breaches, FrameView, body_of
from tssa_core.nodes import index_of
from tssa_core.numeric import Bools, Complexes, Floats
from tssa_core.wire import Record

# Stands in for ln ∞. It outweighs any sum of finite logarithms, and its square stands in for −ln 0.
_HUGE = 1e6


def whole_pairing(view: FrameView) -> dict[int, int] | None:
    """{RRU: user}, or None if damaged grants hide part of it."""
    pairing = {rru: user for rru, user in enumerate(view.request.served_user) if user >= 0} | view.pairing()
    return pairing if len(pairing) == len(view.copies("uplink", "uplink_grant")) else None


def optimal(view: FrameView, score: Floats, idle: Bools | None = None) -> Breaches:
    """The pairing must reach the total that SciPy's solver finds, which shares no code with the scheduler.

    `idle` marks links that count towards the total, but get no grant.
    """
    # Slow to import, and a home BS has no use for it.
    from scipy.optimize import linear_sum_assignment

    pairing = whole_pairing(view)
    rrus = [index_of(node) for node in view.roster if nodes.role_of(node) == nodes.RRU]
    users = [index_of(node) for node in view.delivered(view.scans[0], "beam_report")]
    if pairing is None or not rrus or not users:
        return
    score = np.nan_to_num(score, nan=-(_HUGE**2), posinf=_HUGE, neginf=-(_HUGE**2))
    if idle is not None:
        for rru, user in pairing.items():
            if idle[rru, user] and (grant := view.sent("uplink", "uplink_grant").get(nodes.user_name(user))):
                yield Breach("optimal pairing", grant, "that link is lost in the noise, and should stay idle")
        spare = np.array(sorted({*rrus} - {*pairing}), int), np.array(sorted({*users} - {*pairing.values()}), int)
        rows, columns = linear_sum_assignment(np.where(idle, score, -_HUGE)[np.ix_(*spare)], maximize=True)
        pairing |= {rru: user for rru, user in zip(spare[0][rows], spare[1][columns], strict=True) if idle[rru, user]}
    usable = score[np.ix_(rrus, users)]
    best = usable[linear_sum_assignment(usable, maximize=True)]
    total = math.fsum(score[link] for link in pairing.items())
    grants = list(view.sent("uplink", "uplink_grant").values())
    # The first message that shows the pairing is the first one sent after the first scan.
    first = next((r for r in view.records if r.stage != view.scans[0] and r.sender == nodes.HOME), view.records[-1])
    if len(pairing) < len(best):
        yield Breach("optimal pairing", first, f"{len(pairing)} pairs were made, and {len(best)} are possible")
    elif total < math.fsum(best) - 1e-4 - 1e-14 * abs(total):
        ideal = dict(zip(*linear_sum_assignment(usable, maximize=True), strict=True))
        pairs = {(rrus[row], nodes.user_name(users[column])) for row, column in ideal.items()}
        wrong = [grant for grant in grants if (grant.packet.uplink_grant.rru, grant.receiver) not in pairs]
        detail = f"the pairing scores {total:.4f}, and the best one {math.fsum(best):.4f}"
        yield Breach("optimal pairing", wrong[0] if wrong else first, detail)


def equal(rule: str, record: Record, field: str, expected: float) -> Breaches:
    found = getattr(body_of(record), field)
    error = math.remainder(found - expected, 2 * math.pi) if field.endswith("_rad") and math.isfinite(found) else None
    if not (abs(error) <= 1e-6 if error is not None else math.isclose(found, expected, rel_tol=1e-6)):
        yield Breach(rule, record, f"{field} is {found:.7g}, and should be {expected:.7g}")


def first_scan(view: FrameView) -> Breaches:
    rrus = sum(nodes.role_of(node) == nodes.RRU for node in view.roster)
    for record in view.sent(view.scans[0], "scan_command").values():
        yield from equal("equal power", record, "power_mw", view.config.power_mw / rrus)
        if not view.codebooks[0].size:
            yield from equal("full sweep", record, "half_range_rad", view.array.half_range_rad)
            yield from equal("full sweep", record, "centre_rad", view.array.centre_rad)


def reported_azimuth(view: FrameView, stage: str, rru: int, user: int) -> float | None:
    """NaN if no report came, and None if a damaged command hides where the steps pointed."""
    azimuths, step = view.index_azimuths(stage, rru), view.reported(stage, "beam_index")[rru, user]
    return math.nan if math.isnan(step) else None if azimuths is None else float(azimuths[int(step)])


def final_beams(view: FrameView) -> Breaches:
    """Each beam must be the last one that its user reported."""
    commands = view.sent("uplink", "beam_command")
    for rru, user in view.pairing().items():
        reports = [reported_azimuth(view, stage, rru, user) for stage in reversed(view.scans)]
        last = next((each for each in reports if each is None or not math.isnan(each)), None)
        if last is not None and (record := commands.get(nodes.rru_name(rru))):
            yield from equal("final beam", record, "azimuth_rad", last)
            if (plan := view.config.stages[-1]).fit_zeniths:
                zeniths = view.array.lattice(plan.fit_azimuths, plan.fit_zeniths)[1]
                yield from equal(
                    "final beam", record, "zenith_rad", zeniths[view.measured(plan.name).index[0, rru, user]]
                )


def ln(values: Floats) -> Floats:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(values)


def one_scan(view: FrameView, score: Floats, idle: Bools | None = None) -> Breaches:
    """A full sweep, the best pairing of these scores [N, K], and the beams that were reported."""
    yield from first_scan(view)
    yield from optimal(view, score, idle)
    yield from final_beams(view)


def search(view: FrameView, score: Floats) -> Breaches:
    """A full first scan, the best pairing of these scores, and the codeword that each user chose last."""
    yield from first_scan(view)
    yield from optimal(view, score)
    last, codebook = view.scans[-1], view.codebooks[-1]
    for rru, user in view.pairing().items():
        scan, step = view.command(last, rru), view.reported(last, "beam_index")[rru, user]
        if scan is None or math.isnan(step) or (held := view.serving_beam(rru)) is None:
            continue
        if (codebook[chosen := (scan.codewords or range(len(codebook)))[int(step)]] != held).any():
            record = view.sent("uplink", "beam_command")[nodes.rru_name(rru)]
            yield Breach("final beam", record, f"the user chose codeword {chosen}, and this is not its beam")


def probing(view: FrameView) -> Breaches:
    """Equal powers, and as many pairs as possible unless zero-forcing may leave faint links idle."""
    yield from first_scan(view)
    if view.scenario.precoder != "zf":
        yield from optimal(view, 0 * view.reported("scan", "level"))


def single_path(view: FrameView, azimuth_rad: Floats, zenith_rad: Floats) -> Breaches:
    """Where one of these directions explains a report, the beam must point at such a one."""
    yield from probing(view)
    measured, probes = view.measured("scan"), view.codebooks[0].astype(complex)
    assert measured.drop is not None and measured.phase is not None

    def fit(heard: Complexes, *direction: Floats | float) -> Floats:
        expected = view.array.response(*direction).conj() @ probes.T
        return np.asarray(np.abs(expected.conj() @ heard) / np.linalg.norm(expected, axis=-1).clip(1e-12))

    for rru, user in view.pairing().items():
        heard = 10 ** (-0.1 * measured.drop[0, rru, user]) * np.exp(2j * np.pi * measured.phase[0, rru, user] / 32)
        heard /= np.linalg.norm(heard)
        record = view.sent("uplink", "beam_command").get(nodes.rru_name(rru))
        if record and (best := fit(heard, azimuth_rad, zenith_rad).max() ** 2) > 0.99:
            beam = record.packet.beam_command
            if (own := fit(heard, beam.azimuth_rad, beam.zenith_rad or view.array.zenith_rad) ** 2) < best - 1e-3:
                yield Breach("final beam", record, f"it explains {own:.1%} of the report, and another {best:.1%}")
