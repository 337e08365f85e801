"""A stored run, as a Python program sees it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tssa.results.display import data_frame, html_table, require_one_of
from tssa.results.distributions import DISTRIBUTIONS
from tssa.results.documents import Json
from tssa.results.summary_text import fading_note, first_instant_note, headline, metric_rows
from tssa.results.sums import FramesInOrder
from tssa.storage import run_files
from tssa.storage.stored_frames import with_outcomes
from tssa.storage.summary import summary_of
from tssa_core.numeric import Floats
from tssa_core.outcomes.metrics import FRAME_METRICS, METRICS

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run:
    """A stored run. A notebook shows it as a table."""

    folder: Path  #: Where its files are
    summary: Json  #: The object that `tssa run --json` prints

    def frames(self) -> Iterator[Json]:
        """Each frame's results as a dict, in order."""
        return run_files.read_frames(self.folder, run_files.stored_scenario(self.folder))

    def dataframe(self, table: str = "frames") -> Any:
        """A pandas DataFrame: "frames", or a distribution such as "rate_cdf" or "latency_tail"."""
        require_one_of("table", table, ["frames", *DISTRIBUTIONS])
        if table == "frames":
            return data_frame(list(self.frames()))
        return data_frame(DISTRIBUTIONS[table].rows(*self._distribution(table)))

    def plot(self, name: str = "mean_rate") -> "Figure":
        """A Matplotlib figure: one of the run's metrics frame by frame, or one of its distributions."""
        from tssa import drawing

        require_one_of("plot", name, [*FRAME_METRICS, *DISTRIBUTIONS])
        scenario = run_files.stored_scenario(self.folder)
        with drawing.own_style():
            axes = drawing.new_axes()
            if name in DISTRIBUTIONS:
                drawing.draw_distribution(axes, [("", *self._distribution(name))], DISTRIBUTIONS[name], scenario)
            else:
                axes.plot(np.array([frame.get(name) for frame in self.frames()], float), **next(drawing.styles()))
                axes.set(xlabel="Frame", ylabel=METRICS[name].axis_label)
            return drawing.finished(axes, [headline(scenario), ""])

    def _distribution(self, name: str) -> tuple[Floats, Floats]:
        scenario = run_files.stored_scenario(self.folder)
        sums = FramesInOrder(scenario)
        for _, outcome in with_outcomes(self.frames(), scenario):
            sums.add(outcome)
        return DISTRIBUTIONS[name].curve(sums.sums(), scenario)

    def _repr_html_(self) -> str:
        scenario = run_files.stored_scenario(self.folder)
        caption = f"{headline(scenario)}; {self.summary['frames']} frames ({self.summary['state']})"
        caption = ". ".join(
            filter(
                None, [caption, first_instant_note(scenario), fading_note(scenario), self.summary.get("interval_note")]
            )
        )
        return html_table(
            caption, [["metric", "value", "95% interval", "", "name"], *metric_rows(scenario, self.summary)]
        )


def load(folder: str | os.PathLike[str]) -> Run:
    """Opens a stored run. The metrics of one that was cut short cover the frames that it finished."""
    path = Path(folder).absolute()
    return Run(path, summary_of(path))
