"""A frame's messages as a ladder in the terminal."""

from collections.abc import Iterator

from tssa.printing import printable
from tssa.trace import describe
from tssa_core import nodes
from tssa_core.links.view import FrameView, is_delivered, leaf_of
from tssa_core.wire import Record

_GAP = 9
_LANES = {nodes.HOME: 0, nodes.RRU: _GAP, nodes.CHANNEL: 2 * _GAP, nodes.USER: 3 * _GAP}


def ladder(view: FrameView, records: list[Record]) -> Iterator[str]:
    """Times count from the frame's start. An x marks a message that was not delivered."""
    start_ns = view.clock.start_ns(view.number, 0)
    absent = f" (absent: {', '.join(view.request.absent)})" if view.request.absent else ""
    yield printable(f"frame {view.number}{absent}")
    yield f"{'ms':>8}  {'stage':<9} {'home-bs':<{_GAP}}{'RRUs':<{_GAP}}{'channel':<{_GAP}}users"
    for record in records:
        notes = "  ".join(filter(None, (describe.content(record, view.config), describe.trouble(record))))
        time_ms = (record.emulated_time_ns - start_ns) / 1e6
        leaf = leaf_of(record)
        name = "" if leaf == nodes.CHANNEL else leaf
        yield printable(f"{time_ms:8.3f}  {record.stage:<9} {_rung(record)}  {name:<8} {record.type:<17}{notes}")
    if view.request.failure:
        yield from map(printable, f"The run ended here: {view.request.failure}".splitlines())
    yield ""


def _rung(record: Record) -> str:
    start, end = (_LANES.get(nodes.role_of(node), 0) for node in (record.sender, record.receiver))
    cells = ["|" if column % _GAP == 0 else " " for column in range(3 * _GAP + 1)]
    low, high = sorted((start, end))
    cells[low:high] = "-" * (high - low)
    cells[start] = "o"
    arrowhead = ">" if end > start else "<"
    cells[end] = arrowhead if is_delivered(record) else "x"
    return "".join(cells)
