"""Drawing what a reader finds the way by: water, urban areas, Interstates and towns."""

import numpy as np
import pandas as pd
import shapely

from geo_rail.maps import places
from geo_rail.maps.classes import LAND_BEYOND, NO_SHAPES
from geo_rail.maps.frame import Frame
from geo_rail.maps.labels import Labeller
from geo_rail.maps.marks import Mark
from geo_rail.result.area import Area
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

_SMALLEST_INCHES = 0.07
"""A lake or an urban area that would be smaller than this on paper is left out."""
_SHORTEST_RIVER_INCHES = 0.8
_NATIONAL_SCALE_M = 300_000
"""Metres to an inch, beyond which Interstates are finer, and are not named."""
_METRO_SCALE_M = 40_000
"""Metres to an inch, within which the three-digit loops and spurs are named too."""
_BETWEEN_TOWNS_INCHES = 0.75
_MOST_TOWNS = 16
_MOST_TOWNS_OUTSIDE = 3
_MOST_ROUTES = 9
_ROAD = {"color": places.INTERSTATE, "width": 1.0}
_DOT = {"color": places.TOWN, "edge": "white", "size": 3.2, "marker": "s"}


def legend_marks(with_urban: bool) -> list[Mark]:
    marks = [Mark("point", NO_SHAPES, "Town", _DOT), Mark("line", NO_SHAPES, "Interstate", _ROAD)]
    if with_urban:
        marks.append(Mark("fill", NO_SHAPES, "Urban area", {"color": places.URBAN}))
    return marks


def draw_landmarks(frame: Frame, with_urban: bool) -> None:
    """Draw all but the towns. The sea is under the counties, whose shore is the finer."""

    def shapes(kind: str, least_inches: float = 0) -> Array:
        least_deg = least_inches * frame.degrees_per_inch
        return shapes_of(places.features_in(kind, frame.bounds, least_deg))

    frame.axes.set_facecolor(LAND_BEYOND)  # whatever is not sea is land
    frame.fill(shapes("sea"), places.WATER, order=0.05)
    if with_urban:
        frame.fill(shapes("urban", _SMALLEST_INCHES), places.URBAN, order=0.3)
    frame.fill(shapes("lake", _SMALLEST_INCHES), places.WATER, order=0.4)
    is_national = frame.metres_per_inch > _NATIONAL_SCALE_M
    river = {"color": places.RIVER, "width": 0.3 if is_national else 0.6}
    frame.draw(Mark("line", shapes("river", _SHORTEST_RIVER_INCHES), "", river), order=0.35)
    road = _ROAD | {"width": 0.3} if is_national else _ROAD
    frame.draw(Mark("line", shapes("interstate"), "", road), order=4.05)


def name_towns(frame: Frame, labeller: Labeller, area: Area) -> None:
    """Name the largest towns that stand well apart: those in the area, and then a few near it."""
    towns = places.features_in("town", frame.bounds)
    is_in_area = np.zeros(len(towns), dtype=bool)
    is_in_area[shapely.STRtree(shapes_of(towns)).query(area.shapes, "contains")[1]] = True
    points = frame.place(shapely.get_coordinates(shapes_of(towns)))
    is_in_frame = ((points > 0.1) & (points < frame.inches - 0.1)).all(axis=1)

    named = np.zeros((0, 2))
    for is_wanted, most in ((is_in_area, _MOST_TOWNS), (~is_in_area, _MOST_TOWNS_OUTSIDE)):
        enough = len(named) + most
        for town in np.flatnonzero(is_wanted & is_in_frame):
            if len(named) == enough:
                break
            if (np.hypot(*(named - points[town]).T) < _BETWEEN_TOWNS_INCHES).any():
                continue
            # The first is the one that a reader looks for, and is worth a leader line.
            if labeller.name_town(points[town], towns["name"].iat[town], is_main=not len(named)):
                frame.draw(Mark("point", shapes_of(towns)[[town]], "", _DOT), order=5)
                named = np.r_[named, points[[town]]]


def name_interstates(frame: Frame, labeller: Labeller) -> None:
    """Name each of the longest routes once, where it is clearest."""
    if frame.metres_per_inch > _NATIONAL_SCALE_M:
        return
    roads = places.features_in("interstate", frame.bounds)
    roads = roads.assign(route=roads["name"].map(places.route_name))
    roads = roads[roads["route"] != ""]
    if frame.metres_per_inch > _METRO_SCALE_M:
        roads = roads[~roads["name"].str.fullmatch(r"\d{3}")]
    lengths = pd.Series(shapely.length(shapes_of(roads))).groupby(roads["route"].to_numpy()).sum()
    for route in lengths.nlargest(_MOST_ROUTES).index:
        lines = shapes_of(roads[roads["route"] == route])
        along = shapely.segmentize(lines, 0.1 * frame.degrees_per_inch)
        labeller.name_route(frame.place(shapely.get_coordinates(along)), route)
