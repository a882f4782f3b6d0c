"""Image chips: imagery, track, the point, the suggested point, a scale bar and the credit.

A chip is a plain grid of longitude and latitude, square on the ground, so the review page turns
a click into a coordinate with two multiplications.
"""

import math
import textwrap
import threading
from functools import lru_cache
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from geo_rail import display
from geo_rail.imagery.rasters import Imagery, View
from geo_rail.spatial import ground
from geo_rail.spatial.ground import LONLAT, Array, points_at

PIXELS = 720
NOT_CHECKED = "not checked"
POINT, SUGGESTED, TRACK, YARD_TRACK = "#ff2d6f", "#00d5ff", "#ffe14d", "#ff9a1f"
_BLANK = Image.new("RGBA", (PIXELS, PIXELS), (232, 234, 237))
_WIDEN_UP_TO_M, _WIDEN_BY = 4000, 2.5
_HALO = [withStroke(linewidth=3.2, foreground="black")]
_PLATE = {"facecolor": "black", "alpha": 0.7, "linewidth": 0, "pad": 3}

Place = tuple[float, float]


def chip_view(centre: Place, width_m: float) -> View:
    east, north = ground.metres_per_degree(centre[1])
    dx, dy = width_m / 2 / east, width_m / 2 / north
    return View(
        LONLAT, (centre[0] - dx, centre[1] - dy, centre[0] + dx, centre[1] + dy), PIXELS, PIXELS
    )


def to_pixels(view: View, lonlat: Array) -> Array:
    """Give positions from the chip's top left corner, in pixels."""
    west, south, east, north = view.bounds
    return (lonlat - [west, north]) / [east - west, south - north] * PIXELS


def links_in_reach(links: pd.DataFrame, centres: list[Place], width_m: float) -> pd.DataFrame:
    """Keep the links that a chip around one of these places could show."""
    points = points_at(np.reshape(centres, (-1, 2)))
    boxes = ground.padded_boxes(points, max(width_m, _WIDEN_BY * _WIDEN_UP_TO_M))
    return links.iloc[np.unique(shapely.STRtree(boxes).query(links["geometry"].to_numpy())[0])]


