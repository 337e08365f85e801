"""A stored run, as a Python program sees it."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from tssa.results import results
from tssa.results.display import data_frame, html_table, require_one_of
from tssa.results.distributions import DISTRIBUTIONS, added
from tssa.results.results import Json
from tssa.results.summary_text import figure_rows, headline
from tssa_core.figures import FIGURES
from tssa_core.numeric import Ints

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Run:
    """A stored run. `summary` is the object that `tssa run --json` prints."""

    folder: Path
    summary: Json

    def frames(self) -> Iterator[Json]:
        """Each frame's results, in order."""
        return results.read_frames(self.folder, results.stored_scenario(self.folder))

    def dataframe(self, table: str = "frames") -> Any:
        """A pandas DataFrame: "frames", "rate_cdf" or "beam_loss_cdf"."""
        require_one_of("table", table, ["frames", *DISTRIBUTIONS])
        return data_frame(list(self.frames()) if table == "frames" else DISTRIBUTIONS[table].rows(self._counts(table)))

    def plot(self, name: str = "mean_rate") -> "Figure":
        """A Matplotlib figure: one of the run's figures frame by frame, "rate_cdf" or "beam_loss_cdf"."""
        from tssa import drawing

        require_one_of("picture", name, [*FIGURES, *DISTRIBUTIONS])
        with drawing.own_style():
            axes = drawing.new_axes()
            if name in DISTRIBUTIONS:
                distribution = DISTRIBUTIONS[name]
                drawing.draw_cdfs(axes, {"": distribution.cdf(self._counts(name))}, distribution.label)
            else:
                axes.plot(np.array([frame.get(name) for frame in self.frames()], float), **next(drawing.styles()))
                axes.set(xlabel="Frame", ylabel=drawing.FIGURE_LABELS[name])
            return drawing.finished(axes, headline(results.stored_scenario(self.folder)), "")

    def _counts(self, table: str) -> Ints:
        counts: Ints = np.zeros(0, np.int64)
        for frame in self.frames():
            losses = zip(frame["rru"], frame["beam_loss_db"], strict=True)
            of_the_served = [np.inf if loss is None else loss for rru, loss in losses if rru is not None]
            values = np.delete(frame["rate"], frame.get("off_track", [])) if table == "rate_cdf" else of_the_served
            counts = added(counts, DISTRIBUTIONS[table].counts(np.array(values)))
        return counts

    def _repr_html_(self) -> str:
        scenario = results.stored_scenario(self.folder)
        caption = f"{headline(scenario)}; {self.summary['frames']} frames ({self.summary['state']})"
        caption = ". ".join(filter(None, [caption, self.summary.get("rate_note"), self.summary.get("interval_note")]))
        return html_table(caption, [["figure", "value", "95% interval", ""], *figure_rows(scenario, self.summary)])


def load(folder: str | os.PathLike[str]) -> Run:
    """Opens a stored run. The figures of one that was cut short cover the frames that it finished."""
    path = Path(folder).absolute()
    return Run(path, results.summary_of(path))
