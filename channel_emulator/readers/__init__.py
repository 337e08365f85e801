"""Readers of ray-traced channels. Each returns a PathTable or raises InputError."""

from pathlib import Path

from channel_emulator.path_table import PathTable
from channel_emulator.readers.csv_table import read_csv_table


def read_channels(path: Path) -> PathTable:
    return read_csv_table(path)
