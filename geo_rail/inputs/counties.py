"""County boundaries: the packaged ones, or the user's."""

from functools import cache
from typing import TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from geo_rail.data import packaged_path
from geo_rail.errors import counted, listed
from geo_rail.files import features
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table, TableSource
from geo_rail.findings import Finding
from geo_rail.inputs import places
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.settings import Config
from geo_rail.spatial.ground import LONLAT, shapes_of

Counties: TypeAlias = gpd.GeoDataFrame
"""A row a county, in the order of their codes: `fips`, `name`, `given` and geometry."""

PACKAGED = packaged_path("us_counties.zip")
COUNTY_ROLES: Roles = {
    **places.PLACE_ROLES,
    "county": (*places.PLACE_ROLES["county"], "name", "name20", "name10", "namelsad"),
}


def packaged_counties() -> gpd.GeoDataFrame:
    return packaged_layer("us_counties")


@cache
def packaged_layer(name: str) -> gpd.GeoDataFrame:
    """Return a zipped shapefile of counties. It is shared, so copy it to change it."""
    path = f"/vsizip/{{{packaged_path(f'{name}.zip').as_posix()}}}/{name}.shp"
    frame = pyogrio.read_dataframe(path, use_arrow=True)  # Arrow leaves the interpreter free
    frame = frame.rename(columns={"GEOID": "fips", "NAME": "name"})
    return frame.set_crs(LONLAT, allow_override=True).assign(given=True)


def read_counties(source: TableSource | None, config: Config) -> tuple[Counties, list[Finding]]:
    """Read the user's counties, or the packaged ones.

    The user's counties are `given`. The packaged ones fill in around them, so that a file of the
    study area alone changes nothing.
    """
    if source is None:
        return packaged_counties().copy(), []
    layer = features.read_layer(source, "Polygon", COUNTY_ROLES, config.reading("counties"))
    table = layer.table
    packaged = Gazetteer(packaged_counties())
    fips = _read_codes(table, packaged)
    table.flag(shapely.is_missing(layer.geometry), "", "has no polygon", "Repair or remove it.")
    table.problems.raise_if_any()

    written_name = table.text("county")
    has_name = (written_name != "") & ~written_name.str.isdigit()
    name = written_name.where(has_name, fips.map(packaged.names).fillna(fips))
    given = gpd.GeoDataFrame({"fips": fips, "name": name}, geometry=layer.geometry, crs=LONLAT)
    in_parts = sorted(set(fips[fips.duplicated()]))
    if in_parts:
        given = given.sort_values("name").dissolve("fips", as_index=False)
        fact = (
            f"The polygons of {counted(len(in_parts), 'county', 'counties')} were joined: "
            f"{listed(in_parts)}."
        )
        table.note("county_parts", "info", fact)
    given = given[["fips", "name", "geometry"]].assign(given=True)
    counties = pd.concat([given, _counties_around(given)])
    return counties.sort_values("fips", ignore_index=True), table.findings


def _read_codes(table: Table, packaged: Gazetteer) -> pd.Series:
    """Return each polygon's code, which may be of any year's map; or else look up its name."""
    if "fips" not in table.roles and "county_code" not in table.roles:
        return places.read_fips(table, packaged)
    fips = places.stated_codes(table)
    role = "fips" if "fips" in table.roles else "county_code"
    fix = "Give each county its five-digit FIPS code, or add --state for three-digit ones."
    table.flag(fips == "", role, "{} is not a county code", fix)
    return fips


def _counties_around(given: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the packaged counties that the user's neither hold nor replace."""
    packaged = packaged_counties().set_index("fips")
    given_shapes = shapes_of(given)
    of_same_code = np.asarray(packaged.geometry.reindex(given["fips"]).array)
    is_elsewhere = shapely.disjoint(given_shapes, of_same_code) & ~shapely.is_missing(of_same_code)
    if is_elsewhere.mean() > 0.5:
        return given.iloc[:0]  # these codes are not where the Census has them

    others = packaged[~packaged.index.isin(given["fips"])].reset_index()
    whole = shapes_of(others)
    uncovered = whole.copy()
    for county, overlapping in shapely.STRtree(given_shapes).query(whole, "intersects").T:
        uncovered[county] = shapely.difference(uncovered[county], given_shapes[overlapping])
    is_mostly_left = shapely.area(uncovered) > 0.5 * shapely.area(whole)
    return others.set_geometry(uncovered, crs=LONLAT)[is_mostly_left].assign(given=False)
