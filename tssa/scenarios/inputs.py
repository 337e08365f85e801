"""Where the things come from that a scenario only names. A stored run has copies, and a study reads each once."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from home_bs.schemes.interface import BeamSelector
from tssa.formats.arrays import ArrayFile, read_array
from tssa.formats.arrays.pattern import Pattern
from tssa.formats.data_files import DataFiles, read_data
from tssa.scenarios.schemes.code import SchemeCode, load, read_code


@dataclass(frozen=True)
class Inputs:
    data: Callable[[DataFiles], Any] = read_data
    array: Callable[[ArrayFile], Pattern] = read_array
    code: Callable[[str], SchemeCode] = read_code
    scheme: Callable[[str, SchemeCode], type[BeamSelector] | BeamSelector] = load
