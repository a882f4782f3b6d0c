"""Placing county and yard names so that they collide with nothing and cover little track.

Each name has several possible spots. Those that would overlap another name are ruled out, and the
cheapest of the rest is taken: near what it names, and over little ink. Distances are in inches, and
a box is its left, bottom, right and top.
"""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.patheffects import withStroke

from geo_rail import names
from geo_rail.maps.frame import Frame
from geo_rail.maps.marks import Mark
from geo_rail.maps.places import INTERSTATE, TOWN
from geo_rail.maps.text import POINTS_PER_INCH, text_width
from geo_rail.spatial import ground
from geo_rail.spatial.groups import Array, spread

_CELL = 0.04
"""The size of a cell in the record of where there is ink."""
_GAP = 0.03
_SHORTEST_LEADER = 0.075
_COST_OF_INK = 6
_COST_OF_AN_INCH_OF_LEADER = 4.5
_COST_OF_A_CORNER_OUTSIDE = 0.4
_MOST_LINES_INKED = 30_000
_FEW_COUNTIES = 25
_NAME_ALL_UP_TO = 110
_COUNTIES_NAMED = 16
_MOST_COUNTIES_NAMED = 60
_SAME_PLACE_INCHES = 0.5
_LONGEST_NAME = 32
_COUNTY_COLOUR = "#2b2b2b"


