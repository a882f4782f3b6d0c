"""Legends, the scale bar, the north arrow and the locator inset. Distances are in inches."""

import math
from typing import Any

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle

from geo_rail import display, pollutants
from geo_rail.maps.frame import Frame, MapProjection
from geo_rail.maps.marks import Mark
from geo_rail.spatial import ground
from geo_rail.spatial.groups import Array

_ROWS = 6
_TYPE_SIZES = (8.5, 8, 7.5, 7, 6.5, 6, 5)
_BETWEEN_LEGENDS = 0.3
_LONGEST_SCALE_BAR = 1.7
_ON_PLATE = 22
"""The drawing order of what stands on a plate."""
_PLATE: dict[str, Any] = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "zorder": 21}


def _sample(mark: Mark) -> Artist:
    """Return the symbol that stands for a mark in a legend."""
    style = mark.style
    if mark.kind == "fill":
        return Patch(
            facecolor=style["color"],
            edgecolor="#555555",
            linewidth=0.4,
            hatch=style.get("hatch"),
            hatch_linewidth=0.4,
        )
    if mark.kind == "line":
        return Line2D(
            [],
            [],
            color=style["color"],
            linewidth=style["width"],
            solid_capstyle="butt",
            linestyle=(0, style["dashes"]) if "dashes" in style else "-",
        )
    return Line2D(
        [],
        [],
        linestyle="none",
        marker=style.get("marker", "o"),
        markersize=float(style["size"]),
        markerfacecolor=style["color"],
        markeredgecolor=style["edge"],
        markeredgewidth=0.5,
    )


def legend_height(legends: dict[str, list[Mark]]) -> float:
    """Return the inches that the tallest legend needs."""
    most_rows = 3
    for marks in legends.values():
        count = len([mark for mark in marks if mark.label])
        if count:
            columns = math.ceil(count / _ROWS)
            most_rows = max(most_rows, math.ceil(count / columns))
    return 0.22 + 0.18 * most_rows


def draw_legends(
    figure: Figure, legends: dict[str, list[Mark]], left: float, top: float, width: float
) -> None:
    """Set legends side by side, shrinking the type if they would not fit."""
    labelled = {title: [mark for mark in marks if mark.label] for title, marks in legends.items()}
    titles = [title for title in labelled if labelled[title]]
    renderer = FigureCanvasAgg(figure).get_renderer()
    for size in _TYPE_SIZES:
        drawn = []
        x = left
        for title in titles:
            legend = _draw_legend(figure, title, labelled[title], (x, top), size)
            drawn.append(legend)
            x += legend.get_window_extent(renderer).width / figure.dpi + _BETWEEN_LEGENDS
        if x - _BETWEEN_LEGENDS <= left + width or size == _TYPE_SIZES[-1]:
            return
        for legend in drawn:
            legend.remove()


def _draw_legend(
    figure: Figure, title: str, marks: list[Mark], top_left: tuple[float, float], size: float
) -> Legend:
    # Large circles go in one row.
    has_large = any(mark.kind == "point" and mark.style["size"] > 10 for mark in marks)
    return figure.legend(
        [_sample(mark) for mark in marks],
        [pollutants.mathtext(mark.label) for mark in marks],
        title=pollutants.mathtext(title),
        title_fontproperties={"weight": "bold", "size": size},
        loc="upper left",
        bbox_to_anchor=top_left,
        bbox_transform=figure.dpi_scale_trans,
        ncols=len(marks) if has_large else math.ceil(len(marks) / _ROWS),
        fontsize=size,
        frameon=False,
        alignment="left",
        borderpad=0,
        borderaxespad=0,
        handlelength=2.6,
        labelspacing=1.6 if has_large else 0.42,
        columnspacing=1.3,
    )


