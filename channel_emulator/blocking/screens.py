"""The sizes of blockers. In model B of 3GPP TR 38.901, section 7.6.4.2, each is a screen that stands on the ground."""

from typing import NamedTuple


class Screen(NamedTuple):
    width_m: float
    height_m: float


# TR 38.901, table 7.6.4.2-5.
PERSON, VEHICLE = Screen(0.3, 1.7), Screen(4.8, 1.4)