class Labeller:
    """Keeps what is already on the map."""

    def __init__(self, frame: Frame, track: Array, on_fills: bool) -> None:
        self.frame = frame
        # A halo is enough over lines; over dark fills a name needs a plate.
        plate = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "boxstyle": "round,pad=0.12"}
        halo = [withStroke(linewidth=2.4, foreground="white")]
        self._backing: dict[str, Any] = {"bbox": plate} if on_fills else {"path_effects": halo}
        self._backing["gid"] = "label"
        self.boxes = np.zeros((0, 4))
        self._towns: dict[str, Array] = {}
        self._ink = np.zeros((frame.inches / _CELL).astype(int) + 2)
        if len(track):
            self._ink_track(track[:: 1 + len(track) // _MOST_LINES_INKED])

    def reserve(self, boxes: Array) -> None:
        """Keep names out of these boxes."""
        self.boxes = np.r_[self.boxes, np.reshape(boxes, (-1, 4))]

    def avoid(self, marks: list[Mark]) -> None:
        """Make it costly for a name to cover point symbols."""
        for mark in marks:
            points = self.frame.place(shapely.get_coordinates(mark.shapes))
            radius = np.reshape(mark.style["size"], (-1, 1)) / 2 / POINTS_PER_INCH
            for cells in self._cells_under(points - radius, points + radius):
                self._ink[cells] = 1.5

    def name_yards(self, yards: pd.DataFrame, radius: float) -> None:
        points = self.frame.place(shapely.get_coordinates(yards.geometry.array))
        self.reserve(np.c_[points - radius, points + radius])
        reaches = [radius + gap for gap in (0.03, 0.16, 0.32, 0.5)]
        for point, name, yard_id in zip(points, yards["name"], yards["yard_id"], strict=True):
            text = name or yard_id
            if len(text) > _LONGEST_NAME:
                text = text[: _LONGEST_NAME - 1] + "…"
            if self._is_named_near(point, text):
                continue
            self._call_out(point, reaches, text, size=7, color="#10345c", style="italic")

    def _is_named_near(self, point: Array, name: str) -> bool:
        """Tell whether a town near a point has this name, which would then be there twice."""
        town = self._towns.get(names.key(name))
        return town is not None and bool(np.hypot(*(town - point)) < _SAME_PLACE_INCHES)

    def name_town(self, point: Array, name: str, is_main: bool) -> bool:
        """Name a town from beside its dot. Tell whether there was room."""
        reaches = [0.04, 0.2, 0.4, 0.6] if is_main else [0.04]
        look = {"color": TOWN, "weight": "bold" if is_main else "normal", "gid": "town"}
        is_named = self._call_out(point, reaches, name, 7.5 if is_main else 6.5, **look)
        if is_named:
            self.reserve(np.r_[point - 0.025, point + 0.025])
            self._towns[names.key(name)] = point
        return is_named

    def name_route(self, points: Array, name: str) -> None:
        """Name a road at one of its points, on a small plate, and away from the frame's edge."""
        off_centre = np.hypot(*(points / self.frame.inches - 0.5).T)
        plate = {"facecolor": "white", "edgecolor": INTERSTATE, "linewidth": 0.4}
        look = {"bbox": plate | {"boxstyle": "round,pad=0.15"}, "path_effects": [], "gid": "route"}
        self._put(points, off_centre, name, 5, color=TOWN, **look)

    def name_counties(self, counties: pd.DataFrame, ranked: list[str], must: list[str]) -> None:
        """Name every county of a small area; of a large one, the first that are `ranked`."""
        is_few = len(counties) <= _FEW_COUNTIES
        names_all = len(counties) <= _NAME_ALL_UP_TO
        in_order = list(dict.fromkeys([*must, *ranked]))
        size = 8.0 if is_few else 6.0
        if not names_all:
            size = 6.5
            in_order = in_order[: min(max(_COUNTIES_NAMED, len(must)), _MOST_COUNTIES_NAMED)]
        by_code = counties.set_index("fips")
        for fips in in_order:
            name = by_code.at[fips, "name"]
            shape = shapely.transform(_largest_part(by_code.geometry[fips]), self.frame.place)
            if not names_all and fips not in must and self._is_named_near(_middle(shape), name):
                continue
            west, _, east, _ = shape.bounds
            # A name may overhang its county, unless the reader must be sure which it is.
            fits = text_width(name, size) < (1.0 if fips in must else 1.9) * (east - west)
            if (fits or names_all) and self._put_inside(shape, name, size):
                continue
            if fips in must or is_few:
                self._call_out(_middle(shape), [0.2, 0.35, 0.5], name, size, color=_COUNTY_COLOUR)

    def _ink_track(self, lines: Array) -> None:
        """Mark the cells under points that are spaced along each step of the lines."""
        steps = ground.vertices(lines).steps()
        start = self.frame.place(steps.start)
        run = self.frame.place(steps.end) - start
        counts = np.clip(np.hypot(*run.T) / _CELL + 1, 1, 300).astype(int)
        step, place = spread(counts)
        along = place / counts[step]
        across, up = self._cell_at(start[step] + along[:, None] * run[step]).T
        self._ink[across, up] = 1

    def _cell_at(self, xy: Array) -> Array:
        return np.clip(xy / _CELL, 0, np.array(self._ink.shape) - 1).astype(int)

    def _cells_under(self, low: Array, high: Array) -> list[tuple[slice, slice]]:
        """Return the cells under each box, from its lower left corner to its upper right."""
        boxes = np.c_[self._cell_at(low), self._cell_at(high)]
        return [
            (slice(left, right + 1), slice(bottom, top + 1)) for left, bottom, right, top in boxes
        ]

    def _is_free(self, low: Array, high: Array) -> Array:
        """Tell which boxes are within the frame and overlap nothing that is reserved."""
        is_inside = ((low > _GAP) & (high < self.frame.inches - _GAP)).all(axis=1)
        overlaps_along = (low[:, None] < self.boxes[:, 2:]) & (high[:, None] > self.boxes[:, :2])
        overlaps: Any = overlaps_along.all(axis=2)  # both axes, for each box and each reserved one
        return np.asarray(is_inside & ~overlaps.any(axis=1))

    def _put(
        self, centres: Array, cost: Array, text: str, size: float, **look: Any
    ) -> Array | None:
        """Write text at the cheapest of the centres that is free. Return its box."""
        width = text_width(text, size, look.get("weight", "normal"), look.get("style", "normal"))
        height = size / POINTS_PER_INCH * 1.15
        half = np.array([width, height]) / 2 + _GAP / 2
        low = centres - half
        high = centres + half
        is_free = self._is_free(low, high)
        if not is_free.any():
            return None
        ink = np.array([self._ink[cells].mean() for cells in self._cells_under(low, high)])
        best = int(np.argmin(np.where(is_free, cost + _COST_OF_INK * ink, np.inf)))
        x, y = centres[best]
        self.frame.axes.text(
            x,
            y,
            text,
            size=size,
            ha="center",
            va="center_baseline",
            zorder=20,
            parse_math=False,
            **(self._backing | look),
        )
        box = np.r_[low[best], high[best]]
        self.reserve(box)
        return box

    def _put_inside(self, shape: shapely.Polygon, name: str, size: float) -> bool:
        """Write a name within a polygon, near its middle. Tell whether there was room."""
        west, south, east, north = shape.bounds
        middle = _middle(shape)
        across, up = np.meshgrid(np.linspace(west, east, 13), np.linspace(south, north, 13))
        spots = np.r_[[middle], np.c_[across.ravel(), up.ravel()]]
        spots = spots[shapely.contains_xy(shape, *spots.T)]

        half_width = text_width(name, size) / 2
        corners_outside = np.zeros(len(spots))
        for offset in product((-half_width, half_width), (-0.05, 0.05)):
            corners_outside[~shapely.contains_xy(shape, *(spots + offset).T)] += 1
        off_middle = np.hypot(*(spots - middle).T) / max(east - west, north - south)
        cost = off_middle + _COST_OF_A_CORNER_OUTSIDE * corners_outside
        return self._put(spots, cost, name, size, color=_COUNTY_COLOUR) is not None

    def _call_out(
        self, point: Array, reaches: list[float], text: str, size: float, **look: Any
    ) -> bool:
        """Name a point from beside it, in any of twelve directions. Tell whether there was room."""
        angles = np.tile(np.radians(range(0, 360, 30)), len(reaches))
        reach = np.repeat(reaches, 12)
        direction = np.column_stack([np.cos(angles), np.sin(angles)])
        tips = point + direction * reach[:, None]
        # The name lies beyond the leader's tip, which meets its side or its corner.
        width = text_width(text, size, look.get("weight", "normal"))
        half = np.array([width, size / POINTS_PER_INCH]) / 2 + _GAP
        centres = tips + np.clip(direction * 1.6, -1, 1) * half

        clear = self._clear_leaders(point, tips)
        if not len(clear):
            return False
        cost = _COST_OF_AN_INCH_OF_LEADER * reach[clear]
        box = self._put(centres[clear], cost, text, size, **look)
        if box is None:
            return False
        tip = np.clip(point, box[:2], box[2:])
        if np.hypot(*(tip - point)) > _SHORTEST_LEADER:
            self._draw_leader(point, tip)
        return True

    def _clear_leaders(self, point: Array, tips: Array) -> Array:
        """Return the positions of the tips that can be reached without crossing another name."""
        holds_point = ((self.boxes[:, :2] < point) & (self.boxes[:, 2:] > point)).all(axis=1)
        obstacles = shapely.box(*self.boxes[~holds_point].T)
        leaders = shapely.linestrings([[point, tip] for tip in tips])
        blocked, _ = shapely.STRtree(obstacles).query(leaders, "intersects")
        return np.setdiff1d(np.arange(len(tips)), blocked)

    def _draw_leader(self, point: Array, tip: Array) -> None:
        x, y = np.c_[point, tip]
        halo = [withStroke(linewidth=1.3, foreground="white")]
        self.frame.axes.plot(x, y, color="black", linewidth=0.55, zorder=19, path_effects=halo)
        along = point + np.linspace(0, 1, 8)[:, None] * (tip - point)
        self.reserve(np.c_[along - 0.01, along + 0.01])


def _largest_part(shape: shapely.Geometry) -> shapely.Polygon:
    parts = shapely.get_parts(shape)
    return parts[shapely.area(parts).argmax()]


def _middle(shape: shapely.Polygon) -> Array:
    middle = shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
    return np.array([middle.x, middle.y])
