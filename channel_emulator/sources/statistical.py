"""The statistical channel, between nodes that are dropped at random or placed by the scenario."""

from dataclasses import dataclass

from channel_emulator.propagation.cluster_rays import cluster_scene
from channel_emulator.propagation.geometry import Geometry
from channel_emulator.propagation.rays import Scene
from channel_emulator.propagation.statistical import simple_scene
from channel_emulator.sources.base import Source
from tssa_core.numeric import Floats
from tssa_core.randomness import Draws
from tssa_core.scenario import Scenario
from tssa_core.settings.propagation import Propagation


@dataclass(frozen=True)
class Statistical(Source):
    def scene(self, settings: Scenario, draws: Draws, centre_m: Floats | None) -> Scene:
        return modelled_scene(settings, draws, Geometry(settings, draws, centre_m, tracks=None))


def modelled_scene(model: Propagation, draws: Draws, geometry: Geometry) -> Scene:
    return (cluster_scene if model.multipath == "clusters" else simple_scene)(model, draws, geometry)
