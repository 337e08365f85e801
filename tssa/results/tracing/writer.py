"""Records a run's messages as MCAP, with the protobuf schemas embedded."""

import contextlib
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

from google.protobuf import json_format
from mcap.records import Schema
from mcap_protobuf.schema import build_file_descriptor_set

from tssa.results.tracing.journal import JOURNAL_FILE, entry, journal_frames
from tssa.results.tracing.mcap_file import McapFile, Message
from tssa.results.tracing.mending import finish_cut_part
from tssa.results.tracing.parts import existing_parts, is_whole, part_paths
from tssa_core import __version__
from tssa_core.links.records import stage_start_ns
from tssa_core.nodes import LINKS
from tssa_core.settings.scenario import Scenario
from tssa_core.wire import CellConfig, Record, stage_names

TRACE_FORMAT = 1
METADATA_NAME = "tssa"
_CHANNELS = {link: number for number, link in enumerate(LINKS, 1)}
# A chunk is what a reader must unpack to find one frame.
_CHUNK_S = 1.0
_CHUNK_BYTES = 2**19


class TraceWriter:
    """Chunks hold whole frames. If the disk fills up, the trace ends there and the run goes on."""

    def __init__(self, folder: Path, scenario: Scenario, config: CellConfig, missing: range) -> None:
        """`missing` are the frames that a resumed run has finished, and its trace does not hold."""
        recovered = list(journal_frames(folder, missing))
        self._journal = (folder / JOURNAL_FILE).open("ab", buffering=0)
        self._scenario = scenario
        self._config = config
        self._stages = stage_names(config)
        self._path = next(path for path in part_paths(folder) if not path.exists())
        self._file = self._path.open("xb")
        self._pending: list[Message] = []
        self._announced: list[Message] = []
        self._pending_bytes = 0
        self._flushed_at = time.monotonic()
        about = {
            "format": str(TRACE_FORMAT),
            "scenario": scenario.model_dump_json(),
            "config": json_format.MessageToJson(config, indent=None),
        }
        schema = Schema(
            1, build_file_descriptor_set(Record).SerializeToString(), "protobuf", Record.DESCRIPTOR.full_name
        )
        with self._writing():
            self._mcap = McapFile.begin(self._file, f"tssa {__version__}", schema, [f"/{link}" for link in LINKS])
            self._mcap.add_metadata(METADATA_NAME, about)
        for records in recovered:
            self._pending += self._messages(records)
        self.flush()
        for part in existing_parts(folder):
            if part != self._path and not is_whole(part):
                _mend(part)

    def change(self, scenario: Scenario) -> None:
        """A later scenario holds for the earlier frames too, since a fault is only ever added or ended."""
        if not self._file.closed:
            with self._writing():
                self._mcap.add_metadata(METADATA_NAME, {"scenario": scenario.model_dump_json()})

    def announce(self, records: list[Record]) -> None:
        """Call before a frame counts as done, and `add` after. Whenever a kill comes, the frame is then found once."""
        if not self._file.closed:
            self._announced = self._messages(records)
            encoded = [data for _, _, _, data in self._announced]
            with self._writing():
                self._pending_bytes += self._journal.write(entry(records[0].frame, encoded))

    def add(self) -> None:
        """Takes the frame that was last announced into the trace."""
        self._pending += self._announced
        if self._pending_bytes >= _CHUNK_BYTES or time.monotonic() - self._flushed_at >= _CHUNK_S:
            self.flush()

    def _messages(self, records: list[Record]) -> list[Message]:
        frame = records[0].frame
        # A late message is filed at the end of its stage, so that log times never leave their frame or fall.
        ends = {
            name: stage_start_ns(self._scenario, self._config, frame, stage + 1) - 1
            for stage, name in enumerate(self._stages)
        }
        messages = []
        for record in records:
            time_ns = record.emulated_time_ns
            messages.append(
                (_CHANNELS[record.link], min(time_ns, ends[record.stage]), time_ns, record.SerializeToString())
            )
        return messages

    def flush(self) -> None:
        pending = self._pending
        self._pending = []
        self._pending_bytes = 0
        self._flushed_at = time.monotonic()
        if not self._file.closed:
            with self._writing():
                if pending:
                    self._mcap.add_chunk(pending)
                self._journal.truncate(0)

    def close(self, settled: bool) -> None:
        """Unless `settled`, a signal may have come between `announce` and `add`, so the journal stays."""
        self._journal.close()
        if not self._file.closed:
            with self._writing():
                if self._pending:
                    self._mcap.add_chunk(self._pending)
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


def _mend(part: Path) -> None:
    try:
        finish_cut_part(part)
    except Exception as error:
        # A damaged file can fail in MCAP's parser or in zstd, each in its own way. The run goes on without it.
        warnings.warn(f"cannot finish {part}, which was cut short: {error!r}", stacklevel=1)
