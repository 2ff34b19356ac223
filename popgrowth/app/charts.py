"""Figures for the page, with the values that hovering shows."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D

from popgrowth.app.request import Chart
from popgrowth.common.phrases import figure, moment
from popgrowth.common.results import Result
from popgrowth.output.figures.canvas import drawn_figures

_MOST_PLACES = 1000


def charts_of(result: Result, as_part: bool = False) -> list[Chart]:
    return [Chart(svg, caption, _readings(ax)) for svg, caption, ax in drawn_figures(result, as_part)]


def _readings(ax: Axes) -> list[tuple[float, str]]:
    """What the named lines and bands hold at each place along the horizontal axis."""
    is_chance = ax.yaxis.get_major_formatter()(0.5).endswith("%")

    def shown(value: float) -> str:
        return f"{value:.0%}" if is_chance else figure(float(value), 3)

    values: dict[float, list[str]] = defaultdict(list)
    for artist, label in zip(*ax.get_legend_handles_labels(), strict=True):
        for x, heights in _heights(artist, ax).items():
            ends = dict.fromkeys([shown(min(heights)), shown(max(heights))])
            values[x].append(f"{label.strip()}: {' to '.join(ends)}")
    is_time = ax.get_xlabel().startswith("Year")
    readings = []
    for x in sorted(values)[:: 1 + len(values) // _MOST_PLACES]:
        across = ax.transData.transform((x, ax.get_ylim()[1]))[0] / ax.figure.bbox.width
        heading = moment(x) if is_time else f"{ax.get_xlabel()}: {figure(x, 3)}"
        readings.append((round(float(across), 4), "\n".join([heading, *values[x]])))
    return readings


def _heights(artist: object, ax: Axes) -> dict[float, list[float]]:
    if isinstance(artist, ErrorbarContainer):
        artist = artist.lines[0]
    if isinstance(artist, Line2D) and artist.get_transform() == ax.transData:
        points = np.asarray(artist.get_xydata())
    elif isinstance(artist, PolyCollection) and artist.get_paths():
        points = np.concatenate([np.asarray(path.vertices) for path in artist.get_paths()])
    elif isinstance(artist, PathCollection):
        points = np.asarray(artist.get_offsets())
    else:
        return {}
    heights: dict[float, list[float]] = defaultdict(list)
    for x, y in points[np.isfinite(points).all(axis=1)].tolist():
        heights[x].append(y)
    return heights
