"""County boundaries: the packaged ones, or the user's."""

from functools import cache
from typing import Any

import geopandas as gpd
import numpy as np
import pyogrio
import shapely

from geo_rail.config import Config
from geo_rail.errors import counted, listed
from geo_rail.findings import Finding
from geo_rail.read import gis, places
from geo_rail.resources import layer_path
from geo_rail.spatial.ground import LONLAT

PACKAGED = layer_path("us_counties.zip")
COUNTY_ROLES = {
    **places.PLACE_ROLES,
    "county": (*places.PLACE_ROLES["county"], "name", "name20", "name10", "namelsad"),
}


@cache
def _packaged() -> gpd.GeoDataFrame:
    frame = pyogrio.read_dataframe(f"/vsizip/{{{PACKAGED.as_posix()}}}/us_counties.shp")
    frame = frame.rename(columns={"GEOID": "fips", "NAME": "name"})
    return frame.set_crs(LONLAT, allow_override=True)


def read_counties(source: Any, config: Config) -> tuple[gpd.GeoDataFrame, list[Finding]]:
    """Give `fips`, `name` and geometry: one row a county, in the order of their codes."""
    if source is None:
        return _packaged().copy(), []
    layer = gis.read_layer(source, "Polygon", COUNTY_ROLES, config.reading("counties"))
    table, known = layer.table, places.Gazetteer(_packaged())
    fips = places.stated_codes(table)
    if "fips" in table.roles or "county_code" in table.roles:
        fix = "Give each county its five-digit FIPS code, or add --state for three-digit ones."
        table.flag(
            fips == "",
            "fips" if "fips" in table.roles else "county_code",
            "{} is not a county code",
            fix,
        )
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
    order = np.argsort(frame["fips"].to_numpy(dtype=str))
    return frame.iloc[order].reset_index(drop=True)[["fips", "name", "geometry"]], table.findings
