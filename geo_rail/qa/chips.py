"""Image chips: imagery, track, the point, the suggested point, a scale bar and the credit.

A chip is a plain grid of longitude and latitude, square on the ground, so the review page turns
a click into a coordinate with two multiplications.
"""

import textwrap
import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from PIL import Image

from geo_rail import display
from geo_rail.imagery.pictures import Imagery, View
from geo_rail.spatial import ground
from geo_rail.spatial.ground import LONLAT
from geo_rail.spatial.groups import Array

PIXELS = 720
NOT_CHECKED = "not checked"
POINT = "#ff2d6f"
SUGGESTED = "#00d5ff"
TRACK = "#ffe14d"
YARD_TRACK = "#ff9a1f"
_BLANK = Image.new("RGBA", (PIXELS, PIXELS), (232, 234, 237))
# A chip widens to show a suggested point too, unless that is so far that the yard would be lost.
_WIDEN_UP_TO_M = 4000
_WIDEN_BY = 2.5
_HALO = [withStroke(linewidth=3.2, foreground="black")]
_PLATE = {"facecolor": "black", "alpha": 0.7, "linewidth": 0, "pad": 3}

Place = tuple[float, float]


class Chip(NamedTuple):
    image: Image.Image
    view: View
    status: str
    """'shown', or why its imagery is not."""


def chip_view(centre: Place, width_m: float) -> View:
    longitude, latitude = centre
    metres_east, metres_north = ground.metres_per_degree(latitude)
    half_width = width_m / 2 / metres_east
    half_height = width_m / 2 / metres_north
    bounds = (
        longitude - half_width,
        latitude - half_height,
        longitude + half_width,
        latitude + half_height,
    )
    return View(LONLAT, bounds, PIXELS, PIXELS)


def to_pixels(view: View, lonlat: Array) -> Array:
    """Return positions from the chip's top left corner, in pixels."""
    west, south, east, north = view.bounds
    return (lonlat - [west, north]) / [east - west, south - north] * PIXELS


