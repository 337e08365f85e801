"""Records a run's messages as MCAP, with the protobuf schemas embedded."""

import contextlib
import sys
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from google.protobuf import json_format
from mcap.writer import Writer
from mcap_protobuf.schema import build_file_descriptor_set

from tssa.storage.tracing.journal import JOURNAL_FILE, entry, journal_frames
from tssa.storage.tracing.parts import existing_parts, frames_in_chunks, is_whole, metadata_in, part_paths, repair
from tssa.system import interrupts_deferred
from tssa_core import __version__
from tssa_core.errors import InputError
from tssa_core.links.records import Clock
from tssa_core.nodes import LINKS
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig, Record, stage_names

TRACE_FORMAT = 2
METADATA_NAME = "tssa"
# A chunk is what a reader must unpack to find one frame.
_CHUNK_S = 1.0
_CHUNK_BYTES = 2**19


def clock_of(version: int, scenario: Scenario, config: CellConfig) -> Clock:
    """The two formats differ only in their clocks."""
    return Clock.of_frames(scenario, config) if version > 1 else Clock.of_deadlines(scenario, config)


def _format_for(folder: Path, scenario: Scenario, config: CellConfig) -> int:
    """A resumed run keeps its format. A new one has format 1 if that says the same, so earlier releases can read it."""
    with contextlib.suppress(InputError):
        for part in existing_parts(folder):
            for record in metadata_in(part):
                if "format" in record.metadata:
                    return 1 if record.metadata["format"] == "1" else TRACE_FORMAT
    return 1 if Clock.of_frames(scenario, config) == Clock.of_deadlines(scenario, config) else TRACE_FORMAT


class TraceWriter:
    """Chunks hold whole frames. If the disk fills up, the trace ends there and the run goes on."""

    def __init__(self, folder: Path, scenario: Scenario, config: CellConfig, frames_done: int) -> None:
        version = _format_for(folder, scenario, config)
        self._clock = clock_of(version, scenario, config)
        self._hubs_clock = Clock.of_deadlines(scenario, config)
        self._stages = {name: stage for stage, name in enumerate(stage_names(config))}
        # The frames that a resumed run has finished, and that no chunk holds.
        missing = range(frames_in_chunks(folder, self._clock.frame_ns), frames_done)
        self._pending = list(journal_frames(folder, missing))
        self._announced: list[Record] = []
        self._pending_bytes = 0
        self._flushed_at = time.monotonic()
        self._journal = (folder / JOURNAL_FILE).open("ab", buffering=0)
        self._path = next(path for path in part_paths(folder) if not path.exists())
        self._file = self._path.open("xb")
        # Only `flush` ends a chunk.
        self._mcap = Writer(self._file, chunk_size=sys.maxsize)
        about = {
            "format": str(version),
            "scenario": scenario.model_dump_json(),
            "config": json_format.MessageToJson(config, indent=None),
        }
        descriptors = build_file_descriptor_set(Record).SerializeToString()
        with self._writing():
            self._mcap.start(library=f"tssa {__version__}")
            schema = self._mcap.register_schema(Record.DESCRIPTOR.full_name, "protobuf", descriptors)
            self._channels = {link: self._mcap.register_channel(f"/{link}", "protobuf", schema) for link in LINKS}
            self._mcap.add_metadata(METADATA_NAME, about)
        self.flush()
        for part in existing_parts(folder):
            if part != self._path and not is_whole(part):
                try:
                    repair(part)
                except OSError as error:
                    warnings.warn(f"cannot finish {part}, which was cut short: {error.strerror}", stacklevel=1)

    def change(self, scenario: Scenario) -> None:
        """A later scenario holds for the earlier frames too, since a fault is only ever added or ended."""
        if not self._file.closed:
            with self._writing():
                self._mcap.add_metadata(METADATA_NAME, {"scenario": scenario.model_dump_json()})
                self._file.flush()

    def announce(self, records: list[Record]) -> None:
        """Call before a frame counts as done, and `add` after. Whenever a kill comes, the frame is then found once."""
        if not self._file.closed:
            self._announced = records
            if self._clock != self._hubs_clock:
                self._move_to_own_clock(records)
            with self._writing():
                self._pending_bytes += self._journal.write(entry(records[0].frame, records))

    def add(self) -> None:
        """Takes the frame that was last announced into the trace."""
        self._pending.append(self._announced)
        if self._pending_bytes >= _CHUNK_BYTES or time.monotonic() - self._flushed_at >= _CHUNK_S:
            self.flush()

    def _move_to_own_clock(self, records: list[Record]) -> None:
        frame = records[0].frame
        shifts_ns = {
            name: self._clock.start_ns(frame, stage) - self._hubs_clock.start_ns(frame, stage)
            for name, stage in self._stages.items()
        }
        for record in records:
            record.emulated_time_ns = max(0, record.emulated_time_ns + shifts_ns[record.stage])

    def flush(self) -> None:
        self._pending_bytes = 0
        self._flushed_at = time.monotonic()
        if not self._file.closed:
            with self._writing():
                self._write_chunk()
                self._journal.truncate(0)
        self._pending = []

    def _write_chunk(self) -> None:
        # An interrupt in here would leave part of a frame in the chunk.
        with interrupts_deferred():
            for records in self._pending:
                # A late message is filed at the end of its stage, so that log times never leave their frame or fall.
                frame = records[0].frame
                ends_ns = {name: self._clock.start_ns(frame, stage + 1) - 1 for name, stage in self._stages.items()}
                for record in records:
                    time_ns = record.emulated_time_ns
                    log_ns = min(time_ns, ends_ns[record.stage])
                    self._mcap.add_message(self._channels[record.link], log_ns, record.SerializeToString(), time_ns)
            self._pending = []
            self._mcap.flush()

    def close(self, settled: bool) -> None:
        """Unless `settled`, a signal may have come between `announce` and `add`, so the journal stays."""
        self._journal.close()
        if not self._file.closed:
            with self._writing():
                self._write_chunk()
                self._mcap.finish()
                self._file.close()
                if settled:
                    self._path.with_name(JOURNAL_FILE).unlink()

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.close()
            warnings.warn(f"the trace ends here: cannot write {self._path}: {error.strerror}", stacklevel=1)
