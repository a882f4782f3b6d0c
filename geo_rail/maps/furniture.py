"""Legends, the scale bar, the north arrow and the locator inset."""

import math

import numpy as np
import shapely
from matplotlib.artist import Artist
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Polygon, Rectangle

from geo_rail import display, pollutants
from geo_rail.maps.frame import Frame, Projection
from geo_rail.maps.marks import Mark
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array

_ROWS = 6
_PLATE = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "zorder": 21}


def _handle(mark: Mark) -> Artist:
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
        [], [], linestyle="none", marker=style.get("marker", "o"), markersize=float(style["size"]),
        markerfacecolor=style["color"], markeredgecolor=style["edge"], markeredgewidth=0.5,
    )  # fmt: skip


def legend_height(legends: dict[str, list[Mark]]) -> float:
    """Give the inches that the tallest legend needs."""
    counts = [sum(bool(mark.label) for mark in marks) for marks in legends.values()]
    rows = [math.ceil(count / math.ceil(count / _ROWS)) for count in counts if count]
    return 0.22 + 0.18 * max([3, *rows])


def draw_legends(
    figure: Figure, legends: dict[str, list[Mark]], left: float, top: float, width: float
) -> None:
    """Set legends side by side, longest first, shrinking the type if they would not fit."""
    blocks = {title: [m for m in marks if m.label] for title, marks in legends.items()}
    ordered = sorted((item for item in blocks.items() if item[1]), key=lambda item: -len(item[1]))
    renderer = FigureCanvasAgg(figure).get_renderer()
    for size in (8.5, 8, 7.5, 7, 6.5, 6, 5):
        x, drawn = left, []
        for title, marks in ordered:
            has_large = any(m.kind == "point" and m.style["size"] > 10 for m in marks)
            legend = figure.legend(
                [_handle(m) for m in marks],
                [pollutants.mathtext(m.label) for m in marks],
                title=pollutants.mathtext(title),
                title_fontproperties={"weight": "bold", "size": size},
                loc="upper left",
                bbox_to_anchor=(x, top),
                bbox_transform=figure.dpi_scale_trans,
                ncols=len(marks) if has_large else -(-len(marks) // _ROWS),
                fontsize=size,
                frameon=False,
                alignment="left",
                borderpad=0,
                borderaxespad=0,
                handlelength=2.6,
                labelspacing=1.6 if has_large else 0.42,
                columnspacing=1.3,
            )
            drawn.append(legend)
            x += legend.get_window_extent(renderer).width / figure.dpi + 0.3
        if x - 0.3 <= left + width or size == 5:
            return
        for legend in drawn:
            legend.remove()


def draw_scale_bar(frame: Frame) -> Array:
    """Draw miles over kilometres, true at the centre of the map. Give the box that it takes."""
    centre = frame.inches / 2
    ends = frame.lonlat(np.array([centre - [0.05, 0], centre + [0.05, 0]]))
    metres_per_inch = 10 * ground.point_distances(ends[:1], ends[1:])[0]
    axes, left, base, right = frame.axes, 0.2, 0.27, 0.0
    for unit, metres, side in (("mi", ground.METRES_PER_MILE, 1), ("km", 1000.0, -1)):
        most = 1.7 * metres_per_inch / metres
        power = 10 ** np.floor(np.log10(most))
        length = max(step for step in (1, 2, 4, 5) if step * power <= most) * power
        inches = length * metres / metres_per_inch
        ticks = left + np.array([0, 0.5, 1]) * inches
        axes.plot(
            ticks[[0, 2]],
            [base, base],
            color="black",
            linewidth=0.9,
            zorder=22,
            gid=f"scale {length:g} {unit}",
        )
        axes.vlines(ticks, base, base + side * 0.05, color="black", linewidth=0.7, zorder=22)
        for x, part in zip(ticks, (0, 0.5, 1), strict=True):
            text = display.short(length * part) + (f" {unit}" if part == 1 else "")
            axes.text(
                x, base + side * 0.125, text, size=6.5, ha="center", va="center_baseline", zorder=22
            )
        right = max(right, ticks[2] + 0.3)
    axes.add_patch(Rectangle((0.06, 0.05), right - 0.06, 0.44, **_PLATE))  # type: ignore[arg-type]
    return np.array([0, 0, right, 0.5])


def draw_north_arrow(frame: Frame) -> Array:
    """Point to true north where the arrow stands. Give the box that it takes."""
    foot = np.array([frame.inches[0] - 0.28, 0.2])
    north = frame.place(frame.lonlat(foot[None]) + [0, 1e-3])[0] - foot
    up = north / np.hypot(*north)
    side = np.array([up[1], -up[0]]) * 0.06
    tip, notch, tail = foot + 0.17 * up, foot - 0.05 * up, foot - 0.11 * up
    frame.axes.add_patch(Rectangle((foot[0] - 0.2, 0.05), 0.42, 0.5, **_PLATE))  # type: ignore[arg-type]
    for wing, colour in ((tail - side, "black"), (tail + side, "white")):
        frame.axes.add_patch(
            Polygon(
                [tip, wing, notch], facecolor=colour, edgecolor="black", linewidth=0.5, zorder=22
            )
        )
    x, y = foot + 0.26 * up
    frame.axes.text(x, y, "N", size=8, weight="bold", ha="center", va="center_baseline", zorder=22)
    return np.array([foot[0] - 0.22, 0, frame.inches[0], 0.57])


def draw_locator(
    figure: Figure, box: tuple[float, float, float, float], states: Array, area: Array, main: Frame
) -> None:
    """Show the area, and the map's own edges, within its states."""
    axes = figure.add_axes(
        tuple(np.array(box) / np.tile(figure.get_size_inches(), 2)), label="locator"
    )
    inset = Frame(axes, Projection(states), box[2:])
    inset.fill(states, "#ececec", 1)
    inset.outline(states, "#777777", 0.4, 2)
    inset.fill(area, "#c4384a", 3)
    edge = shapely.get_coordinates(shapely.segmentize(shapely.box(0, 0, *main.inches), 0.5))
    axes.plot(*inset.place(main.lonlat(edge)).T, color="black", linewidth=0.6, zorder=4)
    for spine in axes.spines.values():
        spine.set(linewidth=0.5, color="#777777")
