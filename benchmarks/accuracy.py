"""How many Class I tons each weight puts on the wrong link.

Usage: python benchmarks/accuracy.py DATA

DATA holds mississippi/ms_rails_mstm.zip, texas/narn_links.gpkg and texas/totals_2014_by_scc.csv.
Mississippi's true tons are made from its MGT categories, which are then hidden. Misplaced is half
the summed difference between estimated and true tons by link, over all tons.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra

import geo_rail

CLASS1 = ["KCS", "CN", "NS", "BNSF", "CSXT"]
MGT = np.array([0.01233, 2.5, 7.45, 14.95, 29.95, 49.95, 79.95, 100])


def mississippi(data: Path) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Return the network without its categories, and the true tons of its Class I main line."""
    rail = gpd.read_file(data / "mississippi/ms_rails_mstm.zip")
    is_class1 = rail.filter(regex="RROWNER|TRKRGHTS").isin(CLASS1).any(axis=1)
    main = rail[is_class1 & (rail["NET"] == "M")]
    truth = pd.DataFrame(
        {"fips": main["STCNTYFIPS"], "tons": MGT[main["DEN09CODE"]] * main.length / 5000}
    )
    truth["category"] = main["DEN09CODE"]
    return rail.drop(columns="DEN09CODE"), truth.set_axis(main["FRAARCID"].astype(str))


def misplaced(
    rail: gpd.GeoDataFrame, truth: pd.DataFrame, weight: str, noise: float = 0, seed: int = 0
) -> float:
    """With `noise`, each total is off by a random part, and that error counts too."""
    sums = truth.groupby("fips")["tons"].sum()
    given = sums * np.random.default_rng(seed).normal(1, noise, len(sums))
    totals = given.rename("NOX").reset_index().assign(source="class1")
    found = geo_rail.allocate(totals, rail, class1_weight=weight).segments
    tons = found.groupby("link_id")["nox_tons"].sum()
    return 50 * tons.sub(truth["tons"], fill_value=0).abs().sum() / sums.sum()


def roughened(rail: gpd.GeoDataFrame, seed: int) -> gpd.GeoDataFrame:
    """Shift each link by up to 20 m on its own, and drop every column that hints at traffic."""
    xy, link = shapely.get_coordinates(rail.geometry.array, return_index=True)
    shift = np.random.default_rng(seed).uniform(-14, 14, (len(rail), 2))
    shapes = shapely.set_coordinates(rail.geometry.to_numpy().copy(), xy + shift[link])
    hints = ["FRFRANODE", "TOFRANODE", "STRACNET", "TRACKS", "PASSNGR"]
    return rail.set_geometry(shapes, crs=rail.crs).drop(columns=hints)


def routed(data: Path, seed: int) -> tuple[gpd.GeoDataFrame, pd.DataFrame]:
    """Invent traffic on Texas's real Class I track: trains by shortest path among 40 places."""
    rail = gpd.read_file(data / "texas/narn_links.gpkg")
    is_class1 = rail.filter(regex="RROWNER|TRKRGHTS").isin(["UP", "BNSF", "CPRS"]).any(axis=1)
    main, rng = rail[is_class1 & (rail["NET"] == "M")], np.random.default_rng(seed)
    nodes, names = pd.factorize(pd.concat([main["FRFRANODE"], main["TOFRANODE"]]))
    (a, b), miles = nodes.reshape(2, -1), main["MILES"].astype(float).to_numpy()
    links = coo_array((miles, (a, b)), shape=(len(names),) * 2).tocsr()
    link_at = {frozenset(pair): n for n, pair in enumerate(zip(a, b, strict=True))}
    places, size = rng.choice(a, 40, p=miles / miles.sum()), rng.lognormal(0, 1, 40)
    before, trains = (
        dijkstra(links, False, places, return_predecessors=True)[1],
        np.full(len(a), 3.0),
    )
    for start, end in np.ndindex(40, 40):
        node = places[end]
        while before[start, node] >= 0:
            trains[link_at[frozenset((node, before[start, node]))]] += size[start] * size[end]
            node = before[start, node]
    truth = pd.DataFrame({"fips": main["STCNTYFIPS"], "tons": trains * miles / 100})
    return rail.drop(columns=["STRACNET", "TRACKS"]), truth.set_axis(main["FRAARCID"].astype(str))


def texas(data: Path) -> geo_rail.Allocation:
    return geo_rail.allocate(
        data / "texas/totals_2014_by_scc.csv",
        data / "texas/narn_links.gpkg",
        length_field="MILES",
        class1_weight="inferred",
    )


def class1_per_mile(result: geo_rail.Allocation) -> gpd.GeoDataFrame:
    rows = result.segment_sources.query("source == 'class1'").set_index("segment_id")
    segments = result.segments.set_index("segment_id").loc[rows.index]
    return segments.assign(per_mile=rows["nox_tons"] / segments["length_mi"])


def main(data: Path) -> None:
    rail, truth = mississippi(data)
    print(f"Mississippi, misplaced by length: {misplaced(rail, truth, 'length'):.1f}%")
    print(f"  inferred: {misplaced(rail, truth, 'inferred'):.1f}%")
    alone = [
        misplaced(
            rail.assign(DEN09CODE=truth["category"].reindex(rail["FRAARCID"].astype(str)).array),
            truth,
            "ton-miles",
            0.2,
            n,
        )
        for n in range(10)
    ]
    print(f"  true traffic, each total off by a random 20%: {np.mean(alone):.1f}%")
    for name, trials in {
        "each total off by a random 20%": [(rail, truth, "inferred", 0.2, n) for n in range(10)],
        "ends apart, with no node ids or hints": [
            (roughened(rail, n), truth, "inferred") for n in range(3)
        ],
    }.items():
        found = [misplaced(*trial) for trial in trials]
        print(f"  inferred, {name}: {np.mean(found):.1f}% ({min(found):.1f}% to {max(found):.1f}%)")
    for seed in range(3):
        found = [misplaced(*routed(data, seed), weight) for weight in ("length", "inferred")]
        print(
            "Texas, invented routes, misplaced: {:.1f}% by length, {:.1f}% inferred".format(*found)
        )
    result = texas(data)
    ours, length = (result.provenance[f"inferred.{n}error_percent"] for n in ("", "length_"))
    print(f"Texas, held-out county error: {ours}% ({length}% by length)")
    print(
        f"  most NOx on a Class I link: {class1_per_mile(result)['per_mile'].max():.1f} tons a mile"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
