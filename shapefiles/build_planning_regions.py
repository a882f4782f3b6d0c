"""Build ct_planning_regions.zip from the Census Bureau's 2023 counties at 1:5,000,000.

Usage: python shapefiles/build_planning_regions.py PATH/cb_2023_us_county_5m.shp CODES

CODES is any GIS file of the same year's counties with `id` and `name`, since the copy of the
shapefile that was used has no attributes.
"""

import sys
from pathlib import Path

import geopandas as gpd
import shapely

HERE = Path(__file__).parent


def main(shapes_file: str, codes_file: str) -> None:
    named = gpd.read_file(codes_file, layer="counties").set_crs(4269, allow_override=True)
    named = named[named["id"].str.startswith("09")].sort_values("id")
    inner_points = named.set_geometry(named.representative_point())
    shapes = gpd.read_file(shapes_file)
    coarse = [shapes.geometry[shapes.contains(point)].item() for point in inner_points.geometry]

    # The state keeps the finer coast and state line of the packaged counties, so that it still
    # meets its neighbours. What the coarse regions miss of it goes to the one that is nearest.
    counties = gpd.read_file(HERE / "us_counties.zip")
    state = counties[counties["GEOID"].str.startswith("09")].union_all()
    regions = shapely.intersection(coarse, state)
    left = state.difference(shapely.union_all(coarse))
    for reach_deg in (0.002, 0.005, 0.01, 0.02, 0.05, 0.2):
        for position, region in enumerate(coarse):
            grown = region.buffer(reach_deg)
            regions[position] = regions[position].union(left.intersection(grown))
            left = left.difference(grown)

    columns = {"GEOID": named["id"].to_list(), "NAME": named["name"].to_list()}
    layer = gpd.GeoDataFrame(columns, geometry=shapely.buffer(regions, 0), crs=4269)
    target = HERE / "ct_planning_regions.shp.zip"
    layer.to_file(target, encoding="utf-8")
    target.replace(HERE / "ct_planning_regions.zip")


if __name__ == "__main__":
    main(*sys.argv[1:])
