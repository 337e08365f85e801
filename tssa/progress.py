"""A progress bar on standard error."""

import sys
from typing import NoReturn

from tqdm import tqdm

from tssa_core.settings.fields import MAX_FRAMES


def progress_bar(frames: int, show: bool, done: int = 0) -> "tqdm[NoReturn]":
    # In a log file every refresh stays, so there it comes rarely.
    interactive = sys.stderr.isatty() or "ipykernel" in sys.modules
    # Its watching thread would keep a study from drawing on all cores.
    tqdm.monitor_interval = 0
    return tqdm(
        total=None if frames == MAX_FRAMES else frames,
        initial=done,
        unit=" frames",
        miniters=1,
        file=sys.stderr,
        disable=not show,
        leave=not interactive,
        mininterval=0.2 if interactive else 5,
    )
