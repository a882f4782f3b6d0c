"""Sorting a map's shapes into classes of tons."""

from typing import Any, Literal

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from geo_rail import display
from geo_rail.maps.marks import Mark, Subject
from geo_rail.spatial.groups import Array

NO_SHAPES = np.array([], dtype=object)
"""For a mark that is only a line in the legend."""
LAND = "#fbfaf7"
LAND_BEYOND = "#ececec"


def classed_lines(subject: Subject, lines: Array, values: Array, breaks: list[float]) -> list[Mark]:
    count = len(breaks) + 1
    styles = [
        {"color": colour, "width": width}
        for colour, width in zip(display.ramp(count), line_widths(subject, count), strict=True)
    ]
    return _classed("line", lines, values, breaks, styles)


def classed_fills(polygons: Array, values: Array, breaks: list[float] | None) -> list[Mark]:
    if not (values > 0).any():
        return []
    breaks = breaks or display.round_breaks(values)
    along_the_ramp = np.linspace(0.1, 0.92, len(breaks) + 1)
    styles = [{"color": to_hex(colormaps["YlOrRd"](place))} for place in along_the_ramp]
    return _classed("fill", polygons, values, breaks, styles)


def unfilled(label: str) -> Mark:
    """Return a line in the legend for polygons that are left as land."""
    return Mark("fill", NO_SHAPES, label, {"color": LAND})


def line_widths(subject: Subject, count: int) -> list[float]:
    widths = np.linspace(0.85, 3.4, count).tolist() if count > 1 else [1.6]
    return [fitted_width(subject, width) for width in widths]


def fitted_width(subject: Subject, width: float) -> float:
    """Thin a line on a map of many states."""
    return width * 0.4 if subject.area.is_crowded else width


def _classed(
    kind: Literal["line", "fill"],
    shapes: Array,
    values: Array,
    breaks: list[float],
    styles: list[Any],
) -> list[Mark]:
    """Return a mark for each class. Shapes with no tons are in none."""
    class_of_shape = np.searchsorted(breaks, values, side="right")
    return [
        Mark(kind, shapes[(class_of_shape == number) & (values > 0)], label, styles[number])
        for number, label in enumerate(display.class_labels(breaks))
    ]
