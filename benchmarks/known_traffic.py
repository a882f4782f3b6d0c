"""How much density and counts improve the placing of Class I tons, on invented traffic.

Usage: python benchmarks/known_traffic.py DATA [TRIALS]

DATA holds texas/narn_links.gpkg. Its Class I main line is real, and the traffic on it is invented.
Trains run among 150 places, by routes that are not quite the shortest. Each line's trains have a
weight of their own, so that junctions do not add up exactly, and tonnage drifts along each line.
Odd trials take only the 60 counties nearest a random place, as a smaller state would be.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, dijkstra

import geo_rail

PLACES = 150
MEAN_MGT = 25
MGT_A_TRAIN = 2
COUNT_ERROR = 0.15
CATEGORY_STARTS = [0.1, 5, 10, 20, 40, 60, 100]
PLANTED_A_TRIAL = 5


class World(NamedTuple):
    rail: gpd.GeoDataFrame
    truth: gpd.GeoDataFrame
    """Class I main line by link id, with its `fips`, `mgt`, `miles` and `tons`."""

    @property
    def totals(self) -> pd.DataFrame:
        sums = self.truth.groupby("fips")["tons"].sum()
        return sums.rename("NOX").reset_index().assign(source="class1")

    def allocate(self, weight="inferred", density=None, totals=None, **options):
        """`density` is a column to add to the network, by link id."""
        rail = self.rail if density is None else self.rail.join(density, on="FRAARCID")
        totals = self.totals if totals is None else totals
        return geo_rail.allocate(
            totals, rail, class1_weight=weight, length_field="MILES", **options
        )

    def misplaced(self, result: geo_rail.Allocation) -> float:
        tons = result.segments.groupby("link_id")["nox_tons"].sum()
        difference = tons.sub(self.truth["tons"], fill_value=0)
        return 50 * difference.abs().sum() / self.truth["tons"].sum()

    def counted(self, places: pd.DataFrame, link_ids, seed: int) -> pd.DataFrame:
        """Fill in the trains at some places, each off by a random 15%."""
        error = np.random.default_rng(seed).lognormal(0, COUNT_ERROR, len(places))
        trains = self.truth["mgt"][link_ids].to_numpy() / MGT_A_TRAIN * error
        return places.assign(trains_per_day=trains)

    def random_counts(self, count: int, seed: int) -> pd.DataFrame:
        links = self.truth.sample(count, weights="miles", replace=True, random_state=seed)
        along = np.random.default_rng(seed).uniform(0.1, 0.9, count)
        points = shapely.line_interpolate_point(links.geometry.array, along, normalized=True)
        places = pd.DataFrame(shapely.get_coordinates(points), columns=["longitude", "latitude"])
        return self.counted(places, links.index, seed)


def invent(data: Path, seed: int) -> World:
    rail = gpd.read_file(data / "texas/narn_links.gpkg").to_crs(4326)
    rail = rail.drop(columns=["STRACNET", "TRACKS"]).astype({"FRAARCID": str, "MILES": float})
    is_class1 = rail.filter(regex="RROWNER|TRKRGHTS").isin(["UP", "BNSF", "CPRS"]).any(axis=1)
    rail = rail[is_class1 & (rail["NET"] == "M") & (rail["MILES"] > 0)]
    random = np.random.default_rng(seed)
    mgt = invented_traffic(rail, random)
    mgt *= MEAN_MGT / np.average(mgt, weights=rail["MILES"])
    truth = gpd.GeoDataFrame(
        {"fips": rail["STCNTYFIPS"], "mgt": mgt, "miles": rail["MILES"]}, geometry=rail.geometry
    )
    truth = truth.assign(tons=truth["mgt"] * truth["miles"] / 10).set_axis(rail["FRAARCID"])
    if seed % 2:
        west_and_south = truth.bounds[["minx", "miny"]].groupby(truth["fips"]).mean()
        centre = west_and_south.iloc[random.integers(len(west_and_south))]
        nearest = ((west_and_south - centre) ** 2).sum(axis=1).nsmallest(60).index
        truth = truth[truth["fips"].isin(nearest)]
    return World(rail[rail["FRAARCID"].isin(truth.index)], truth)


def invented_traffic(rail: gpd.GeoDataFrame, random: np.random.Generator) -> np.ndarray:
    nodes, names = pd.factorize(pd.concat([rail["FRFRANODE"], rail["TOFRANODE"]]))
    start, end = nodes.reshape(2, -1)
    miles = rail["MILES"].to_numpy()
    line = lines_between_junctions(nodes)
    link_between = {}
    for link, pair in enumerate(zip(start.tolist(), end.tolist(), strict=True)):
        link_between[pair] = link_between[pair[::-1]] = link

    places = random.choice(start, PLACES, p=miles / miles.sum())
    size = random.lognormal(0, 1.3, PLACES)
    trains = np.zeros(len(rail))
    for origin in range(PLACES):
        cost = miles * random.lognormal(0, 0.3, line.max() + 1)[line]
        costs = coo_array((cost, (start, end)), shape=(len(names), len(names))).tocsr()
        distance, before = dijkstra(costs, False, places[origin], return_predecessors=True)
        # Trains are passed back toward the origin, from the furthest node first.
        passing = np.bincount(places, size * size[origin], len(names))
        for node in np.argsort(-distance).tolist():
            if passing[node] and before[node] >= 0:
                trains[link_between[node, before[node]]] += passing[node]
                passing[before[node]] += passing[node]

    local_trains = 0.03 * np.average(trains, weights=miles)
    train_weight = random.lognormal(0, 0.3, line.max() + 1)[line]
    return (trains + local_trains) * train_weight * random.lognormal(0, 0.05, len(rail))


def lines_between_junctions(nodes: np.ndarray) -> np.ndarray:
    """Number each link's line. `nodes` has all of the links' starts, and then all their ends."""
    link_count = len(nodes) // 2
    is_plain = np.bincount(nodes)[nodes] == 2
    link = np.tile(np.arange(link_count), 2)[is_plain]
    size = link_count + nodes.max() + 1
    joins = coo_array((np.ones(len(link)), (link, link_count + nodes[is_plain])), (size, size))
    return connected_components(joins, directed=False)[1][:link_count]


def misplaced_by_knowledge(world: World, seed: int) -> dict[str, float]:
    tonnage = world.truth["mgt"].rename("MGT")
    category = pd.Series(np.searchsorted(CATEGORY_STARTS, tonnage, "right"), tonnage.index)
    category = category.rename("MGT_CATEGORY")
    by_totals = world.allocate()
    advised = by_totals.where_to_count
    results = {
        "By length": world.allocate("length"),
        "Totals only": by_totals,
        "Exact tonnage, ton-miles": world.allocate("ton-miles", tonnage),
        "Exact tonnage, inferred": world.allocate(density=tonnage),
        "Categories, ton-miles": world.allocate("ton-miles", category),
        "Categories, inferred": world.allocate(density=category),
        "Categories on a random third of the links": world.allocate(
            density=category.sample(frac=1 / 3, random_state=seed)
        ),
        "50 counts at random": world.allocate(traffic=world.random_counts(50, seed)),
        "25 counts at random": world.allocate(traffic=world.random_counts(25, seed)),
        "25 counts where advised": world.allocate(
            traffic=world.counted(advised, advised["link_id"], seed)
        ),
    }
    return {name: world.misplaced(result) for name, result in results.items()}


def planted_errors(world: World, seed: int, factor: float) -> dict[str, int]:
    """Multiply or divide a few totals, and count the warnings that are right and wrong."""
    totals = world.totals
    planted = totals.sample(PLANTED_A_TRIAL, random_state=seed).index
    totals.loc[planted, "NOX"] *= factor ** (-1.0) ** (seed // 2 + np.arange(PLANTED_A_TRIAL))
    findings = world.allocate(totals=totals).findings
    warned = set(findings["subject"][findings["check"] == "odd_total"])
    wrong = set(totals["fips"][planted])
    return {
        "planted": len(wrong),
        "found": len(warned & wrong),
        "false alarms": len(warned - wrong),
        "sound counties": len(totals) - len(wrong),
    }


def main(data: Path, trials: int) -> None:
    worlds = [invent(data, seed) for seed in range(trials)]
    found = pd.DataFrame([misplaced_by_knowledge(world, seed) for seed, world in enumerate(worlds)])
    print("Percent misplaced", found.agg(["mean", "min", "max"]).T.round(1), sep="\n")
    wins = (found["25 counts where advised"] < found["25 counts at random"]).sum()
    print(f"The advised places beat random ones in {wins} of {trials} trials.")
    for factor in (3, 10):
        counts = [planted_errors(world, seed, factor) for seed, world in enumerate(worlds)]
        print(f"Totals off by a factor of {factor}:", pd.DataFrame(counts).sum().to_dict())


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 10)
