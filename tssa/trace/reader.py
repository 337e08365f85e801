"""Reads a trace frame by frame, up to the cut if it has one."""

import io
import itertools
import warnings
from collections.abc import Iterator
from pathlib import Path

from google.protobuf import json_format
from google.protobuf.message import DecodeError
from mcap.data_stream import ReadDataStream
from mcap.opcode import Opcode
from mcap.records import Chunk, Message
from mcap.stream_reader import breakup_chunk

from tssa.printing import printable
from tssa.storage import run_files
from tssa.storage.tracing.journal import journal_frames
from tssa.storage.tracing.parts import CHUNK_TIMES, CUT_NAME, existing_parts, frame_span, is_whole, metadata_in, walk
from tssa.storage.tracing.writer import METADATA_NAME, TRACE_FORMAT, clock_of
from tssa.trace import describe
from tssa.trace.form_rules import form_breaches
from tssa_core.errors import InputError
from tssa_core.links.config_checks import config_defect
from tssa_core.links.view import FrameView
from tssa_core.radio.arrays import array_of
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig, Record

EVERY_FRAME = range(2**62)


class Trace:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._parts = existing_parts(folder)
        if not self._parts:
            off = run_files.stored_scenario(folder).trace == "off"
            raise InputError(f"{folder} has no trace" + (": it was run with trace = 'off'" if off else ""))
        metadata = {part: list(metadata_in(part)) for part in self._parts}
        # A later record replaces the scenario, once a fault has been injected.
        about: dict[str, str] = {}
        for record in itertools.chain.from_iterable(metadata.values()):
            if record.name == METADATA_NAME:
                about |= record.metadata
        self.scenario, self.config = _settings(self._parts[0], about)
        self.array = array_of(self.config)
        self._clock = clock_of(int(about["format"]), self.scenario, self.config)
        self._spans = {part: frame_span(part, self._clock.frame_ns) for part in self._parts}
        self._end = max(span.stop for span in self._spans.values())
        self._journal = list(journal_frames(folder, range(self._end, EVERY_FRAME.stop)))
        repaired = {part for part, records in metadata.items() if any(record.name == CUT_NAME for record in records)}
        self._cut = [part for part in self._parts if part in repaired or not is_whole(part)]
        self._warn_of_cuts()

    def _warn_of_cuts(self) -> None:
        starts = {span.start for span in self._spans.values() if span}
        for part in self._cut:
            span = self._spans[part]
            if part == self._parts[-1]:
                last = self._last_frame()
            elif span and span.stop not in starts and span.stop < self._end:
                last = span.stop - 1
            else:
                # What a kill took from this file, the resumed run has put into the next.
                continue
            where = "before its first frame" if last < 0 else f"after frame {last}"
            warnings.warn(f"{part} was cut short {where}, or is still being written", stacklevel=2)

    def frames(self, wanted: range = EVERY_FRAME, sound: bool = True) -> Iterator[FrameView]:
        """The wanted frames that the trace holds. It is an error if there is none, or if `sound` and one is damaged."""
        return (self.view(records, sound) for records in self._grouped(wanted))

    def view(self, records: list[Record], sound: bool = True) -> FrameView:
        view = FrameView(self.scenario, self.config, self.array, records, self._clock)
        if not sound:
            return view
        if breach := next(form_breaches(view), None):
            raise InputError(printable(f"the trace is damaged at {describe.name_of(breach.record)}: {breach.detail}"))
        if not (view.score.rate and view.request.served_user):
            raise InputError(f"the trace is damaged: frame {view.number} has no score")
        return view

    def _grouped(self, wanted: range) -> Iterator[list[Record]]:
        latest = -1
        for part in self._parts:
            for number, group in itertools.groupby(self._records(part, wanted), lambda record: record.frame):
                records = list(group)
                failed = any(record.packet.score_request.failure for record in records[-2:])
                # A resumed run has simulated the frame again in which its scheme had failed.
                if failed and part != self._parts[-1]:
                    continue
                # Only a cut can excuse a frame without its end.
                if records[-1].type == "score" or part not in self._cut or number != self._spans[part].stop - 1:
                    latest = number
                    yield records
        for records in self._journal:
            # A run that is still going may have moved these into a chunk by now.
            if records[0].frame in wanted and records[0].frame > latest:
                latest = records[0].frame
                yield records
        if latest < 0:
            last = self._last_frame()
            held = f"it ends with frame {last}" if last >= 0 else "it is empty"
            raise InputError(f"the trace has no frame {wanted.start}: {held}")

    def cut_after(self, frame: int) -> bool:
        """Whether a cut may have taken the frames that follow this one."""
        return any(self._spans[part].stop in (frame + 1, 0) for part in self._cut)

    def _records(self, part: Path, wanted: range) -> Iterator[Record]:
        start_ns, stop_ns = wanted.start * self._clock.frame_ns, wanted.stop * self._clock.frame_ns
        for opcode, length, file in walk(part):
            if opcode == Opcode.CHUNK and length >= CHUNK_TIMES.size:
                first_ns, last_ns = CHUNK_TIMES.unpack(file.read(CHUNK_TIMES.size))
                if last_ns < start_ns or first_ns >= stop_ns:
                    continue
                file.seek(-CHUNK_TIMES.size, io.SEEK_CUR)
            elif opcode != Opcode.MESSAGE:
                continue
            for message in _messages(part, opcode, file.read(length)):
                if start_ns <= message.log_time < stop_ns:
                    try:
                        yield Record.FromString(message.data)
                    except DecodeError:
                        raise InputError(f"{part}: a message is not a tssa Record") from None

    def _last_frame(self) -> int:
        return self._journal[-1][0].frame if self._journal else self._end - 1


def _settings(path: Path, about: dict[str, str]) -> tuple[Scenario, CellConfig]:
    """The run's settings from its trace's metadata."""
    if not about:
        raise InputError(f"{path} is not a tssa trace, or was cut short before its first frame")
    try:
        version = int(about["format"])
        if version <= TRACE_FORMAT:
            scenario = Scenario.model_validate_json(about["scenario"])
            config = json_format.Parse(about["config"], CellConfig(), ignore_unknown_fields=True)
    except (LookupError, ValueError, json_format.ParseError):
        raise InputError(f"{path}: its metadata is damaged") from None
    if version > TRACE_FORMAT:
        raise InputError(f"{path} has format {version}, and this tssa reads {TRACE_FORMAT}: upgrade it")
    agree = all(getattr(config, key) == getattr(scenario, key) for key in ("rrus", "users", "antennas", "pilot_length"))
    if not (agree and config.stages and config.noise_mw > 0):
        raise InputError(f"{path}: its metadata contradicts itself")
    if reason := config_defect(config, scenario.leaves[0]):
        raise InputError(f"{path}: its metadata is damaged: {reason}")
    return scenario, config


def _messages(path: Path, opcode: int, content: bytes) -> list[Message]:
    stream = ReadDataStream(io.BytesIO(content))
    try:
        if opcode == Opcode.MESSAGE:
            return [Message.read(stream, len(content))]
        return [each for each in breakup_chunk(Chunk.read(stream), validate_crc=True) if isinstance(each, Message)]
    except Exception as error:
        # Each decompressor has error types of its own.
        raise InputError(f"{path}: a chunk is damaged ({type(error).__name__})") from None
