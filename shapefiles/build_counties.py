"""Build us_counties.zip from the Census Bureau's 2016 county file at 1:500,000.

Usage: python shapefiles/build_counties.py PATH/cb_2016_us_county_500k.shp
"""

import sys
from pathlib import Path

import geopandas as gpd

INDEPENDENT_CITY = "25"


def main(source: str) -> None:
    counties = gpd.read_file(source, encoding="utf-8").set_crs("EPSG:4269", allow_override=True)
    # Baltimore, St. Louis and several cities in Virginia share their name with a county.
    counties.loc[counties["LSAD"] == INDEPENDENT_CITY, "NAME"] += " city"
    target = Path(__file__).with_name("us_counties.shp.zip")
    counties[["GEOID", "NAME", "geometry"]].sort_values("GEOID").to_file(target, encoding="utf-8")
    target.replace(target.with_name("us_counties.zip"))


if __name__ == "__main__":
    main(sys.argv[1])
