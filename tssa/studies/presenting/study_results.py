"""A study with its results, as a Python program sees it."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tssa.results.display import data_frame, html_table, require_one_of
from tssa.results.distributions import DISTRIBUTIONS
from tssa.results.documents import UNDELIVERED, Json
from tssa.results.summary_text import LEADING
from tssa.storage import run
from tssa.studies.labels import Look, label_text
from tssa.studies.presenting import text
from tssa.studies.presenting.capacity import rows_of
from tssa.studies.presenting.csv_files import distribution_lines, map_lines
from tssa.studies.storing.point_result import Result, parts_of
from tssa.studies.storing.study_file import StoredStudy, study_folder
from tssa_core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Study:
    """A study's results. A notebook shows them as a table, and `print` gives the table of the command line."""

    folder: Path  #: Where its files are
    rows: list[Json]  #: The list that `tssa study --json` prints, with a dict for each point
    _results: list[Result] = field(default_factory=list, repr=False, compare=False)
    #: Its `command`, tssa's `version`, and those of the `libraries`
    about: Json = field(default_factory=dict, repr=False, compare=False)
    _verdict: str = field(default="", repr=False, compare=False)
    _look: Look = field(default_factory=Look, repr=False, compare=False)

    @classmethod
    def of(cls, stored: StoredStudy, verdict: str = "") -> "Study":
        """`verdict` says how a repetition compares with the study that it repeats."""
        return cls(
            stored.folder,
            rows_of(stored.results),
            stored.results,
            stored.about,
            verdict,
            stored.look,
        )

    @property
    def notes(self) -> list[str]:
        """What a reader of the table should know, such as why a metric has no interval."""
        return text.notes_on(self._results) + ([self._verdict] if self._verdict else [])

    def dataframe(self, table: str = "rows") -> Any:
        """A pandas DataFrame: "rows", "map", or a distribution such as "rate_cdf" or "latency_tail".

        A latency that is "undelivered" in `rows` is infinite here, so that its column stays one of numbers.
        """
        require_one_of("table", table, ["rows", "map", *DISTRIBUTIONS])
        if table == "map":
            if not any(each.scenario.map_cell_m for each in self._results):
                raise InputError("this study has no map: run it with map_cell_m, the side of a square")
            return data_frame([each.labels | line for each in self._results for line in map_lines(each)])
        if table == "rows":
            return data_frame(
                [{key: math.inf if value == UNDELIVERED else value for key, value in row.items()} for row in self.rows]
            )
        return data_frame([each.labels | line for each in self._results for line in distribution_lines(table, each)])

    def plot(
        self, name: str = "mean_rate", *, labels: Mapping[Any, str] | None = None, footer: bool = True
    ) -> "Figure":
        """A Matplotlib figure of any metric, difference or distribution, or another plot of the study's folder.

        `labels` says what to call schemes, swept keys and values. `footer` is the text under the plot.
        """
        from tssa.drawing import own_style
        from tssa.studies.presenting.plots import plots_of

        look = Look(
            {**self._look.labels, **{label_text(name): str(label) for name, label in (labels or {}).items()}}, footer
        )
        look.check(result.labels for result in self._results)
        drawers = plots_of(self._results, look)
        require_one_of("plot", name, drawers)
        with own_style():
            return drawers[name]()

    def __str__(self) -> str:
        return "\n".join([text.table_text(self._results), *self.notes])

    def _repr_html_(self) -> str:
        names = sorted(self._results[0].columns, key=lambda column: LEADING.index(parts_of(column)[0]))
        columns = text.label_columns(self._results) + text.metric_columns(self._results, names)
        return html_table(" ".join(["Brackets hold 95% intervals.", *self.notes]), list(zip(*columns, strict=True)))


def load(folder: str | os.PathLike[str]) -> Any:
    """Opens a stored run as a Run, or a stored study as a Study. Neither runs any of the folder's code.

    The metrics of one that was cut short cover the frames that it finished.
    """
    path = Path(folder).absolute()
    found = study_folder(path)
    return Study.of(StoredStudy.open(found)) if found else run.load(path)
