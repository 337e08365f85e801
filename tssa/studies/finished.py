"""A finished study, as a Python program sees it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tssa.distributions import DISTRIBUTIONS
from tssa.results.display import data_frame, html_table, require_one_of
from tssa.results.results import Json, first_instant_note
from tssa.studies.tables import Result, differences_note, interval_notes, table_lines, table_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Study:
    """A finished study. `rows` is the list that `tssa study --json` prints."""

    folder: Path
    rows: list[Json]
    _results: list[Result] = field(default_factory=list, repr=False, compare=False)

    @property
    def notes(self) -> list[str]:
        """What a reader of the table should know, such as why a figure has no interval."""
        points = [point for point, _ in self._results]
        of_the_rates = (first_instant_note(point.cell.scenario) for point in points)
        notes = [*of_the_rates, differences_note(points), *interval_notes(self._results)]
        return list(dict.fromkeys(filter(None, notes)))

    def dataframe(self, table: str = "rows") -> Any:
        """A pandas DataFrame: "rows", "rate_cdf", "beam_loss_cdf", "rate_tail" or "interruption_lengths"."""
        require_one_of("table", table, ["rows", *DISTRIBUTIONS])
        if table == "rows":
            return data_frame(self.rows)
        lines_of = DISTRIBUTIONS[table].rows
        return data_frame(
            [each.point.labels | line for each in self._results for line in lines_of(*each.distribution(table))]
        )

    def plot(self, name: str = "mean_rate") -> "Figure":
        """A Matplotlib figure, by the name that its file has in the study's folder."""
        from tssa.drawing import own_style
        from tssa.studies.plots import pictures

        drawers = pictures(self._results)
        require_one_of("picture", name, drawers)
        with own_style():
            return drawers[name]()

    def __str__(self) -> str:
        return "\n".join([table_text(self.rows), *self.notes])

    def _repr_html_(self) -> str:
        return html_table(" ".join(["Brackets hold 95% intervals.", *self.notes]), table_lines(self.rows))

    def __reduce__(self) -> tuple[Any, ...]:
        """Only the rows go to another process, since the rest holds the user's schemes and the channel data."""
        return Study, (self.folder, self.rows)
