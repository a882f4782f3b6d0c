"""County boundaries: the packaged ones, or the user's."""

from functools import cache
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geo_rail.errors import counted, listed
from geo_rail.files import features
from geo_rail.files.roles import Roles
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import places
from geo_rail.resources import layer_path
from geo_rail.settings import Config
from geo_rail.spatial.ground import LONLAT, shapes_of

Counties: TypeAlias = gpd.GeoDataFrame
"""A row a county, in the order of their codes: `fips`, `name`, `given` and geometry."""

PACKAGED = layer_path("us_counties.zip")
COUNTY_ROLES: Roles = {
    **places.PLACE_ROLES,
    "county": (*places.PLACE_ROLES["county"], "name", "name20", "name10", "namelsad"),
}


@cache
def _packaged() -> gpd.GeoDataFrame:
    frame = pyogrio.read_dataframe(  # Arrow's reader leaves the interpreter free
        f"/vsizip/{{{PACKAGED.as_posix()}}}/us_counties.shp", use_arrow=True
    )
    frame = frame.rename(columns={"GEOID": "fips", "NAME": "name"})
    return frame.set_crs(LONLAT, allow_override=True).assign(given=True)


def read_counties(source: TableSource | None, config: Config) -> tuple[Counties, list[Finding]]:
    """Read the user's counties, or the packaged ones.

    The user's counties are `given`. The packaged ones fill in around them, so that a file of the
    study area alone changes nothing.
    """
    if source is None:
        return _packaged().copy(), []
    layer = features.read_layer(source, "Polygon", COUNTY_ROLES, config.reading("counties"))
    table, known = layer.table, places.Gazetteer(_packaged())
    fips = places.stated_codes(table)
    if "fips" in table.roles or "county_code" in table.roles:
        fix = "Give each county its five-digit FIPS code, or add --state for three-digit ones."
        role = "fips" if "fips" in table.roles else "county_code"
        table.flag(fips == "", role, "{} is not a county code", fix)
    else:
        fips = places.read_fips(table, known)
    table.flag(shapely.is_missing(layer.geometry), "", "has no polygon", "Repair or remove it.")
    table.problems.raise_if_any()
    names = table.text("county")
    names = names.where((names != "") & ~names.str.isdigit(), fips.map(known.names).fillna(fips))
    frame = gpd.GeoDataFrame({"fips": fips, "name": names}, geometry=layer.geometry, crs=LONLAT)
    if repeated := sorted(set(fips[fips.duplicated()])):
        frame = frame.sort_values("name").dissolve("fips", as_index=False)
        message = (
            f"The polygons of {counted(len(repeated), 'county', 'counties')} were joined: "
            f"{listed(repeated)}."
        )
        table.note("county_parts", "info", message)
    frame = frame[["fips", "name", "geometry"]].assign(given=True)
    frame = pd.concat([frame, _counties_around(frame)])
    return frame.sort_values("fips", ignore_index=True), table.findings


def _counties_around(given: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give the packaged counties that the user's neither hold nor replace."""
    ours = _packaged().set_index("fips")
    theirs = shapes_of(given)
    same = np.asarray(ours.geometry.reindex(given["fips"]).array)
    if (shapely.disjoint(theirs, same) & ~shapely.is_missing(same)).mean() > 0.5:
        return given.iloc[:0]  # these codes are not where the Census has them
    rest = ours[~ours.index.isin(given["fips"])].reset_index()
    whole = shapes_of(rest)
    shapes = whole.copy()
    for county, other in shapely.STRtree(theirs).query(whole, "intersects").T:
        shapes[county] = shapely.difference(shapes[county], theirs[other])
    is_around = shapely.area(shapes) > 0.5 * shapely.area(whole)
    return rest.set_geometry(shapes, crs=LONLAT)[is_around].assign(given=False)
