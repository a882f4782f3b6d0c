"""An invented national network and totals, from a seed. Nothing in them is real but the counties.

Usage: python benchmarks/network.py FOLDER [LINKS]
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

COUNTIES = Path(__file__).parents[1] / "shapefiles" / "us_counties.zip"
POLLUTANTS = ["NOX", "PM25-PRI", "PM10-PRI", "VOC", "CO", "SO2", "NH3", "CO2", "CH4", "N2O"]
VERTICES, LINKS_A_ROUTE, LINKS_AT_ONCE = 26, 25, 100_000
OVERSEAS = ["02", "15", "60", "66", "69", "72", "78"]
UNUSED_TEXT = ["DIVISION", "SUBDIV", "BRANCH", "STRACNET", "TIMEZONE", "FRADISTRCT"]


def contiguous_counties() -> gpd.GeoDataFrame:
    counties = gpd.read_file(COUNTIES).set_crs("EPSG:4326", allow_override=True)
    return counties[~counties["GEOID"].str[:2].isin(OVERSEAS)].reset_index(drop=True)


def links(
    counties: gpd.GeoDataFrame, first: int, count: int, rng: np.random.Generator
) -> gpd.GeoDataFrame:
    """Make wandering routes of links about 1.4 km long, with the columns of today's network."""
    routes, steps = count // LINKS_A_ROUTE, VERTICES - 1
    homes = counties.geometry.iloc[(first // LINKS_A_ROUTE + np.arange(routes)) % len(counties)]
    start = homes.representative_point().get_coordinates().to_numpy() + rng.normal(
        0, 0.03, (routes, 2)
    )
    step_deg = (
        np.repeat(rng.lognormal(-0.2, 1.05, (routes, LINKS_A_ROUTE)), steps, axis=1) / steps / 111
    )
    heading = rng.uniform(0, 2 * np.pi, (routes, 1)) + rng.normal(0, 0.03, step_deg.shape).cumsum(
        axis=1
    )
    moves = np.stack(
        [step_deg * np.cos(heading) / np.cos(np.radians(start[:, 1:])), step_deg * np.sin(heading)],
        axis=2,
    )
    path = start[:, None] + np.concatenate([np.zeros((routes, 1, 2)), moves.cumsum(axis=1)], axis=1)
    lines = shapely.linestrings(
        path[:, np.arange(LINKS_A_ROUTE)[:, None] * steps + np.arange(VERTICES)].reshape(
            -1, VERTICES, 2
        )
    )
    middles = shapely.get_point(lines, VERTICES // 2)
    county, link = shapely.STRtree(middles).query(counties.geometry.array, "contains")
    fips = np.full(len(lines), "", dtype=object)
    fips[link] = counties["GEOID"].to_numpy(dtype=object)[county]

    def by_route(choices: list, weights: list[float] | None = None) -> np.ndarray:
        return np.repeat(rng.choice(choices, routes, p=weights), LINKS_A_ROUTE)

    columns = {
        "FRAARCID": (first + np.arange(len(lines))).astype("int32"),
        "FRFRANODE": rng.integers(1, 10**6, len(lines)),
        "TOFRANODE": rng.integers(1, 10**6, len(lines)),
        "STFIPS": [code[:2] for code in fips],
        "CNTYFIPS": [code[2:] for code in fips],
        "STCNTYFIPS": fips,
        "COUNTRY": "US",
        "RROWNER1": by_route(["UP", "BNSF", "CSXT", "NS", "SHORT", "LOCAL"]),
        "RROWNER2": "",
        "RROWNER3": "",
        "TRKRGHTS1": by_route(["", "AMTK", "UP", "SHORT"], [0.7, 0.1, 0.1, 0.1]),
        **{f"TRKRGHTS{n}": "" for n in range(2, 10)},
        **{name: by_route([f"{name} {n}" for n in range(50)]) for name in UNUSED_TEXT},
        "YARDNAME": "",
        "PASSNGR": "",
        "NET": rng.choice(list("MISOYA"), len(lines), p=[0.8, 0.04, 0.03, 0.06, 0.05, 0.02]),
        "MILES": step_deg.reshape(-1, steps).sum(axis=1) * 111 / 1.609344,
        "DEN12CODE": by_route(list(range(8))).astype("int32"),
    }
    return gpd.GeoDataFrame(columns, geometry=lines, crs="EPSG:4326")


def generate(folder: Path, count: int = 300_000, seed: int = 1) -> None:
    """Write the network, an older copy of it and the totals, unless they are there.

    The copy lies 15 m away and has no ids, so that `--density-from` must match it by position.
    """
    if (folder / "totals.csv").exists():
        return
    folder.mkdir(parents=True, exist_ok=True)
    rng, counties = np.random.default_rng(seed), contiguous_counties()
    for first in range(0, count, LINKS_AT_ONCE):
        some = links(counties, first, min(LINKS_AT_ONCE, count - first), rng)
        some.to_file(folder / "rail.gpkg", layer="rail", mode="a" if first else "w", use_arrow=True)
        older = some[["DEN12CODE"]].set_geometry(some.translate(1e-4, 1e-4))
        older.to_file(folder / "older.gpkg", mode="a" if first else "w", use_arrow=True)
    keys = [counties["GEOID"], ["2285002006", "2285002007"], POLLUTANTS]
    totals = pd.MultiIndex.from_product(keys, names=["fips", "scc", "pollutant"]).to_frame()
    totals.assign(tons=rng.lognormal(2, 1, len(totals)).round(4)).to_csv(
        folder / "totals.csv", index=False
    )


if __name__ == "__main__":
    generate(Path(sys.argv[1]), *map(int, sys.argv[2:]))
