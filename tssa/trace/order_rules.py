"""The rules on which message may follow which, in a frame that is well-formed."""

from collections.abc import Iterator

from tssa_core import nodes, wire
from tssa_core.links.message_faults import is_late
from tssa_core.links.view import Breach, FrameView, is_delivered, leaf_of
from tssa_core.wire import Fate, Record

# The message that each one answers, at the same RRU or user: in most stages, and in the user scan.
_ANSWERS = {
    "sweep": "scan_command",
    "listening_beams": "listen_command",
    "beam_report": "downlink_samples",
    "serving_beam": "beam_command",
    "uplink_pilot": "uplink_grant",
    "uplink_samples": "serving_beam",
    "uplink_report": "uplink_samples",
    "score": "score_request",
}
_IN_THE_USER_SCAN = {
    "sweep": "hold_command",
    "listening_beams": "listen_command",
    "downlink_samples": "listening_beams",
}


def answers(view: FrameView, stage: str) -> dict[str, str]:
    """{answer: cause} in one stage."""
    is_user_scan = wire.kind_of_stage(view.config, view.stages.index(stage)) == nodes.USER_SCAN
    return _IN_THE_USER_SCAN if is_user_scan else _ANSWERS


def order_breaches(view: FrameView) -> Iterator[Breach]:
    known = {*nodes.HUBS, *view.roster}
    delivered: dict[tuple[str, str, str], Record] = {}
    on_air: set[str] = set()
    latest = 0
    for record in view.records:
        if view.stages.index(record.stage) < latest:
            yield Breach("order", record, f"it comes after stage {view.stages[latest]} began")
            continue
        latest = view.stages.index(record.stage)
        # What was rejected may be anything.
        if record.fate == Fate.FATE_REJECTED:
            continue
        if not known.issuperset((record.sender, record.receiver)):
            yield Breach("route", record, "that node has no seat in this frame")
        leaf = leaf_of(record)
        if cause := answers(view, record.stage).get(record.type):
            earlier = delivered.get((record.stage, cause, leaf))
            if earlier is None or earlier.emulated_time_ns > record.emulated_time_ns:
                yield Breach("order", record, f"no {cause} was delivered before it")
        if record.sender == nodes.CHANNEL:
            on_air.add(record.stage)
        if is_delivered(record):
            if record.receiver == nodes.CHANNEL and record.stage in on_air:
                yield Breach("order", record, "the channel emulator had already sent this stage's samples")
            if (record.stage, record.type, leaf) in delivered:
                yield Breach("order", record, "a repeat was delivered")
            delivered[record.stage, record.type, leaf] = record
            yield from _acceptance(view, record, latest)

    for (stage, message, leaf), record in delivered.items():
        for answer, cause in answers(view, stage).items():
            if message == cause and leaf not in view.copies(stage, answer):
                yield Breach("order", record, f"no {answer} follows it")
    if ("score", "score_request", nodes.CHANNEL) not in delivered:
        yield Breach("order", view.records[-1], "the frame ends without a score_request")


def _acceptance(view: FrameView, record: Record, stage: int) -> Iterator[Breach]:
    """A message that was acted on must have been on time, and of this frame."""
    delay_s = (record.emulated_time_ns - view.clock.start_ns(view.number, stage)) / 1e9
    if delay_s < 0 or is_late(delay_s, view.scenario):
        yield Breach("deadline", record, f"it was delivered {delay_s * 1000:.3f} ms into its stage")
    if record.packet.frame != view.number:
        yield Breach("order", record, f"it is numbered for frame {record.packet.frame}")