class ChipMaker:
    def __init__(
        self, links: pd.DataFrame | None, imagery: Imagery | None, width_m: float, notice: str
    ) -> None:
        if links is None:
            links = pd.DataFrame(columns=["geometry", "net"])
        self._links = gpd.GeoDataFrame(links[["geometry", "net"]])
        self._lines, self._is_yard = links["geometry"].to_numpy(), (links["net"] == "Y").to_numpy()
        self._tree, self._imagery = shapely.STRtree(self._lines), imagery
        self._width_m, self._notice = width_m, notice
        # Most chips have the same ring, scale and words, which are slow to draw.
        self._furniture = lru_cache(8)(self._draw_furniture)
        # One transparent figure serves every chip, and is laid over the imagery pixel for pixel.
        self._figure = Figure(figsize=(PIXELS / 100, PIXELS / 100), dpi=100, facecolor="none")
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes = self._figure.add_axes(
            (0, 0, 1, 1), xlim=(0, PIXELS), ylim=(PIXELS, 0), autoscale_on=False
        )
        self._axes.set_axis_off()
        self._drawing = threading.Lock()  # imagery is read in several threads, but drawn in turn

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Let another process make a figure of its own."""
        return ChipMaker, (self._links, self._imagery, self._width_m, self._notice)

    def make(self, point: Place | None, suggested: Place | None) -> tuple[Image.Image, View, str]:
        """Draw a chip around the point, else the suggestion, with its view and imagery status."""
        centre, width_m, gap = point or suggested, self._width_m, 0.0
        assert centre
        if point and suggested:
            gap = float(ground.point_distances(np.array([point]), np.array([suggested]))[0])
            width_m = max(width_m, _WIDEN_BY * gap) if gap <= _WIDEN_UP_TO_M else width_m
        view = chip_view(centre, width_m)
        chip, status, credit = self._backdrop(view)
        mark = tuple(to_pixels(view, np.array(suggested))) if suggested else None
        with self._drawing:
            track = self._draw_track(view)
            furniture = self._furniture(bool(point), mark, gap, width_m, status, credit)
        overlay = Image.alpha_composite(track, furniture)
        chip.paste(overlay, mask=overlay)
        return chip, view, status

    def _backdrop(self, view: View) -> tuple[Image.Image, str, str]:
        """Give the imagery, grey where there is none, with its status and credit."""
        if not self._imagery:
            return _BLANK.convert("RGB"), f"{NOT_CHECKED}: none was given", ""
        image, problem = self._imagery.read(view)
        credit = f"{self._imagery.credit}."
        if image.mode == "RGBA":
            alpha = image.getchannel("A")
            credit = credit if alpha.getbbox() else ""
            problem = problem or ("" if alpha.getpixel((PIXELS // 2,) * 2) else "no coverage")
            image = Image.alpha_composite(_BLANK, image).convert("RGB")
        return image, f"{NOT_CHECKED}: {problem}" if problem else "shown", credit

    def _overlay(self) -> Image.Image:
        """Render what has been added to the figure, and clear it."""
        renderer = self._canvas.get_renderer()
        renderer.clear()
        for artist in [*self._axes.collections, *self._axes.lines, *self._axes.texts]:
            artist.draw(renderer)
            artist.remove()
        return Image.fromarray(np.array(renderer.buffer_rgba()))

    def _draw_furniture(
        self, has_point: bool, mark: Place | None, gap_m: float, width_m: float, status: str,
        credit: str,
    ) -> Image.Image:  # fmt: skip
        if has_point:
            self._ring(np.full(2, PIXELS / 2), POINT, "o")
        if mark:
            self._draw_suggestion(np.array(mark), gap_m)
        self._draw_scale(width_m)
        self._write(10, 10, "" if status == "shown" else f"Imagery {status}", 58, size=14, va="top")
        corner, words = PIXELS - 8, f"{credit} {self._notice}"
        self._write(corner, corner, words, 46, size=12, ha="right", va="bottom")
        return self._overlay()

    def _write(self, x: float, y: float, text: str, columns: int, **look: Any) -> None:
        if text.strip():
            wrapped = textwrap.fill(text.strip(), columns, max_lines=3)
            self._axes.text(x, y, wrapped, color="white", bbox=_PLATE, parse_math=False, **look)

    def _draw_track(self, view: View) -> Image.Image:
        near = np.sort(self._tree.query(shapely.box(*view.bounds)))
        parts, owner = shapely.get_parts(self._lines[near], return_index=True)
        paths = [to_pixels(view, shapely.get_coordinates(part)) for part in parts]
        colours = np.where(self._is_yard[near[owner]], YARD_TRACK, TRACK).tolist()
        for look in (
            {"colors": "black", "linewidths": 2.5, "alpha": 0.65},
            {"colors": colours, "linewidths": 1.1},
        ):
            self._axes.add_collection(LineCollection(paths, snap=False, **look), autolim=False)
        return self._overlay()

    def _ring(self, at: Array, colour: str, marker: str) -> None:
        """Mark a place with an open symbol, which leaves the imagery under it in view."""
        for width, edge in ((4.6, "black"), (2.4, colour)):
            self._axes.plot(
                *at,
                marker=marker,
                markersize=20,
                fillstyle="none",
                markeredgewidth=width,
                color=edge,
                snap=False,
            )

    def _draw_suggestion(self, at: Array, gap_m: float) -> None:
        middle = PIXELS / 2
        if abs(at - middle).max() < middle - 20:
            self._ring(at, SUGGESTED, "D")
            return
        way = (at - middle) / np.hypot(*(at - middle))
        arrow = {"arrowstyle": "-|>", "color": SUGGESTED, "linewidth": 2.5, "mutation_scale": 24}
        arrow["path_effects"] = [withStroke(linewidth=4.5, foreground="black")]
        self._axes.annotate("", middle + way * 150, middle + way * 50, arrowprops=arrow)
        x, y = middle + way * [235, 185]
        words = f"Suggested point, {gap_m / 1000:,.1f} km away"
        self._write(x, y, words, 17, size=12, ha="center", va="center")

    def _draw_scale(self, width_m: float) -> None:
        power = 10 ** math.floor(math.log10(width_m / 4))
        metres = max(step for step in (1, 2, 4, 5) if step * power <= width_m / 4) * power
        left, right, y = 16, 16 + metres / width_m * PIXELS, PIXELS - 16
        bar = [left, left, right, right], [y - 7, y, y, y - 7]
        self._axes.plot(*bar, color="white", linewidth=1.8, path_effects=_HALO)
        self._write(left + 4, y - 14, f"{display.short(metres)} m", 20, size=12, va="bottom")
