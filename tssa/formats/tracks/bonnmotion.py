"""BonnMotion's movements: a line for each node, of times that are each followed by a place."""

import re
from itertools import islice

from tssa.formats.text import lines_of
from tssa.formats.tracks.points import Points


def fits(text: str, name: str) -> bool:
    """Whether it is lines of numbers that cannot be a table's rows, or has BonnMotion's own name or mark."""
    lines = [
        line.split() for line in islice(lines_of(text), 10_000) if line.strip() and not line.lstrip().startswith("#")
    ]
    if not lines or len(lines[0]) < 3 or not re.fullmatch(r"[-+.\deE]+", "".join(lines[0])):
        return False
    is_marked = ".movements" in name.lower() or text.lstrip().upper().startswith("#3D")
    # A table's rows have one length, and do not all have the same time.
    whole_points = all(len(line) % 3 == 0 for line in lines)
    no_table = len(set(map(len, lines))) > 1 or len({line[0] for line in lines}) == 1
    return is_marked or (whole_points and no_table)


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
