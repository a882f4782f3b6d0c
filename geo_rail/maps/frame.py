"""A map frame: a projection that suits its area, and shapes drawn in it."""

from functools import cached_property
from typing import Any

import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from geo_rail.maps.marks import Mark
from geo_rail.spatial import ground
from geo_rail.spatial.groups import Array

_DOTS_PER_INCH = 500
_SHAPES_A_PATH = 2000
_RASTERIZE_ABOVE = 30_000
"""More shapes than this would make a PDF or SVG slow to open, so they go in as a picture."""
_MERGE_BELOW = 20_000
_METRES_PER_DEGREE = 111_000
_PART_FILLED = 0.95


class MapProjection:
    """A Lambert conformal conic centred on some shapes, which may span the 180th meridian."""

    def __init__(self, shapes: Array) -> None:
        hulls = shapely.convex_hull(shapely.get_parts(shapes))
        longitude, latitude = shapely.get_coordinates(hulls).T
        longitude = np.where(longitude > 0, longitude - 360, longitude)  # the Aleutians, and Guam
        middle = (longitude.min() + longitude.max()) / 2
        south = latitude.min()
        north = latitude.max()
        # The usual rule puts the standard parallels a sixth of the way in from each edge.
        sixth = (north - south) / 6
        self.proj = pyproj.Proj(
            proj="lcc",
            lat_1=south + sixth,
            lat_2=north - sixth,
            lat_0=(south + north) / 2,
            lon_0=(middle + 180) % 360 - 180,
            datum="WGS84",
        )
        xy = self(shapely.get_coordinates(shapely.segmentize(hulls, 0.5)))
        # The corners of the shapes' box, in metres.
        self.low = xy.min(axis=0)
        self.high = xy.max(axis=0)

    def __call__(self, points: Array, inverse: bool = False) -> Array:
        return ground.projected(self.proj, points, inverse)


