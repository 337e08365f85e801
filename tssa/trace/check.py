"""Verifies a trace against the protocol, from its messages alone."""

from dataclasses import dataclass

from tssa.trace.decision_rules import decision_breaches
from tssa.trace.form_rules import form_breaches
from tssa.trace.order_rules import order_breaches
from tssa.trace.reader import Trace
from tssa_core.links.view import Breach, FrameView


@dataclass
class Verdict:
    frames: int = 0
    messages: int = 0
    breach: Breach | None = None


def check(trace: Trace, wanted: range) -> Verdict:
    """Stops at the first message that breaks a rule."""
    verdict = Verdict()
    previous = -1
    for view in trace.frames(wanted, sound=False):
        verdict.breach = first_breach(view)
        if view.number <= previous:
            verdict.breach = Breach("order", view.records[0], f"it comes after frame {previous}")
        elif previous >= 0 and view.number > previous + 1 and not trace.cut_after(previous):
            verdict.breach = Breach("order", view.records[0], f"frame {previous + 1} is missing before it")
        if verdict.breach:
            break
        verdict.frames += 1
        verdict.messages += len(view.records)
        previous = view.number
    return verdict


def first_breach(view: FrameView) -> Breach | None:
    # Decisions can only be read from messages that are in order and well-formed.
    breaches = list(form_breaches(view)) or list(order_breaches(view)) or list(decision_breaches(view))
    position = {id(record): index for index, record in enumerate(view.records)}
    # A chain's part of a command is a copy, and stands where the first message to its RRU does.
    of_a_copy = {(each.stage, each.receiver): index for index, each in reversed(list(enumerate(view.records)))}

    def place(breach: Breach) -> int:
        return position.get(id(breach.record), of_a_copy[breach.record.stage, breach.record.receiver])

    return min(breaches, key=place, default=None)
