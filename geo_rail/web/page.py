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
from geo_rail.spatial.ground import Array, shapes_of

TRACK_DEG, BORDER_DEG = 3e-5, 3e-4
"""How far a drawn line may lie from the real one: about 3 m and 30 m."""


def packed(shapes: Array, tolerance: float) -> list[list[list[int]]]:
    """Give each shape's lines or rings as steps of 1e-5 degrees, latitude first, for `unpack`."""
    parts, owner = shapely.get_parts(shapely.simplify(shapes, tolerance), return_index=True)
    if (shapely.get_dimensions(parts) == 2).any():
        parts, polygon = shapely.get_rings(parts, return_index=True)
        owner = owner[polygon]
    xy, part, _ = ground.vertices(parts)
    whole = np.rint(xy[:, ::-1] * 1e5).astype(np.int64)
    starts = np.flatnonzero(np.diff(part, prepend=-1))
    steps = np.diff(whole, axis=0, prepend=whole[:1])
    steps[starts] = whole[starts]
    found: list[list[list[int]]] = [[] for _ in shapes]
    for start, line in zip(starts, np.split(steps, starts[1:]), strict=False):
        found[owner[part[start]]].append(line.ravel().tolist())
    return found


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
    script, style = (
        Path(leaflet.BASE_DIR, f"leaflet.{end}").read_text("utf-8") for end in ("js", "css")
    )
    host = "{0.scheme}://{0.netloc}".format(urlsplit(service.url)) if service else ""
    return pages.get_template(template).render(
        data=data | {"tiles": service and service._asdict()},
        leaflet_js=Markup(re.sub("//# sourceMappingURL.*", "", script)),
        leaflet_css=Markup(style),
        tile_host=re.sub(r"[\s;]", "", host),
        **text,
    )
