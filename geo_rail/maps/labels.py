"""Placing county and yard names so that they collide with nothing and cover little track."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from geo_rail.maps.frame import Frame
from geo_rail.maps.marks import Mark
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, spread

_CELL = 0.04
_GAP = 0.03
_NAME_ALL_UP_TO = 110
_COUNTIES_NAMED = 16
_LONGEST_NAME = 32


def text_width(text: str, size: float, weight: str = "normal", style: str = "normal") -> float:
    """Measure plain text, in inches."""
    font = FontProperties(family="DejaVu Sans", size=size, weight=weight, style=style)  # type: ignore[arg-type]
    return text_to_path.get_text_width_height_descent(text, font, False)[0] / 72


class Labeller:
    """Keeps, in inches, what is already on the map."""

    def __init__(self, frame: Frame, track: Array, on_fills: bool) -> None:
        self.frame = frame
        # A halo is enough over lines; over dark fills a name needs a plate.
        plate = {"facecolor": "white", "alpha": 0.85, "linewidth": 0, "boxstyle": "round,pad=0.12"}
        halo = [withStroke(linewidth=2.4, foreground="white")]
        self._backing: dict[str, Any] = {"bbox": plate} if on_fills else {"path_effects": halo}
        self.boxes = np.zeros((0, 4))
        self._ink = np.zeros((frame.inches / _CELL).astype(int) + 2)
        if len(track):
            start, end, _ = ground.vertices(track[:: 1 + len(track) // 30_000]).steps()
            start, end = frame.place(start), frame.place(end)
            counts = np.clip(np.hypot(*(end - start).T) / _CELL + 1, 1, 300).astype(int)
            step, place = spread(counts)
            self._ink[
                self._cells(start[step] + (place / counts[step])[:, None] * (end - start)[step])
            ] = 1

    def _cells(self, xy: Array) -> tuple[Array, Array]:
        x, y = np.clip(xy / _CELL, 0, np.array(self._ink.shape) - 1).astype(int).T
        return x, y

    def reserve(self, boxes: Array) -> None:
        self.boxes = np.r_[self.boxes, np.reshape(boxes, (-1, 4))]

    def avoid(self, marks: list[Mark]) -> None:
        """Make it costly for a name to cover point symbols."""
        for mark in marks:
            points = self.frame.place(shapely.get_coordinates(mark.shapes))
            radius = np.reshape(mark.style["size"], (-1, 1)) / 144
            for a, b, c, d in zip(
                *self._cells(points - radius), *self._cells(points + radius), strict=True
            ):
                self._ink[a : c + 1, b : d + 1] = 1.5

    def _put(
        self, centres: Array, cost: Array, text: str, size: float, **look: Any
    ) -> Array | None:
        """Write text at the cheapest of the centres that is free. Give its box."""
        half = (
            np.array([text_width(text, size, style=look.get("style", "normal")), size / 72 * 1.15])
            / 2
            + _GAP / 2
        )
        low, high = centres - half, centres + half
        free = ((low > _GAP) & (high < self.frame.inches - _GAP)).all(axis=1)
        free &= ~((low[:, None] < self.boxes[:, 2:]) & (high[:, None] > self.boxes[:, :2])).all(
            axis=2
        ).any(axis=1)
        if not free.any():
            return None
        covered = [
            self._ink[a : c + 1, b : d + 1].mean()
            for a, b, c, d in zip(*self._cells(low), *self._cells(high), strict=True)
        ]
        best = int(np.argmin(np.where(free, cost + 6 * np.array(covered), np.inf)))
        x, y = centres[best]
        self.frame.axes.text(
            x, y, text, size=size, ha="center", va="center_baseline", zorder=20, parse_math=False,
            gid="label", **(self._backing | look),
        )  # fmt: skip
        self.reserve(np.r_[low[best], high[best]])
        return self.boxes[-1]

    def _call_out(
        self, point: Array, reaches: list[float], text: str, size: float, **look: Any
    ) -> None:
        """Name a point from beside it, with a leader line if the name had to go further."""
        half = np.array([text_width(text, size) / 2, size / 144]) + _GAP
        angles, reach = (
            grid.ravel() for grid in np.meshgrid(np.radians(range(0, 360, 30)), reaches)
        )
        way = np.column_stack([np.cos(angles), np.sin(angles)])
        centres = point + way * reach[:, None] + np.clip(way * 1.6, -1, 1) * half
        tips = point + way * reach[:, None]
        # A leader must not run through another name.
        names = shapely.box(
            *self.boxes[~((self.boxes[:, :2] < point) & (self.boxes[:, 2:] > point)).all(axis=1)].T
        )
        leaders = shapely.linestrings(np.stack([np.broadcast_to(point, tips.shape), tips], axis=1))
        clear = np.setdiff1d(
            np.arange(len(tips)), shapely.STRtree(names).query(leaders, "intersects")[0]
        )
        box = (
            self._put(centres[clear], 4.5 * reach[clear], text, size, **look)
            if len(clear)
            else None
        )
        if box is not None:
            tip = np.clip(point, box[:2], box[2:])
            self.frame.axes.plot(
                *np.c_[point, tip],
                color="black",
                linewidth=0.55,
                zorder=19,
                path_effects=[withStroke(linewidth=1.3, foreground="white")],
            )
            along = point + np.linspace(0, 1, 8)[:, None] * (tip - point)
            self.reserve(np.c_[along - 0.01, along + 0.01])

    def name_yards(self, yards: pd.DataFrame, radius: float) -> None:
        points = self.frame.place(shapely.get_coordinates(yards.geometry.array))
        self.reserve(np.c_[points - radius, points + radius])
        for point, name, yard_id in zip(points, yards["name"], yards["yard_id"], strict=True):
            text = name or yard_id
            text = text if len(text) <= _LONGEST_NAME else text[: _LONGEST_NAME - 1] + "…"
            self._call_out(
                point,
                [radius + gap for gap in (0.03, 0.16, 0.32, 0.5)],
                text,
                7,
                color="#10345c",
                style="italic",
            )

    def name_counties(self, counties: pd.DataFrame, ranked: list[str], must: list[str]) -> None:
        """Name every county of a small area; of a large one, the first that are `ranked`."""
        is_small = len(counties) <= _NAME_ALL_UP_TO
        size = 8 if len(counties) <= 25 else 6 if is_small else 6.5
        order = list(dict.fromkeys([*must, *ranked]))
        by_code = counties.set_index("fips")
        for fips in order if is_small else order[: min(max(_COUNTIES_NAMED, len(must)), 60)]:
            county = by_code.loc[fips]
            parts = shapely.get_parts(county.geometry)
            shape = shapely.transform(parts[shapely.area(parts).argmax()], self.frame.place)
            west, south, east, north = shape.bounds
            middle = shapely.get_coordinates(
                shape.centroid if shape.contains(shape.centroid) else shape.representative_point()
            )[0]
            across, up = np.meshgrid(np.linspace(west, east, 13), np.linspace(south, north, 13))
            spots = np.r_[[middle], np.c_[across.ravel(), up.ravel()]]
            spots = spots[shapely.contains_xy(shape, *spots.T)]
            half = text_width(county["name"], size) / 2
            spill = sum(
                ~shapely.contains_xy(shape, spots[:, 0] + dx, spots[:, 1] + dy)
                for dx in (-half, half)
                for dy in (-0.05, 0.05)
            )
            cost = np.hypot(*(spots - middle).T) / max(east - west, north - south) + 0.4 * spill
            fits = 2 * half < (1.0 if fips in must else 1.9) * (east - west)
            if (fits or is_small) and self._put(
                spots, cost, county["name"], size, color="#2b2b2b"
            ) is not None:
                continue
            if fips in must or len(counties) <= 25:
                self._call_out(middle, [0.2, 0.35, 0.5], county["name"], size, color="#2b2b2b")
