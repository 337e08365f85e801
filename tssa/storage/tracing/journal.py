"""The frames that are not yet in a chunk of the trace, kept on disk so that a kill loses none.

A chunk for each frame would do the same, but make every trace larger, and slower to write and to search.
"""

import contextlib
import struct
from collections.abc import Iterator
from pathlib import Path

from google.protobuf.message import DecodeError

from tssa_core.wire import Packet, Record

JOURNAL_FILE = "trace.journal"
# Before each frame: the journal's format, the frame's number, and the length of a Packet that holds its records.
_HEAD = struct.Struct("<BQQ")
_FORMAT = 1


def entry(frame: int, records: list[Record]) -> bytes:
    data = Packet(records=records).SerializeToString()
    return _HEAD.pack(_FORMAT, frame, len(data)) + data


def journal_frames(folder: Path, wanted: range) -> Iterator[list[Record]]:
    """The records of each wanted frame, up to a cut. A frame that was simulated twice counts as it was last."""
    try:
        data = (folder / JOURNAL_FILE).read_bytes()
    except FileNotFoundError:
        return
    frames = {}
    position = 0
    while position + _HEAD.size <= len(data):
        version, frame, length = _HEAD.unpack_from(data, position)
        position += _HEAD.size + length
        if version != _FORMAT or position > len(data):
            break
        frames[frame] = slice(position - length, position)
    with contextlib.suppress(DecodeError):
        for frame in sorted(frame for frame in frames if frame in wanted):
            if records := Packet.FromString(data[frames[frame]]).records[:]:
                yield records
