"""What a Wireless InSite project's own files say of its transmitters: NAME.txrx and NAME.setup."""

import re
import warnings
from functools import cached_property
from pathlib import Path

from tssa.formats.text import read_text
from tssa_core.errors import InputError

OUTPUT_NAME = re.compile(
    r"(?P<project>.*)\.paths\.t(?P<point>[0-9]+)_(?P<set>[0-9]+)\.r(?P<receivers>[0-9]+)\.p2m", re.IGNORECASE
)
_MAX_MIB = 64


class Project:
    def __init__(self, output: Path) -> None:
        """The project's files lie beside an output file, or one folder up, above the study area's."""
        match = OUTPUT_NAME.fullmatch(output.name)
        self._output = output
        self._name = match["project"] if match else output.stem
        self._txrx = self._find("txrx")
        self._setup = self._find("setup")

    @property
    def folder(self) -> Path | None:
        """The highest folder from which a file is read."""
        return min((file.parent for file in (self._txrx, self._setup) if file), default=None)

    def power_dbm(self, transmitter_set: int) -> float:
        """The set's input power, which is part of every path's power."""
        if self._transmitters is None:
            return 0.0
        power_dbm = _number(self._transmitters.get(transmitter_set, ""), "power")
        if power_dbm is None:
            raise InputError(f"{self._txrx}: no power for the transmitter set with project_id {transmitter_set}")
        return power_dbm

    def frequency_hz(self, transmitter_set: int) -> float:
        """The carrier of the set's waveform, or the one carrier that all waveforms have."""
        carriers = self._carriers_hz
        waveform = _number((self._transmitters or {}).get(transmitter_set, ""), "waveform")
        if waveform in carriers:
            return carriers[waveform]
        if len(set(carriers.values())) > 1:
            raise InputError(f"{self._setup} has several carriers, and no {self._name}.txrx says which one is sent")
        return next(iter(carriers.values()))

    def _find(self, ending: str) -> Path | None:
        places = self._output.absolute().parents[:2]
        return next(filter(Path.is_file, (place / f"{self._name}.{ending}" for place in places)), None)

    @cached_property
    def _transmitters(self) -> dict[int, str] | None:
        """Each set's block of transmitter settings, by its project_id."""
        if self._txrx is None:
            problem = "without the project's .txrx file, the transmit power is taken as 0 dBm"
            warnings.warn(f"{self._output.parent}: {problem}", stacklevel=2)
            return None
        _, *pieces = re.split(r"(?m)^[ \t]*project_id[ \t]+([0-9]{1,9})", read_text(self._txrx, _MAX_MIB))
        return {
            int(number): "".join(_blocks(text, "transmitter")[:1])
            for number, text in zip(pieces[0::2], pieces[1::2], strict=True)
        }

    @cached_property
    def _carriers_hz(self) -> dict[float | None, float]:
        """Each waveform's carrier, by its number. Only paths without a phase need one."""
        no_phase = f"{self._output.parent}: its paths have no phase, as in Wireless InSite 3.2"
        if self._setup is None:
            raise InputError(f"{no_phase}, so they need the carrier: put {self._name}.setup there, or one folder up")
        carriers = {}
        for block in _blocks(read_text(self._setup, _MAX_MIB), "Waveform"):
            hertz = _number(block, "CarrierFrequency")
            if hertz is not None and 1e6 <= hertz <= 1e13:
                carriers[_number(block, "waveform")] = hertz
        if not carriers:
            raise InputError(f"{self._setup}: no Waveform with a CarrierFrequency in Hz")
        warnings.warn(f"{no_phase}. Each gets that of its delay, which is not the traced one", stacklevel=2)
        return carriers


def _blocks(text: str, name: str) -> list[str]:
    """What stands between each begin_<name> and its end_<name>."""
    return [rest.partition(f"end_<{name}>")[0] for rest in text.split(f"begin_<{name}>")[1:]]


def _number(block: str, key: str) -> float | None:
    found = re.search(rf"(?m)^[ \t]*{key}[ \t]+([-+]?[0-9]+\.?[0-9]*([eE][-+]?[0-9]{{1,2}})?)", block)
    return float(found[1]) if found else None
