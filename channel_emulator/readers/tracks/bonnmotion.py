"""BonnMotion's movements: a line for each node, of times that are each followed by a place."""

import re

from channel_emulator.readers.tracks.points import Points
from tssa_core.text import lines_of


def fits(start: str) -> bool:
    """Whether the first line that is no comment holds only numbers between spaces."""
    first = next((line for line in lines_of(start) if line.strip() and not line.lstrip().startswith("#")), "")
    return len(first.split()) >= 3 and bool(re.fullmatch(r"[-+.\deE\s]+", first))


def read(text: str, points: Points) -> None:
    points.never_absent = True
    # After "#3D", each point also has a height, which is left out.
    width = 3
    user = 0
    for number, line in enumerate(map(str.strip, lines_of(text)), 1):
        if line.upper() == "#3D":
            width = 4
        if not line or line.startswith("#"):
            continue
        try:
            values = list(map(float, line.split()))
        except ValueError:
            raise points.error(number, "this should be times and places, as numbers between spaces") from None
        if len(values) % width:
            raise points.error(number, f"{len(values)} numbers, where each point has {width}")
        times_s = values[::width]
        if times_s != sorted(times_s):
            raise points.error(number, "its times do not rise. If its points have heights, begin the file with #3D")
        for time_s, x_m, y_m in zip(times_s, values[1::width], values[2::width], strict=True):
            points.add(user, time_s, x_m, y_m, number)
        user += 1
