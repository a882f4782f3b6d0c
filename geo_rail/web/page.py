"""Writing a page as one file, with Leaflet inside it."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import shapely
from jinja2 import ChoiceLoader, Environment, PackageLoader
from markupsafe import Markup
from xstatic.pkg import leaflet

from geo_rail.imagery.tiles import Service
from geo_rail.spatial import ground
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

# How far a drawn line may lie from the real one: about 3 m and 30 m.
TRACK_DEG = 3e-5
BORDER_DEG = 3e-4
_UNITS_PER_DEGREE = 1e5


def packed(shapes: Array, tolerance: float) -> list[list[list[int]]]:
    """Return each shape's lines or rings in the short form that the page's `unpack` reads.

    A line is its first vertex and then the step to each next one, latitude first, in whole units
    of 0.00001 degrees. Small whole numbers make a far smaller page than coordinates do.
    """
    lines, shape_of_line = shapely.get_parts(shapely.simplify(shapes, tolerance), return_index=True)
    if (shapely.get_dimensions(lines) == 2).any():
        lines, polygon_of_ring = shapely.get_rings(lines, return_index=True)
        shape_of_line = shape_of_line[polygon_of_ring]
    lonlat, line_of_vertex, _ = ground.vertices(lines)
    units = np.rint(lonlat[:, ::-1] * _UNITS_PER_DEGREE).astype(np.int64)
    starts = np.flatnonzero(np.diff(line_of_vertex, prepend=-1))
    steps = np.diff(units, axis=0, prepend=units[:1])
    steps[starts] = units[starts]

    by_shape: list[list[list[int]]] = [[] for _ in shapes]
    for start, line_steps in zip(starts, np.split(steps, starts[1:]), strict=False):
        shape = shape_of_line[line_of_vertex[start]]
        by_shape[shape].append(line_steps.ravel().tolist())
    return by_shape


def county_shapes(counties: pd.DataFrame) -> list[dict[str, Any]]:
    rings = packed(shapes_of(counties), BORDER_DEG)
    return [
        {"fips": fips, "name": name, "shape": shape}
        for fips, name, shape in zip(counties["fips"], counties["name"], rings, strict=True)
    ]


def render(
    package: str, template: str, data: dict[str, Any], service: Service | None, **text: Any
) -> str:
    """Fill a package's template. The page may ask for nothing but local images and its tiles."""
    loaders = [PackageLoader(package), PackageLoader("geo_rail.web")]
    pages = Environment(loader=ChoiceLoader(loaders), autoescape=True)
    pages.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    script = Path(leaflet.BASE_DIR, "leaflet.js").read_text("utf-8")
    style = Path(leaflet.BASE_DIR, "leaflet.css").read_text("utf-8")
    host = ""
    if service:
        address = urlsplit(service.url)
        host = f"{address.scheme}://{address.netloc}"
    return pages.get_template(template).render(
        data=data | {"tiles": service._asdict() if service else None},
        leaflet_js=Markup(re.sub("//# sourceMappingURL.*", "", script)),
        leaflet_css=Markup(style),
        tile_host=re.sub(r"[\s;]", "", host),
        **text,
    )
