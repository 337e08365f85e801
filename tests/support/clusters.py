"""The links of 38.901's clusters."""

import numpy as np

from channel_emulator.propagation.cluster_rays import ClusterLinks
from channel_emulator.propagation.geometry import Geometry
from tests.support import STREET, site_of
from tssa_core.randomness import Draws

CLUSTERS = STREET | {"multipath": "clusters", "precoder": "rzf"}


def links_of(frames, **settings):
    site, draws = site_of(**CLUSTERS | settings), Draws(0, np.asarray(frames))
    return site, ClusterLinks(site.scenario, draws, Geometry(site.scenario, draws, None, None))
