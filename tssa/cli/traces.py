"""tssa trace show, check and replay, and tssa report."""

import contextlib
import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator

from tssa.cli.confirm import agree_to_run
from tssa.printing import short_path
from tssa.report.page import write_report
from tssa.trace import describe
from tssa.trace.explanation import explanation
from tssa.trace.ladder import ladder
from tssa.trace.reader import EVERY_FRAME, Trace
from tssa.trace.worst import worst
from tssa_core import nodes
from tssa_core.errors import InputError, RunError, did_you_mean
from tssa_core.links.view import FATES
from tssa_core.wire import Packet, Record

_CALL_S = 30


def show(options: Namespace) -> None:
    trace = Trace(options.folder)
    frames = trace.frames(options.frame or EVERY_FRAME)
    is_of_messages = options.json or options.node or options.link or options.type or options.fate
    if options.user is not None:
        _seat(trace, nodes.user_name(options.user))
    if options.worst is not None:
        if is_of_messages:
            raise InputError("--worst lists no messages, so it takes only --frame and --user")
        print(*worst(trace, options.frame or EVERY_FRAME, options.user, options.worst), sep="\n")
        return
    if options.user is not None:
        if is_of_messages:
            raise InputError(
                "--user tells an explanation, and takes no other filter than --frame; for messages use --node"
            )
        for view in frames:
            print(*explanation(view, options.user), sep="\n")
        return
    wanted = _filter(trace, options)
    shown = False
    for view in frames:
        if records := list(filter(wanted, view.records)):
            lines = (json.dumps(describe.as_json(each)) for each in records) if options.json else ladder(view, records)
            print(*lines, sep="\n")
            shown = True
    if not shown:
        print("tssa: no message fits", file=sys.stderr)


def check(options: Namespace) -> int:
    from home_bs.schemes.registry import BUILT_IN
    from tssa.trace.check import check

    trace = Trace(options.folder)
    verdict = check(trace, options.frame or EVERY_FRAME)
    if breach := verdict.breach:
        print(f"{describe.name_of(breach.record)}\n  breaks the rule '{breach.rule}': {breach.detail}")
        return 1
    print(f"{verdict.messages} messages in {verdict.frames} frames keep every rule.")
    if trace.scenario.scheme not in BUILT_IN:
        print("The scheme is not one of tssa's, so its choices were held only to the budget and a one-to-one pairing.")
    return 0


def replay(options: Namespace) -> int:
    from tssa.trace.replay import Replay

    trace = Trace(options.folder)
    node = _seat(trace, options.node)
    if options.address and node in nodes.HUBS:
        raise InputError("--address needs an RRU or a user; the other two are replayed from the installed code")
    with _remote(trace, node, options.address) if options.address else contextlib.nullcontext() as answer:
        runner = Replay(trace, node, answer)
        agree_to_run(runner.code, options.yes)
        replayed = runner.run(options.frame or EVERY_FRAME, options.tolerance)
    if replayed.difference:
        print(f"{node} differs from the trace at\n  {replayed.difference}")
        return 1
    if not replayed.outputs:
        raise InputError(f"{node} sent nothing in those frames, so there is nothing to compare")
    print(f"{node} repeats all {replayed.outputs} of its messages in {replayed.frames} frames.")
    return 0


@contextlib.contextmanager
def _remote(trace: Trace, node: str, address: str) -> Iterator[Callable[[Packet, list[Packet]], Packet]]:
    import grpc

    from tssa_core.net.transport import CLIENT_OPTIONS
    from tssa_core.v1.services_pb2 import AnswerRequest

    service = "RruService" if nodes.role_of(node) == nodes.RRU else "UserService"
    with grpc.insecure_channel(address, CLIENT_OPTIONS) as channel:
        call = channel.unary_unary(
            f"/tssa_core.v1.{service}/Answer", AnswerRequest.SerializeToString, Packet.FromString
        )
        try:
            yield lambda packet, earlier: call(
                AnswerRequest(config=trace.config, packet=packet, earlier=earlier), _CALL_S, wait_for_ready=True
            )
        except grpc.RpcError as error:
            raise RunError(f"{service}.Answer at {address} failed: {error.code().name}, {error.details()}") from None


def _seat(trace: Trace, name: str) -> str:
    scenario = trace.scenario
    if name not in (*nodes.HUBS, *scenario.leaves):
        raise InputError(
            f"no node '{name}': there are home-bs, channel, rru-0 to rru-{scenario.rrus - 1} "
            f"and user-0 to user-{scenario.users - 1}"
        )
    return name


def _filter(trace: Trace, options: Namespace) -> Callable[[Record], bool]:
    """A message must fit each flag that is given, and one value of each."""
    seats = {name if name in nodes.ROLES else _seat(trace, name) for name in options.node}
    known = [*nodes.MESSAGES, "score_request", "score"]
    spellings = {name.replace("_", ""): name for name in known}
    for name in options.type:
        if name.replace("_", "") not in spellings:
            raise InputError(f"--type {name}: {did_you_mean(name, known)}")
    types = {spellings[name.replace("_", "")] for name in options.type}

    def wanted(record: Record) -> bool:
        ends = {record.sender, record.receiver}
        return (
            (not seats or not seats.isdisjoint({*ends, *map(nodes.role_of, ends)}))
            and (not types or record.type in types)
            and (not options.link or record.link in options.link)
            and (not options.fate or FATES.get(record.fate) in options.fate)
        )

    return wanted


def report(options: Namespace) -> None:
    print(short_path(write_report(options.folder, options.frame).absolute()))