def draw_scale_bar(frame: Frame) -> Array:
    """Draw miles over kilometres, true at the centre of the map. Return the box that it takes."""
    centre = frame.inches / 2
    tenth_of_an_inch = frame.lonlat(np.array([centre - [0.05, 0], centre + [0.05, 0]]))
    metres_per_inch = 10 * ground.point_distances(tenth_of_an_inch[:1], tenth_of_an_inch[1:])[0]
    miles_end = _draw_bar(frame.axes, "mi", metres_per_inch / ground.METRES_PER_MILE, side=1)
    kilometres_end = _draw_bar(frame.axes, "km", metres_per_inch / 1000, side=-1)
    right = max(miles_end, kilometres_end) + 0.3
    frame.axes.add_patch(Rectangle((0.06, 0.05), right - 0.06, 0.44, **_PLATE))
    return np.array([0, 0, right, 0.5])


def _draw_bar(axes: Axes, unit: str, units_per_inch: float, side: int) -> float:
    """Draw one unit's bar, with its ticks above (1) or below (-1). Return where it ends."""
    left = 0.2
    base = 0.27
    length = display.scale_bar_length(_LONGEST_SCALE_BAR * units_per_inch)
    ticks = left + np.array([0, 0.5, 1]) * length / units_per_inch
    look: dict[str, Any] = {"color": "black", "zorder": _ON_PLATE}
    axes.plot(
        [left, ticks[-1]], [base, base], linewidth=0.9, gid=f"scale {length:g} {unit}", **look
    )
    axes.vlines(ticks, base, base + side * 0.05, linewidth=0.7, **look)
    texts = ["0", display.short(length / 2), f"{display.short(length)} {unit}"]
    for x, text in zip(ticks, texts, strict=True):
        axes.text(x, base + side * 0.125, text, size=6.5, ha="center", va="center_baseline", **look)
    return float(ticks[-1])


def draw_north_arrow(frame: Frame) -> Array:
    """Point to true north where the arrow stands. Return the box that it takes."""
    foot = np.array([frame.inches[0] - 0.28, 0.2])
    a_little_north = frame.place(frame.lonlat(foot[None]) + [0, 1e-3])[0]
    up = (a_little_north - foot) / np.hypot(*(a_little_north - foot))
    sideways = np.array([up[1], -up[0]]) * 0.06
    tip = foot + 0.17 * up
    notch = foot - 0.05 * up
    tail = foot - 0.11 * up
    axes = frame.axes
    axes.add_patch(Rectangle((foot[0] - 0.2, 0.05), 0.42, 0.5, **_PLATE))
    for wing, colour in ((tail - sideways, "black"), (tail + sideways, "white")):
        half = Polygon(
            [tip, wing, notch], facecolor=colour, edgecolor="black", linewidth=0.5, zorder=_ON_PLATE
        )
        axes.add_patch(half)
    x, y = foot + 0.26 * up
    axes.text(x, y, "N", size=8, weight="bold", ha="center", va="center_baseline", zorder=_ON_PLATE)
    return np.array([foot[0] - 0.22, 0, frame.inches[0], 0.57])


def add_axes(figure: Figure, box: tuple[float, float, float, float], label: str) -> Axes:
    """Add axes at a box of left, bottom, width and height, in inches."""
    left, bottom, width, height = box
    page_width, page_height = figure.get_size_inches()
    parts = (left / page_width, bottom / page_height, width / page_width, height / page_height)
    return figure.add_axes(parts, label=label)


def draw_locator(
    figure: Figure, box: tuple[float, float, float, float], states: Array, area: Array, main: Frame
) -> None:
    """Show the area, and the map's own edges, within its states."""
    axes = add_axes(figure, box, "locator")
    inset = Frame(axes, MapProjection(states), box[2:])
    inset.fill(states, "#ececec", order=1)
    inset.outline(states, "#777777", width=0.4, order=2)
    inset.fill(area, "#c4384a", order=3)
    edge = shapely.get_coordinates(shapely.segmentize(shapely.box(0, 0, *main.inches), 0.5))
    x, y = inset.place(main.lonlat(edge)).T
    axes.plot(x, y, color="black", linewidth=0.6, zorder=4)
    for spine in axes.spines.values():
        spine.set(linewidth=0.5, color="#777777")