class ChipMaker:
    """Draws chips of one network and one source of imagery."""

    def __init__(
        self, links: pd.DataFrame | None, imagery: Imagery | None, width_m: float, notice: str
    ) -> None:
        if links is None:
            links = pd.DataFrame(columns=["geometry", "net"])
        self._lines = links["geometry"].to_numpy()
        self._is_yard = (links["net"] == "Y").to_numpy()
        self._tree = shapely.STRtree(self._lines)
        self._imagery = imagery
        self._width_m = width_m
        self._notice = notice
        # Most chips have the same ring, scale and words, which are slow to draw.
        self._marks = lru_cache(8)(self._draw_marks)
        self._captions = lru_cache(8)(self._draw_captions)
        # One transparent figure serves every chip, and is laid over the imagery pixel for pixel.
        self._figure = Figure(figsize=(PIXELS / 100, PIXELS / 100), dpi=100, facecolor="none")
        self._canvas = FigureCanvasAgg(self._figure)
        self._axes = self._figure.add_axes(
            (0, 0, 1, 1), xlim=(0, PIXELS), ylim=(PIXELS, 0), autoscale_on=False
        )
        self._axes.set_axis_off()
        self._drawing = threading.Lock()  # imagery is read in several threads, but drawn in turn

    def make(self, point: Place | None, suggested: Place | None) -> Chip:
        """Draw a chip around the point, or around the suggestion if there is no point."""
        centre = point or suggested
        assert centre
        gap_m = 0.0
        if point and suggested:
            gap_m = float(ground.point_distances(np.array([point]), np.array([suggested]))[0])
        width_m = self._width_m
        if gap_m <= _WIDEN_UP_TO_M:
            width_m = max(width_m, _WIDEN_BY * gap_m)
        view = chip_view(centre, width_m)
        image, status, credit = self._backdrop(view)
        suggested_pixel = tuple(to_pixels(view, np.array(suggested))) if suggested else None
        with self._drawing:
            track = self._draw_track(view)
            marks = self._marks(bool(point), suggested_pixel, gap_m, width_m)
            captions = self._captions(status, credit)
        overlay = Image.alpha_composite(Image.alpha_composite(track, marks), captions)
        image.paste(overlay, mask=overlay)
        return Chip(image, view, status)

    def _backdrop(self, view: View) -> tuple[Image.Image, str, str]:
        """Return the imagery, grey where there is none, with its status and credit."""
        if not self._imagery:
            return _BLANK.convert("RGB"), f"{NOT_CHECKED}: none was given", ""
        image, problem = self._imagery.read(view)
        credit = f"{self._imagery.credit}."
        if image.mode == "RGBA":
            alpha = image.getchannel("A")
            if not alpha.getbbox():
                credit = ""
            if not problem and not alpha.getpixel((PIXELS // 2, PIXELS // 2)):
                problem = "no coverage"
            image = Image.alpha_composite(_BLANK, image).convert("RGB")
        status = f"{NOT_CHECKED}: {problem}" if problem else "shown"
        return image, status, credit

    def _overlay(self) -> Image.Image:
        """Render what has been added to the figure, and clear it."""
        renderer = self._canvas.get_renderer()
        renderer.clear()
        for artist in [*self._axes.collections, *self._axes.lines, *self._axes.texts]:
            artist.draw(renderer)
            artist.remove()
        return Image.fromarray(np.array(renderer.buffer_rgba()))

    def _draw_marks(
        self, has_point: bool, suggested: Place | None, gap_m: float, width_m: float
    ) -> Image.Image:
        if has_point:
            self._ring(np.full(2, PIXELS / 2), POINT, "o")
        if suggested:
            self._draw_suggestion(np.array(suggested), gap_m)
        self._draw_scale(width_m)
        return self._overlay()

    def _draw_captions(self, status: str, credit: str) -> Image.Image:
        if status != "shown":
            self._write(10, 10, f"Imagery {status}", columns=58, size=14, va="top")
        corner = PIXELS - 8
        words = f"{credit} {self._notice}"
        self._write(corner, corner, words, columns=46, size=12, ha="right", va="bottom")
        return self._overlay()

    def _write(self, x: float, y: float, text: str, columns: int, **look: Any) -> None:
        if text.strip():
            wrapped = textwrap.fill(text.strip(), columns, max_lines=3)
            self._axes.text(x, y, wrapped, color="white", bbox=_PLATE, parse_math=False, **look)

    def _draw_track(self, view: View) -> Image.Image:
        near = np.sort(self._tree.query(shapely.box(*view.bounds)))
        parts, line_of_part = shapely.get_parts(self._lines[near], return_index=True)
        paths = [to_pixels(view, shapely.get_coordinates(part)) for part in parts]
        colours = np.where(self._is_yard[near[line_of_part]], YARD_TRACK, TRACK).tolist()
        casing = LineCollection(paths, snap=False, colors="black", linewidths=2.5, alpha=0.65)
        track = LineCollection(paths, snap=False, colors=colours, linewidths=1.1)
        self._axes.add_collection(casing, autolim=False)
        self._axes.add_collection(track, autolim=False)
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
        """Mark the suggested point, or point to it if it is off the chip."""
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
        self._write(x, y, words, columns=17, size=12, ha="center", va="center")

    def _draw_scale(self, width_m: float) -> None:
        metres = display.scale_bar_length(width_m / 4)
        left = 16
        right = left + metres / width_m * PIXELS
        base = PIXELS - 16
        x = [left, left, right, right]
        y = [base - 7, base, base, base - 7]
        self._axes.plot(x, y, color="white", linewidth=1.8, path_effects=_HALO)
        words = f"{display.short(metres)} m"
        self._write(left + 4, base - 14, words, columns=20, size=12, va="bottom")
