"""Time `--class1-weight inferred` against `length`, on an invented national network that joins up.

The network is a lattice of main lines, each with its own traffic, from which the totals are made.
A third run adds 200,000 counts, in a file as wide and long as the national crossing inventory.
"""

import argparse
import sqlite3
import sys
from pathlib import Path

from timing import GEO_RAIL, WORK, race, run

LINKS_A_SIDE = 25
COUNTS = 200_000
CLOSED_CROSSINGS = 230_000
OTHER_COLUMNS = 240
USED = "SELECT value FROM provenance WHERE key = 'class1_weight'"


def generate(folder: Path, count: int) -> None:
    import geopandas as gpd
    import numpy as np
    import shapely
    from network import POLLUTANTS, VERTICES, contiguous_counties

    rng, counties = np.random.default_rng(1), contiguous_counties()
    side = round((count / 0.56 / 2 / LINKS_A_SIDE) ** 0.5)  # 56% of the lattice is on land
    x, y = np.meshgrid(np.linspace(-124.5, -67, side), np.linspace(25, 49, side))
    nodes = np.stack([x, y], axis=2) + rng.normal(0, 4 / side, (side, side, 2))
    along = np.arange(LINKS_A_SIDE)[:, None] + np.linspace(0, 1, VERTICES)
    along, first = (along / LINKS_A_SIDE)[None, :, :, None], 0
    tree, totals = shapely.STRtree(counties.geometry.array), np.zeros(len(counties))
    folder.mkdir(parents=True, exist_ok=True)
    parts, trains = [], []
    for line in [*nodes, *nodes.swapaxes(0, 1)]:
        points = line[:-1, None, None] * (1 - along) + line[1:, None, None] * along
        shapes = shapely.linestrings(points.reshape(-1, VERTICES, 2))
        link, county = tree.query(shapely.get_point(shapes, VERTICES // 2), "within")
        columns = {
            "FRAARCID": first + np.arange(len(link)),
            "STCNTYFIPS": counties["GEOID"].to_numpy()[county],
            "RROWNER1": "UP",
            "NET": "M",
        }
        parts.append(gpd.GeoDataFrame(columns, geometry=shapes[link], crs=4326))
        miles = parts[-1].to_crs(5070).length / 1609.344
        traffic = rng.lognormal(0, 1)
        np.add.at(totals, county, miles * traffic)
        trains.append(np.full(len(link), 20 * traffic))
        first += len(link)
    gpd.pd.concat(parts).to_file(folder / "rail.gpkg", use_arrow=True, index=False)
    write_crossings(folder, gpd.pd.concat(parts).geometry.to_numpy(), np.concatenate(trains))
    table = gpd.pd.DataFrame({"fips": counties["GEOID"], "source": "class1"})
    table.assign(**dict.fromkeys(POLLUTANTS, totals)).to_csv(folder / "totals.csv", index=False)
    print(f"{first:,} links", file=sys.stderr)


def write_crossings(folder: Path, lines, trains) -> None:
    import numpy as np
    import pyarrow.csv
    import shapely

    random = np.random.default_rng(2)
    rows = COUNTS + CLOSED_CROSSINGS
    link = random.integers(len(lines), size=rows)
    points = shapely.line_interpolate_point(lines[link], random.random(rows), normalized=True)
    lonlat = (shapely.get_coordinates(points) + random.normal(0, 1e-4, (rows, 2))).round(7)
    by_day = np.ceil(trains[link] * random.lognormal(0, 0.15, rows) / 2).astype(int)
    columns = {
        "Crossing ID": [f"{number:06}A" for number in range(rows)],
        "Crossing Closed": np.where(np.arange(rows) < COUNTS, "No", "Yes"),
        "Latitude": lonlat[:, 1],
        "Longitude": lonlat[:, 0],
        "Total Daylight Thru Trains": by_day,
        "Total Nighttime Thru Trains": by_day,
    }
    filler = pyarrow.array(random.integers(10_000, size=rows))
    columns |= {f"Other {number}": filler for number in range(OTHER_COLUMNS)}
    pyarrow.csv.write_csv(pyarrow.table(columns), folder / "crossings.csv")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=300_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--work", type=Path, default=WORK)
    parser.add_argument("--generate", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    folder = options.work / f"joined_{options.links}"
    if options.generate:
        return generate(folder, options.links)
    if not (folder / "totals.csv").exists():
        run([sys.executable, *sys.argv, "--generate"])
    inputs = ["--totals", folder / "totals.csv", "--rail", folder / "rail.gpkg"]
    allocate = [*GEO_RAIL, "allocate", *inputs, "-q", "--overwrite", "--class1-weight"]
    counts = ["--traffic", folder / "crossings.csv"]
    ways = {"length": ["length"], "inferred": ["inferred"], "counts": ["inferred", *counts]}
    commands = {way: [*allocate, *ways[way], "-o", folder / f"{way}.gpkg"] for way in ways}
    seconds = race(commands, options.rounds)
    print(f"inferred / length = {seconds['inferred'] / seconds['length']:.2f}")
    print(f"counts / inferred = {seconds['counts'] / seconds['inferred']:.2f}")
    with sqlite3.connect(folder / "inferred.gpkg") as result:
        print("Weight used:", *result.execute(USED).fetchone())


if __name__ == "__main__":
    main()
