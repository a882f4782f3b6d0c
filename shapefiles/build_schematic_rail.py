"""Build texas_schematic_rail.zip, the example's network. It is a schematic, not a survey.

The Class I corridors are straight lines between towns. MGT categories, short lines, leads and
yard track are made up here, so that the example shows each allocation method.

Usage: python shapefiles/build_schematic_rail.py
"""

from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import LineString

import geo_rail

HERE = Path(__file__).parent
EXAMPLE = HERE.parent / "geo_rail" / "data" / "example"
CORRIDORS = HERE / "schematic_corridors.csv"
NOTICE = "Schematic rail network with illustrative attributes: not for regulatory use."
NO_TRACK = ["48115", "48153", "48299", "48357"]  # Dawson, Floyd, Llano and Ochiltree
# Illustrative: Class I gallons per corridor mile at which categories 2 to 7 start.
CATEGORY_STARTS = [4_000, 10_000, 20_000, 40_000, 65_000, 100_000]


def spur(goal: shapely.Geometry, track: list[LineString], land: shapely.Geometry) -> LineString:
    """Draw a straight line from a near vertex of the track to a goal, on `land` if it can be."""
    starts = shapely.points(shapely.get_coordinates(track))
    lines = shapely.shortest_line(starts[np.argsort(shapely.distance(starts, goal))], goal)
    return next((line for line in lines[:25] if land.covers(line)), lines[0])


def reach(
    wanted: gpd.GeoDataFrame, track: list[LineString], land: shapely.Geometry, deg: float
) -> Iterator[tuple[str, LineString]]:
    """Give each county a spur of at least `deg`, nearest first, and add it to `track`."""
    shapes, new = dict(wanted.geometry.simplify(0.01).items()), []
    hubs = {fips: shape.representative_point() for fips, shape in shapes.items()}
    while shapes:
        every = shapely.MultiLineString(track)
        fips = list(shapes)[np.argmin(every.distance([hubs[key] for key in shapes]))]
        shape = shapes.pop(fips)
        if sum(shape.intersection(line).length for line in new) > deg:
            continue
        goals = [hubs[fips], *shapely.points(shapely.get_coordinates(shape.buffer(-0.08)))]
        goal = next((point for point in goals if every.distance(point) > deg), hubs[fips])
        new.append(spur(goal, track, land))
        track.append(new[-1])
        yield fips, new[-1]


def all_track(counties: gpd.GeoDataFrame) -> Iterator[tuple]:
    """Yield (owner, NET, yard name, line). Each made-up line starts on one that came before it."""
    counties, track = counties.drop(NO_TRACK), []
    # A line is drawn on a map only where it has tons, so it keeps to counties with its fuel.
    land = {key: counties[counties[key] > 0].union_all() for key in ("class1_gal", "class23_gal")}
    for (_, owner), towns in pd.read_csv(CORRIDORS).groupby(["corridor", "owner"]):
        for ends in pairwise(towns[["longitude", "latitude"]].to_numpy()):
            track.append(LineString(ends).segmentize(0.15))
            yield owner, "M", "", track[-1]
    on_main = shapely.length(shapely.MultiLineString(track).intersection(counties.geometry.array))
    lacking = counties[(counties["class1_gal"] > 0) & (on_main < 0.05)]
    for fips, line in reach(lacking, track, land["class1_gal"], 0.1):
        yield "UP", "M" if counties.loc[fips, "class1_gal"] > 20_000 else "I", "", line
    is_spared = (on_main > 0) & (np.arange(len(counties)) % 3 == 0)
    lacking = counties[(counties["class23_gal"] > 0) & ~is_spared]
    for n, (_, line) in enumerate(reach(lacking, track, land["class23_gal"], 0.12)):
        yield "SHORT", "O" if n % 7 == 0 else "I" if n % 11 == 0 else "M", "", line
    yards = pd.read_csv(EXAMPLE / "yards_2014.csv")
    points = shapely.multipoints(yards[["longitude", "latitude"]].to_numpy())
    lacking = counties[(counties["yard_gal"] > 0) & ~counties.intersects(points)]
    for _, line in reach(lacking, track, land["class1_gal"], 0.02):
        yield "UP", "Y", "Illustrative yard", line


def main() -> None:
    published = EXAMPLE / "county_totals_2014_tons.csv"
    fuel = geo_rail.split_totals(published, year=2014, txled="all").fit.set_index("fips")
    counties = gpd.read_file(HERE / "us_counties.zip").rename(columns={"GEOID": "fips"})
    counties = counties.set_index("fips").join(fuel, how="inner").rename_axis("fips")
    columns = ["RROWNER1", "NET", "YARDNAME", "geometry"]
    lines = gpd.GeoDataFrame(all_track(counties), columns=columns, crs=counties.crs)
    links = lines.overlay(counties.drop(NO_TRACK).reset_index()).explode(ignore_index=True)
    # Pieces cut off by the coast or the state line would float.
    blobs = shapely.get_parts(links.union_all().buffer(1e-6))
    links = links[links.intersects(max(blobs, key=lambda blob: blob.area))].copy()
    is_main = (links["RROWNER1"] != "SHORT") & (links["NET"] == "M")
    miles = links.to_crs("EPSG:3083").length / 1609.344 * is_main
    per_mile = links["class1_gal"] / miles.groupby(links["fips"]).transform("sum")
    # Short connections at junctions stand for lightly used track.
    category = np.where(miles < 3, 1, 1 + np.searchsorted(CATEGORY_STARTS, per_mile))
    links["MGT_CAT"] = np.where(links["NET"] == "Y", 0, category)
    links = links.rename(columns={"fips": "STCNTYFIPS"}).sort_values("STCNTYFIPS", kind="stable")
    links = links[["STCNTYFIPS", "RROWNER1", "NET", "MGT_CAT", "YARDNAME", "geometry"]]
    links.insert(0, "LINK_ID", [f"S{n:04}" for n in range(1, len(links) + 1)])
    target = HERE / "texas_schematic_rail.shp.zip"
    links.assign(NOTICE=NOTICE).to_file(target, encoding="utf-8", index=False)
    target.replace(HERE / "texas_schematic_rail.zip")


if __name__ == "__main__":
    main()
