"""The table of figures, their common style, and `plot`."""

import importlib
import io
import pkgutil
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from popgrowth.common.checks import one_of
from popgrowth.common.phrases import figure as as_figure
from popgrowth.common.results import Result
from popgrowth.errors import ModelError
from popgrowth.output import figures

# Okabe and Ito's colours for colour-blind readers. Dashes and markers carry the meaning in greyscale.
BLUE, ORANGE, GREEN, PINK, GOLD, SKY = "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY = "#1a1a1a", "#6b6b6b"
COLOURS = (BLUE, ORANGE, GREEN, PINK, GOLD, INK, SKY)
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)))
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
SIZE = (6.4, 3.8)  # inches
_CONTROL_CHARACTER = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")  # one would make the image invalid
_LEGEND_WIDTH = 72  # characters
# A report on counts need not wait for these to load.
_HEAVY_PACKAGES = ("popgrowth.demography", "popgrowth.scenarios")
_HEAVY_FIGURES = ("matrix", "meta_analysis", "metapopulation", "scenarios", "sensitivity")

_STYLE: Any = {
    "font.size": 11,
    "legend.fontsize": 10,
    "legend.frameon": False,
    "text.parse_math": False,  # a $ in a user's name is not mathematics
    "svg.fonttype": "none",
    "svg.hashsalt": "popgrowth",
}

Draw = Callable[[Any, Axes], str]


@dataclass(frozen=True)
class _Kind:
    result_type: type
    name: str
    draw: Draw
    applies: Callable[[Any], bool]
    in_parts: bool


_KINDS: list[_Kind] = []


def figure(
    result_type: type, kind: str, when: Callable[[Any], bool] = lambda _: True, in_parts: bool = True
) -> Callable[[Draw], Draw]:
    """Register `draw(result, ax) -> caption`. A result's first kind is its default; its report shows all.

    With `in_parts=False` it is left out where the result is only a part of a larger report.
    """

    def register(draw: Draw) -> Draw:
        _KINDS.append(_Kind(result_type, kind, draw, when, in_parts))
        return draw

    return register


def plot(result: Result, ax: Axes | None = None, kind: str | None = None) -> Axes:
    """Draw a result.

    Parameters
    ----------
    result : Result
        Counts, a fit, a projection, a risk or any other result that has a figure.
    ax : matplotlib Axes, optional
        Where to draw. Default: a new figure.
    kind : str, optional
        Which of the result's figures. Default: its first. A wrong one lists them.

    Returns
    -------
    Axes
        To be changed further, or saved with `ax.figure.savefig`.

    Examples
    --------
    >>> ax = pg.plot(pg.fit(pg.datasets.load("wolf")), kind="residuals")
    >>> ax.figure.savefig("residuals.png")
    """
    kinds = kinds_of(result)
    if not kinds:
        raise ModelError(f"There is no figure for a {type(result).__name__}. Give a popgrowth result.")
    chosen = next(iter(kinds)) if kind is None else one_of("kind of figure", kind, kinds)
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(figsize=SIZE, layout="constrained")
    with matplotlib.rc_context(_STYLE):
        _draw(kinds[chosen], result, ax)
    return ax


def kinds_of(result: Result, as_part: bool = False) -> dict[str, Draw]:
    _import_figures(type(result).__module__.startswith(_HEAVY_PACKAGES))
    kinds = [kind for kind in _KINDS if isinstance(result, kind.result_type) and kind.applies(result)]
    return {kind.name: kind.draw for kind in kinds if kind.in_parts or not as_part}


def svg_figures(result: Result, as_part: bool = False) -> Iterator[tuple[bytes, str]]:
    """Each figure of a result as an SVG image, with its caption."""
    return ((image, caption) for image, caption, _ in drawn_figures(result, as_part))


def drawn_figures(result: Result, as_part: bool = False) -> Iterator[tuple[bytes, str, Axes]]:
    for draw in kinds_of(result, as_part).values():
        image = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser draws the text, in its own fonts
            page = Figure(figsize=SIZE, layout="constrained")
            ax = page.add_subplot()
            caption = _draw(draw, result, ax)
            if aspect := ax.get_box_aspect():  # a short chart gets a short image
                ax.set_box_aspect(None)
                page.set_figheight(0.7 + 5 * aspect)
            page.savefig(image, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
        yield _CONTROL_CHARACTER.sub(b" ", image.getvalue()), caption, ax


def line_style(index: int) -> dict[str, Any]:
    """Colour and dashes for the index-th of several lines."""
    return {"color": COLOURS[index % len(COLOURS)], "linestyle": DASHES[index % len(DASHES)]}


def legend(ax: Axes, columns: int = 2) -> None:
    """Above the axes, where it can hide no data, in as many of the columns as fit."""
    labels = ax.get_legend_handles_labels()[1]
    while (
        columns > 1
        and sum(max(map(len, part), default=0) + 7 for part in np.array_split(labels, columns)) > _LEGEND_WIDTH
    ):
        columns -= 1
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1.01), ncols=columns, borderaxespad=0, columnspacing=1.2)


def year_axis(ax: Axes, label: str = "Year") -> None:
    ax.set_xlabel(label)
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")


def log_axis(ax: Axes, label: str, which: str = "y") -> None:
    """A logarithmic axis with plain numbers. Call it once the data are drawn."""
    axis = ax.yaxis if which == "y" else ax.xaxis
    ax.set(**{f"{which}scale": "log", f"{which}label": f"{label} (log scale)"})
    low, high = axis.get_view_interval()
    ratio = high / low
    subs = (1.0,) if ratio > 300 else (1.0, 2.0, 5.0)
    axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]) if ratio < 8 else LogLocator(subs=subs))
    axis.set_major_formatter(FuncFormatter(lambda value, _: as_figure(value, 4)))
    axis.set_minor_locator(NullLocator())


def chance_axis(ax: Axes, label: str) -> None:
    ax.set_ylabel(label)
    ax.set_ylim(-0.02, 1.02)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}"))


def share_bars(ax: Axes, shares: pd.Series, labels: Sequence[str], name: str) -> None:
    """A labelled bar for each share of 1, the first on top."""
    bars = ax.barh(range(len(shares)), shares, height=0.6, color=BLUE, tick_label=[str(key) for key in shares.index])
    ax.bar_label(bars, labels, padding=4)
    ax.set(
        xlabel=name,
        xlim=(min(0, shares.min() * 1.1 - 0.1 * (shares.min() < -0.005)), max(1.0, shares.max() + 0.2)),
    )
    ax.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.0%}" if value < 1.01 else ""))
    ax.invert_yaxis()
    ax.set_box_aspect(min(0.6, 0.08 * len(shares) + 0.05))


def _draw(draw: Draw, result: Result, ax: Axes) -> str:
    ax.spines[["top", "right"]].set_visible(False)
    return draw(result, ax)


@cache
def _import_figures(with_heavy: bool) -> None:
    for module in pkgutil.iter_modules(figures.__path__):
        if with_heavy or module.name not in _HEAVY_FIGURES:
            importlib.import_module(f"{figures.__name__}.{module.name}")
