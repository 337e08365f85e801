"""A cell in the form in which it travels to another process. Its channel data travels apart, and only once."""

from dataclasses import dataclass

from channel_emulator.sources import SiteData
from home_bs.schemes.interface import BeamSelector
from tssa.scenarios.cell import Cell
from tssa.scenarios.schemes.code import SchemeCode, load
from tssa.scenarios.schemes.parameters import configured
from tssa.scenarios.schemes.recordings import give_recording
from tssa_core.scenario import Scenario
from tssa_core.wire import CellConfig


@dataclass(frozen=True)
class PackedCell:
    scenario_json: str
    config: bytes
    # A built-in scheme goes as it is, with whatever it has learned. A user's goes as its code.
    scheme: BeamSelector | SchemeCode

    @classmethod
    def of(cls, cell: Cell) -> "PackedCell":
        # Only a user's scheme has a colon in its name, as in FILE.py:Class.
        scheme = cell.code if ":" in cell.scenario.scheme else cell.scheme
        return cls(cell.scenario.model_dump_json(), cell.config.SerializeToString(), scheme)

    def cell(self, data: SiteData, seed_offset: int = 0) -> Cell:
        scenario = Scenario.model_validate_json(self.scenario_json)
        scenario = scenario.model_copy(update={"seed": scenario.seed + seed_offset})
        scheme = self.scheme
        if isinstance(scheme, SchemeCode):
            scheme, _ = configured(scenario.scheme, load(scenario.scheme, scheme), scenario.parameters)
            give_recording(scenario.scheme, scheme)
        return Cell(scenario, scheme, CellConfig.FromString(self.config), data)
