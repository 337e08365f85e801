"""How a frame ended: its line in the results, and its records for the trace."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from home_bs.frame import report_bits
from tssa_core import nodes
from tssa_core.links.records import total_delay_ms
from tssa_core.links.view import FATES
from tssa_core.outcomes.episode import Episode
from tssa_core.outcomes.metrics import METRICS
from tssa_core.outcomes.outcome import FrameOutcome
from tssa_core.radio.commands import Serving
from tssa_core.scenario import Scenario
from tssa_core.settings.faults import ProcessFault
from tssa_core.wire import DELIVERED, CellConfig, Record, Score, ScoreRequest


@dataclass(frozen=True)
class FinishedFrame:
    outcome: FrameOutcome
    result: dict[str, Any]  # its line in the results
    records: list[Record]  # for the trace
    handed_on: Episode  # what the next frame starts from


def frame_result(
    scenario: Scenario,
    config: CellConfig,
    outcome: FrameOutcome,
    serving: Serving,
    request: ScoreRequest,
    score: Score,
    records: list[Record],
) -> dict[str, Any]:
    frame = outcome.frames.item()
    absent = request.absent[:]
    troubled = [record for record in records if record.fate != DELIVERED]
    causes = [*(f"{node} absent" for node in absent), *_losses(troubled, records), *score.radio_faults]
    chain_of = {user: chain for chain, user in enumerate(request.served_user) if user >= 0}
    should_serve = bool(outcome.scores.on_track.any())
    if should_serve and not chain_of and not causes:
        causes = ["the scheme paired nobody"]

    injected = Counter(label for record in records for label in record.faults) if scenario.faults else Counter()
    injected.update(score.radio_faults)
    injected.update(label for label, fault in scenario.faults_of(ProcessFault) if fault.frame == frame)
    rate, loss_db = score.rate[:], score.beam_loss_db[:]
    users = range(scenario.users)
    azimuth_deg = np.degrees(serving.azimuth_rad[0]).tolist()
    zenith_deg = [] if serving.zenith_rad is None else np.degrees(serving.zenith_rad[0]).tolist()
    delay_ms = total_delay_ms(records, scenario, config) if scenario.faults else 0
    return {
        "frame": frame,
        "status": _status(should_serve and not chain_of, causes),
        "causes": causes,
        **{name: _as_stored(name, values.item()) for name, values in outcome.metrics.items()},
        "rate": rate,
        "rru": [chain_of[user] // scenario.chains_per_rru if user in chain_of else None for user in users],
        **({"chain": [chain_of.get(user) for user in users]} if scenario.chains_per_rru > 1 else {}),
        "azimuth_deg": [azimuth_deg[chain_of[user]] if user in chain_of else None for user in users],
        "zenith_deg": [zenith_deg[chain_of[user]] if user in chain_of else None for user in users if zenith_deg],
        "beam_loss_db": [loss if math.isfinite(loss) else None for loss in loss_db],
        "absent": absent,
        **({"off_track": score.off_track[:]} if scenario.tracks else {}),
        **({"waiting": score.waiting[:]} if scenario.turns else {}),
        **({"delivery": outcome.delivery.as_json()} if scenario.traffic else {}),
        **({"delay_ms": delay_ms} if round(delay_ms, 6) > scenario.frame_ms else {}),
        "injected": dict(sorted(injected.items())),
        "messages": dict(sorted(Counter(FATES[record.fate] for record in troubled).items())),
    }


def _as_stored(metric: str, value: float) -> float | None:
    if math.isnan(value):
        return None
    return int(value) if METRICS[metric].is_event else value


def _status(failed: bool, causes: list[str]) -> str:
    if failed:
        return "failed"
    return "degraded" if causes else "ok"


def repeated_bits(config: CellConfig, records: list[Record]) -> int:
    """The payload of the reports' retransmissions. A duplicate that a fault made was not sent, and costs nothing."""
    repeats = {
        (record.stage, record.sender, record.retransmission)
        for record in records
        if record.retransmission and record.type == "beam_report"
    }
    plans = {plan.name: plan for plan in config.stages}
    return sum(report_bits(plans[stage], config) for stage, _, _ in repeats if stage in plans)


def _losses(troubled: list[Record], records: list[Record]) -> list[str]:
    """A line for each message of which no copy was delivered."""
    if not troubled:
        return []

    def slot(record: Record) -> tuple[str, str, str, str]:
        return record.sender, record.receiver, record.stage, record.type

    delivered = {slot(record) for record in records if record.fate == DELIVERED}
    lost: dict[tuple[str, ...], str] = {}
    for record in troubled:
        # With tracing off, a sound message leaves no record, but a repeat or a stray shows that there was one.
        if slot(record) in delivered or record.reason == "a repeat" or record.reason.startswith("stray"):
            continue
        party = f"to {record.receiver}" if record.sender in nodes.HUBS else f"from {record.sender}"
        lost[slot(record)] = f"{record.stage}: {record.type} {party} {FATES[record.fate]} ({record.reason})"
    return list(lost.values())
