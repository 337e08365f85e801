"""Tracks as CSV, with a row for each point: time_s, user, x_m and y_m."""

from channel_emulator.readers.tracks.points import MAX_POINTS, MAX_SECONDS, Points
from tssa_core import sheet
from tssa_core.settings.site import MAX_METRES


def read(text: str, points: Points) -> None:
    """Users keep their numbers if all have one. Otherwise they are numbered as they first appear."""
    names: dict[str, int] = {}

    def position_of(cell: str) -> float:
        if not cell.strip():
            raise ValueError("a user's number or name")
        return names.setdefault(cell.strip(), len(names))

    metres = sheet.number(-MAX_METRES, MAX_METRES, "a coordinate in metres")
    seconds = sheet.number(-MAX_SECONDS, MAX_SECONDS, "a time in seconds")
    required = {"time_s": seconds, "user": position_of, "x_m": metres, "y_m": metres}
    columns = sheet.read_columns(points.path, text, required, {}, MAX_POINTS, numbered=True)
    try:
        numbers = [int(sheet.node_number(name)) for name in names]
    except ValueError:
        numbers = list(range(len(names)))
    for time_s, user, x_m, y_m, line in zip(*(columns[name] for name in (*required, "line")), strict=True):
        points.add(numbers[int(user)], time_s, x_m, y_m, int(line))
