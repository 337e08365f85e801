"""A metric over the site, with a panel for each point and one scale of colours for all."""

import math

import numpy as np

from tssa.drawing import Axes, new_figure, plain
from tssa.studies.storing.point_result import Result
from tssa_core.numeric import Floats
from tssa_core.outcomes.metrics import METRICS

# Three panels of this width and the colour bar fit across a page that lies on its side.
_MOST_COLUMNS = 3
_PANEL_IN = 2.9
# A panel's height over its width. A street or a corridor would otherwise leave no room for the labels.
_ASPECT_LIMITS = 0.3, 1.5


def draw_maps(metric: str, panels: list[tuple[str, Result]]) -> Axes:
    """Each panel is its title and its point. It returns the first one's axes."""
    grids = [_grid(metric, result) for _, result in panels]
    shown = np.concatenate([values[~np.isnan(values)] for _, _, values in grids])
    limits = (shown.min(), shown.max()) if len(shown) else (0, 1)
    columns = min(len(panels), _MOST_COLUMNS)
    rows = math.ceil(len(panels) / columns)
    aspect = float(np.clip(np.ptp(grids[0][1]) / np.ptp(grids[0][0]), *_ASPECT_LIMITS))
    figure = new_figure(_PANEL_IN * columns + 1, (_PANEL_IN * aspect + 0.4) * rows + 0.8)
    all_axes: list[Axes] = list(figure.subplots(rows, columns, sharex=True, sharey=True, squeeze=False).ravel())
    for axes, (title, result), grid in zip(all_axes, panels, grids, strict=False):
        assert result.sums.site_map
        colours = axes.pcolormesh(*grid, vmin=limits[0], vmax=limits[1])
        axes.plot(
            *result.sums.site_map.rrus_m.T, "^", color="#d55e00", markeredgecolor="white", markersize=7, clip_on=False
        )
        axes.set(title=title, xlabel="x (m)", ylabel="y (m)", aspect="equal")
        axes.label_outer()
    for axes in all_axes[len(panels) :]:
        axes.set_axis_off()
    figure.colorbar(colours, ax=all_axes, label=plain(METRICS[metric].axis_label), shrink=0.8)
    return all_axes[0]


def _grid(metric: str, result: Result) -> tuple[Floats, Floats, Floats]:
    """The squares' edges along x and y, and their values [y, x], with NaN for none."""
    site_map, side_m = result.sums.site_map, result.scenario.map_cell_m
    assert site_map and side_m
    lowest = site_map.squares.min(axis=0)
    x, y = (site_map.squares - lowest).T
    values = np.full((y.max() + 1, x.max() + 1), np.nan)
    values[y, x] = site_map.values(metric, result.scenario.map_fewest_users)
    x_edges, y_edges = (
        side_m * (first + np.arange(size + 1)) for first, size in zip(lowest, values.T.shape, strict=True)
    )
    return x_edges, y_edges, values