class Frame:
    """Axes that show a projection's area at one scale, leaving `foot` inches clear below it."""

    def __init__(
        self, axes: Axes, projection: MapProjection, inches: tuple[float, float], foot: float = 0
    ) -> None:
        self.axes = axes
        self.project = projection
        self.inches = np.array(inches)
        room = (self.inches - [0, foot]) * _PART_FILLED
        self.metres_per_inch = float(np.max((projection.high - projection.low) / room))
        centre = (projection.low + projection.high) / 2 - [0, foot * self.metres_per_inch / 2]
        self.origin = centre - self.inches * self.metres_per_inch / 2
        # The axes count in inches, which is what labels and furniture are measured in.
        axes.set(xlim=(0, inches[0]), ylim=(0, inches[1]), xticks=[], yticks=[])
        axes.set_autoscale_on(False)

    def place(self, lonlat: Array) -> Array:
        """Return points as inches from the frame's lower left corner."""
        return (self.project(lonlat) - self.origin) / self.metres_per_inch

    def lonlat(self, inches: Array) -> Array:
        return self.project(inches * self.metres_per_inch + self.origin, inverse=True)

    @property
    def degrees_per_inch(self) -> float:
        return self.metres_per_inch / _METRES_PER_DEGREE

    @cached_property
    def bounds(self) -> tuple[float, float, float, float]:
        """A box of longitude and latitude that holds the frame, with a margin."""
        # The frame's edges curve in longitude and latitude, so a lattice over it is measured.
        ticks = np.linspace(0, 1, 9)
        lattice = np.dstack(np.meshgrid(ticks, ticks)).reshape(-1, 2)
        lonlat = self.lonlat(lattice * self.inches)
        margin = 0.3 * self.degrees_per_inch
        west, south = lonlat.min(axis=0) - margin
        east, north = lonlat.max(axis=0) + margin
        if east - west > 180:  # it spans the 180th meridian, or a pole
            return -180, max(south, -60), 180, 89
        return west, south, east, north

    def visible(self, shapes: Array) -> Array:
        """Keep the shapes that may be in view."""
        west, south, east, north = self.bounds
        left, bottom, right, top = shapely.bounds(shapes).reshape(-1, 4).T
        return shapes[(right >= west) & (left <= east) & (top >= south) & (bottom <= north)]

    def draw(self, mark: Mark, order: float) -> None:
        """Draw a mark over those of a lower order."""
        if not len(mark.shapes):
            return
        if mark.kind == "point":
            self._draw_points(mark.shapes, mark.style, order)
        elif mark.kind == "line":
            self._draw_lines(mark.shapes, mark.style, order)
        else:
            self._draw_fills(mark.shapes, mark.style, order)

    def _draw_points(self, points: Array, style: dict[str, Any], order: float) -> None:
        x, y = self.place(shapely.get_coordinates(points)).T
        self.axes.scatter(
            x,
            y,
            s=np.square(style["size"]),
            c=style["color"],
            marker=style.get("marker", "o"),
            edgecolors=style["edge"],
            linewidths=0.5,
            zorder=order,
        )

    def _draw_lines(self, lines: Array, style: dict[str, Any], order: float) -> None:
        is_dashed = "dashes" in style
        if is_dashed and len(lines) < _MERGE_BELOW:  # or each short link would start a dash
            whole = shapely.multilinestrings(shapely.get_parts(lines))
            lines = shapely.get_parts(shapely.line_merge(whole))
        self._add_paths(
            lines,
            is_fill=False,
            zorder=order,
            facecolors="none",
            edgecolors=style["color"],
            linewidths=style["width"],
            linestyles=[(0, style["dashes"])] if is_dashed else "solid",
            capstyle="butt" if is_dashed else "round",
            joinstyle="round",
        )

    def _draw_fills(self, polygons: Array, style: dict[str, Any], order: float) -> None:
        self._add_paths(
            polygons,
            is_fill=True,
            zorder=order,
            facecolors=style["color"],
            edgecolors="#333333",  # which is the hatching's colour, as the edge has no width
            linewidths=0,
            hatch=style.get("hatch"),
            hatch_linewidth=0.4,
        )

    def _add_paths(self, shapes: Array, is_fill: bool, **look: Any) -> None:
        """Add shapes as a few long paths, which matplotlib draws far faster than many short."""
        paths = []
        for first in range(0, len(shapes), _SHAPES_A_PATH):
            lines = shapes[first : first + _SHAPES_A_PATH]
            if is_fill:  # a hole is a ring that runs the other way
                lines = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(lines)))
            vertices = ground.vertices(lines)
            if len(vertices.xy):
                paths.append(self._path(vertices))
        collection = PathCollection(paths, **look)
        collection.set_transform(self.axes.transData)
        collection.set_rasterized(len(shapes) > _RASTERIZE_ABOVE)
        self.axes.add_collection(collection, autolim=False)

    def _path(self, vertices: ground.Vertices) -> Path:
        lonlat, _, joined = vertices
        is_end = ~joined
        is_start = np.r_[True, is_end[:-1]]
        # Vertices closer together than a printer's dot add nothing.
        dot_degrees = self.metres_per_inch / _DOTS_PER_INCH / _METRES_PER_DEGREE
        is_in_new_dot = np.r_[True, np.diff(np.floor(lonlat / dot_degrees), axis=0).any(axis=1)]
        kept = is_start | is_end | is_in_new_dot
        codes = np.where(is_start[kept], Path.MOVETO, Path.LINETO).astype(Path.code_type)
        return Path(self.place(lonlat[kept]), codes)

    def fill(self, shapes: Array, colour: str, order: float) -> None:
        self.draw(Mark("fill", shapes, "", {"color": colour}), order)

    def outline(self, shapes: Array, colour: str, width: float, order: float) -> None:
        rings = shapely.get_rings(shapely.get_parts(shapes))
        self.draw(Mark("line", rings, "", {"color": colour, "width": width}), order)


def dissolve(shapes: Array) -> shapely.Geometry:
    """Join polygons: quickly if they tile, as counties from one source do."""
    try:
        joined = shapely.coverage_union_all(shapes)
    except shapely.errors.GEOSException:
        return shapely.union_all(shapes)
    return joined if joined.is_valid else shapely.union_all(shapes)
