"""A map frame: a projection that suits its area, and shapes drawn in it."""

import numpy as np
import pyproj
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.path import Path

from geo_rail.maps.marks import Mark
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array

_DOTS_PER_INCH = 500
_SHAPES_A_PATH = 2000
_RASTERIZE_ABOVE = 30_000
_MERGE_BELOW = 20_000


class Projection:
    """A Lambert conformal conic centred on some shapes, which may span the 180th meridian."""

    def __init__(self, shapes: Array) -> None:
        hulls = shapely.convex_hull(shapely.get_parts(shapes))
        lonlat = shapely.get_coordinates(hulls)
        longitude = np.where(lonlat[:, 0] > 0, lonlat[:, 0] - 360, lonlat[:, 0])
        south, north = lonlat[:, 1].min(), lonlat[:, 1].max()
        sixth, middle = (north - south) / 6, (longitude.min() + longitude.max()) / 2
        self.proj = pyproj.Proj(
            proj="lcc", lat_1=south + sixth, lat_2=north - sixth, lat_0=(south + north) / 2,
            lon_0=(middle + 180) % 360 - 180, datum="WGS84",
        )  # fmt: skip
        xy = self(shapely.get_coordinates(shapely.segmentize(hulls, 0.5)))
        self.low, self.high = xy.min(axis=0), xy.max(axis=0)

    def __call__(self, points: Array, inverse: bool = False) -> Array:
        return ground.projected(self.proj, points, inverse)


class Frame:
    """Axes that show a projection's area at one scale, leaving `foot` inches clear below it."""

    def __init__(
        self, axes: Axes, projection: Projection, inches: tuple[float, float], foot: float = 0
    ) -> None:
        self.axes, self.project, self.inches = axes, projection, np.array(inches)
        room = (self.inches - [0, foot]) * 0.95
        self.metres_per_inch = float(np.max((projection.high - projection.low) / room))
        centre = (projection.low + projection.high) / 2 - [0, foot * self.metres_per_inch / 2]
        self.origin = centre - self.inches * self.metres_per_inch / 2
        # The axes count in inches, which is what labels and furniture are measured in.
        axes.set(xlim=(0, inches[0]), ylim=(0, inches[1]), xticks=[], yticks=[])
        axes.set_autoscale_on(False)

    def place(self, lonlat: Array) -> Array:
        return (self.project(lonlat) - self.origin) / self.metres_per_inch

    def lonlat(self, inches: Array) -> Array:
        return self.project(inches * self.metres_per_inch + self.origin, inverse=True)

    def visible(self, shapes: Array) -> Array:
        """Keep the shapes that may be in view."""
        edge = np.linspace(0, 1, 9)
        lonlat = self.lonlat(np.dstack(np.meshgrid(edge, edge)).reshape(-1, 2) * self.inches)
        (west, south), (east, north) = lonlat.min(axis=0), lonlat.max(axis=0)
        left, bottom, right, top = shapely.bounds(shapes).reshape(-1, 4).T
        seen = (right >= west) & (left <= east) & (top >= south) & (bottom <= north + 1)
        return shapes if east - west > 180 else shapes[seen]

    def _paths(self, shapes: Array, is_fill: bool) -> list[Path]:
        paths, dot = [], self.metres_per_inch / _DOTS_PER_INCH / 111_000
        for at in range(0, len(shapes), _SHAPES_A_PATH):
            some = shapes[at : at + _SHAPES_A_PATH]
            if is_fill:
                some = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(some)))
            xy, _, joined = ground.vertices(some)
            if not len(xy):
                continue
            starts = np.r_[True, ~joined[:-1]]
            # Vertices closer together than a printer's dot add nothing.
            moved = np.r_[True, np.diff(np.floor(xy / dot), axis=0).any(axis=1)]
            kept = starts | ~joined | moved
            codes = np.where(starts[kept], Path.MOVETO, Path.LINETO).astype(Path.code_type)
            paths.append(Path(self.place(xy[kept]), codes))
        return paths

    def draw(self, mark: Mark, order: float) -> None:
        shapes, style = mark.shapes, mark.style
        if not len(shapes):
            return
        if mark.kind == "point":
            x, y = self.place(shapely.get_coordinates(shapes)).T
            self.axes.scatter(
                x, y, s=np.square(style["size"]), c=style["color"], marker=style.get("marker", "o"),
                edgecolors=style["edge"], linewidths=0.5, zorder=order,
            )  # fmt: skip
            return
        if mark.kind == "line":
            if "dashes" in style and len(shapes) < _MERGE_BELOW:  # or each short link starts a dash
                whole = shapely.multilinestrings(shapely.get_parts(shapes))
                shapes = shapely.get_parts(shapely.line_merge(whole))
            look = {
                "facecolors": "none", "edgecolors": style["color"], "linewidths": style["width"],
                "linestyles": [(0, style["dashes"])] if "dashes" in style else "solid",
                "capstyle": "butt" if "dashes" in style else "round", "joinstyle": "round",
            }  # fmt: skip
        else:
            look = {"facecolors": style["color"], "edgecolors": "#333333", "linewidths": 0}
            look |= {"hatch": style.get("hatch"), "hatch_linewidth": 0.4}
        paths = PathCollection(self._paths(shapes, mark.kind == "fill"), zorder=order, **look)
        paths.set_transform(self.axes.transData)
        paths.set_rasterized(len(shapes) > _RASTERIZE_ABOVE)
        self.axes.add_collection(paths, autolim=False)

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
