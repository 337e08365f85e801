"""Matplotlib, apart from the caller's backend and style, and what the plots of runs and studies share."""

import contextlib
import functools
import io
import itertools
import os
import sys
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from tssa.printing import printable
from tssa.results.distributions import Distribution
from tssa_core import __version__
from tssa_core.numeric import Floats
from tssa_core.scenario import Scenario

# Matplotlib refuses to load with a backend that is not installed here, such as a notebook's. So no other module of tssa
# may import it before this one has.
try:
    import matplotlib.style
except ValueError:
    _backend = os.environ.pop("MPLBACKEND", "")
    for _name in [name for name in sys.modules if name.startswith("matplotlib.")]:
        del sys.modules[_name]
    import matplotlib.style

    os.environ["MPLBACKEND"] = _backend

from matplotlib import font_manager
from matplotlib.axes import Axes as Axes
from matplotlib.axis import XAxis, YAxis
from matplotlib.figure import Figure as Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine as ConstrainedLayoutEngine
from matplotlib.markers import CARETDOWNBASE as CARETDOWNBASE
from matplotlib.markers import CARETUPBASE as CARETUPBASE
from matplotlib.text import Text
from matplotlib.ticker import LogFormatter

_FONT = "DejaVu Serif"
_STYLE: Any = {"font.size": 8, "font.family": "serif", "pdf.fonttype": 42, "lines.linewidth": 1.2}
# Okabe and Ito's colours. With the dashes and markers, the curves also survive a grey print.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#000000", "#56b4e9", "#882255", "#999933")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MAX_LEGEND = 24


class _Plot(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows a plain Figure only once pyplot has been imported."""
        data = io.BytesIO()
        with own_style():
            self.savefig(data, format="png", dpi=150)
        return data.getvalue()


@contextlib.contextmanager
def own_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]):
        yield


def new_figure(width_in: float, height_in: float) -> Figure:
    return _Plot(figsize=(width_in, height_in), layout="constrained")


def new_axes() -> Axes:
    """One column of a paper wide."""
    return new_figure(3.8, 3.3).subplots()


def styles() -> Iterator[dict[str, Any]]:
    for colour, dashes in zip(itertools.cycle(_COLOURS), itertools.cycle(_DASHES)):
        yield {"color": colour, "linestyle": dashes}


def make_logarithmic(axis: XAxis | YAxis) -> None:
    """With plain numbers. Powers of ten are set as maths, which takes as long as the rest of a plot."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(_SparseNumbers())


class _SparseNumbers(LogFormatter):
    """Labels minor ticks only where the axis spans too little for major ones."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""


def draw_distribution(
    axes: Axes, curves: list[tuple[str, Floats, Floats]], distribution: Distribution, scenario: Scenario
) -> None:
    """Each curve is its name, its values and their shares. Even axes leave out the rarest half percent."""
    right = 1.0
    for (label, values, share), style in zip(curves, styles(), strict=False):
        # A line needs two points.
        axes.plot(values, share, label=label, marker="o" if len(values) == 1 else None, markersize=3, **style)
        if len(values) and not distribution.logarithmic:
            right = max(right, values[np.searchsorted(share, 0.995)])
    if not distribution.logarithmic:
        axes.set(xlim=(-0.02 * right, right), ylim=(0, 1))
    elif any(len(values) for _, values, _ in curves):
        make_logarithmic(axes.xaxis)
        make_logarithmic(axes.yaxis)
    if distribution.marked:
        axes.axvline(getattr(scenario, distribution.marked), color="#777777", linewidth=0.8)
    axes.set(xlabel=distribution.label, ylabel=distribution.share_label)
    axes.grid(linewidth=0.4, alpha=0.5)


def finished(axes: Axes, footer: list[str]) -> Figure:
    """Adds the legend, and under the plot these lines on what it was made from. The last gains tssa's version."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    handles, labels = axes.get_legend_handles_labels()
    if 0 < len(labels) <= _MAX_LEGEND:
        columns = max(1, int(12.7 * figure.get_figwidth()) // (max(map(len, labels)) + 4))
        figure.legend(
            handles, labels, loc="outside upper center", ncols=columns, frameon=False, fontsize=7, columnspacing=1.2
        )
    if footer:
        texts = [*footer[:-1], f"{footer[-1]} tssa {__version__}".strip()]
        lines = (plain(line) for text in texts for line in textwrap.wrap(text, 85))
        figure.supxlabel("\n".join(lines), fontsize=5.5, color="#555555")
    return with_fonts(figure)


def plain(text: str) -> str:
    """Matplotlib reads dollar signs as maths, and hides a label that starts with an underscore."""
    return _drawable(printable(text)).replace("$", r"\$").lstrip("_")


def _drawable(text: str) -> str:
    """Matplotlib draws a box for each letter that its fonts lack, and warns of every one in every plot."""
    missing = [letter for letter in text if not letter.isascii() and _family_with(letter) is None]
    if missing:
        _warn_once_of_missing_letters()
    return "".join(f"<U+{ord(letter):04X}>" if letter in missing else letter for letter in text)


@functools.cache
def _warn_once_of_missing_letters() -> None:
    warnings.warn(
        "no installed font has some letters of a label, so the plots show their code points. "
        "Install one, such as Noto Sans CJK, and delete Matplotlib's font cache",
        stacklevel=1,
    )


@functools.cache
def _family_with(letter: str) -> str | None:
    """The usual font if it has the letter, or else the first installed one that does."""
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda font: (font.name != _FONT, font.name))
    for font in fonts:
        plain_style = font.style == "normal" and font.weight == 400 and not font.name.startswith("Last Resort")
        with contextlib.suppress(OSError, RuntimeError):
            if plain_style and font_manager.get_font(font.fname).get_char_index(ord(letter)):
                return font.name
    return None


def with_fonts(figure: Figure) -> Figure:
    """Lets each text fall back on other fonts for the letters that the usual one lacks."""
    for text in figure.findobj(Text):
        others = {_family_with(letter) for letter in text.get_text() if not letter.isascii()} - {_FONT}
        if fallbacks := sorted(filter(None, others)):
            text.set_fontfamily([_FONT, *fallbacks])
    return figure
