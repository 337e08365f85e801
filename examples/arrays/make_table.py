"""Writes an array's table. Put your own measurement or simulation in place of `response`.

python make_table.py > patches.csv
tssa array --set array=patches.csv
"""

import cmath
import math

ELEMENTS = 8


def response(element: int, azimuth_deg: float, zenith_deg: float) -> complex:
    """A line of patches 0.55 λ apart along y, each with a cosine pattern of 6 dBi towards +x."""
    azimuth, zenith = math.radians(azimuth_deg), math.radians(zenith_deg)
    ahead = math.sin(zenith) * math.cos(azimuth)
    left = math.sin(zenith) * math.sin(azimuth)
    # An element that is nearer to the user leads in phase.
    return cmath.rect(2 * math.sqrt(ahead), 2 * math.pi * 0.55 * (element - (ELEMENTS - 1) / 2) * left)


print("element,azimuth_deg,zenith_deg,real,imag")
for element in range(ELEMENTS):
    # Steps small enough that no phase moves by half a turn. One zenith alone holds for all.
    for azimuth_deg in range(-80, 81, 4):
        value = response(element, azimuth_deg, 90)
        print(f"{element},{azimuth_deg},90,{value.real:.5f},{value.imag:.5f}")
