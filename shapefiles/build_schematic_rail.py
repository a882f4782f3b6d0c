"""Build texas_schematic_rail.zip, the example's network. It is a schematic, not a survey.

Only the Class I corridors have a real origin. Marks, MGT categories, short lines, sidings and
yard track are made up here, so that the example shows each allocation method.

Usage: python shapefiles/build_schematic_rail.py PATH/scgraph/geographs/north_america_rail.py
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely import LineString, Point

import geo_rail

HERE = Path(__file__).parent
EXAMPLE = HERE.parent / "geo_rail" / "data" / "example"
NOTICE = "Schematic rail network with illustrative attributes: not for regulatory use."
NO_TRACK = ["48115", "48153", "48299", "48357"]  # Dawson, Floyd, Llano and Ochiltree
# Illustrative: Class I gallons per corridor mile at which categories 2 to 7 start.
CATEGORY_STARTS = [4_000, 10_000, 20_000, 40_000, 65_000, 100_000]


def corridors(source: str) -> list[LineString]:
    """Read the coordinates of the graph's edges, without running the file."""
    statements = ast.parse(Path(source).read_text()).body
    data = {s.targets[0].id: s.value for s in statements if isinstance(s, ast.Assign)}
    nodes = [(lon, lat) for lat, lon in ast.literal_eval(data["nodes"])]
    graph = ast.literal_eval(data["graph"])
    edges = {tuple(sorted((a, b))) for a, others in enumerate(graph) for b in others}
    return [LineString([nodes[a], nodes[b]]) for a, b in sorted(edges) if nodes[a] != nodes[b]]


def class1_links(lines: list[LineString], counties: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    served = counties[(counties["class1_gal"] > 0) & ~counties.index.isin(NO_TRACK)]
    network = gpd.GeoDataFrame(geometry=lines, crs=counties.crs)
    links = network.overlay(served.reset_index()).explode(ignore_index=True)
    links["miles"] = links.to_crs("EPSG:3083").length / 1609.344
    links = links[links["miles"] > 0.02]
    per_mile = links["class1_gal"] / links.groupby("fips")["miles"].transform("sum")
    # Short connections at junctions stand for lightly used track.
    category = 1 + np.searchsorted(CATEGORY_STARTS, per_mile)
    return links.assign(
        category=np.select([links["miles"] < 1, links["miles"] < 3], [0, 1], category)
    )


def stub(county: shapely.Geometry, towards: shapely.Geometry, most_deg: float = 0.25) -> LineString:
    """Draw a straight line inside a county, from near the corridors towards its middle."""
    middle = county.representative_point()
    start = Point(shapely.shortest_line(towards, middle).coords[0])
    dx, dy = middle.x - start.x, middle.y - start.y
    scale = most_deg / np.hypot(dx, dy)
    if not county.contains(start):
        start = Point(middle.x - dx * scale / 2, middle.y - dy * scale / 2)
    line = LineString([start, (start.x + dx * scale, start.y + dy * scale)])
    return max(shapely.get_parts(line.intersection(county)), key=lambda part: part.length)


def invented_links(counties: gpd.GeoDataFrame, class1: gpd.GeoDataFrame) -> Iterator[tuple]:
    """Yield (county, owner, NET, category, yard name, line) for the track that is made up."""
    main, with_main = class1.union_all(), set(class1["fips"])
    yards = pd.read_csv(EXAMPLE / "yards_2014.csv", dtype={"fips": str})
    points = gpd.points_from_xy(yards["longitude"], yards["latitude"])
    for n, (fips, county) in enumerate(counties.drop(NO_TRACK).iterrows()):
        shape = county.geometry
        if county["class1_gal"] > 0 and fips not in with_main:
            yield fips, "UP", "M" if n % 3 else "I", 1, "", stub(shape, main)
        elif county["class23_gal"] > 0 and (fips not in with_main or n % 6):
            net = "O" if fips not in with_main and n % 7 == 0 else "I" if n % 11 == 0 else "M"
            yield fips, "SHORT", net, 1, "", stub(shape, main)
        if county["yard_gal"] > 0 and not points.within(shape).any():
            yield fips, "UP", "Y", 0, "Illustrative yard", stub(shape, main, 0.03)


def main(source: str) -> None:
    published = EXAMPLE / "county_totals_2014_tons.csv"
    fuel = geo_rail.split_totals(published, year=2014, txled="all").fit.set_index("fips")
    counties = gpd.read_file(HERE / "us_counties.zip").rename(columns={"GEOID": "fips"})
    counties = counties.set_index("fips").join(fuel, how="inner").rename_axis("fips")
    class1 = class1_links(corridors(source), counties)
    rows = [
        (
            link.fips,
            "BNSF" if link.geometry.centroid.y > 33 else "UP",
            "M",
            link.category,
            "",
            link.geometry,
        )
        for link in class1.itertuples()
    ]
    columns = ["STCNTYFIPS", "RROWNER1", "NET", "MGT_CAT", "YARDNAME", "geometry"]
    links = gpd.GeoDataFrame(
        [*rows, *invented_links(counties, class1)], columns=columns, crs=counties.crs
    )
    links = links.sort_values("STCNTYFIPS", kind="stable")
    links.insert(0, "LINK_ID", [f"S{n:04}" for n in range(1, len(links) + 1)])
    target = HERE / "texas_schematic_rail.shp.zip"
    links.assign(NOTICE=NOTICE).to_file(target, encoding="utf-8", index=False)
    target.replace(HERE / "texas_schematic_rail.zip")


if __name__ == "__main__":
    main(sys.argv[1])
