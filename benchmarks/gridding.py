"""Time gridding beside emiproc's remap_inventory, on the same lines and the 4 km grid 4US2.

Both start from lines in longitude and latitude. emiproc's projection of the lines and its
building of the cell polygons are timed apart, and are not in the headline ratio.
"""

import argparse
import statistics
import time
from collections.abc import Callable

import geopandas as gpd
import numpy as np
import shapely
from emiproc.inventories import Inventory
from emiproc.regrid import remap_inventory
from network import POLLUTANTS, contiguous_counties, links

from geo_rail.grids.definition import PRESETS
from geo_rail.grids.overlap import OFF_GRID
from geo_rail.grids.tons import tons_by_cell


def timed(function: Callable) -> tuple[float, object]:
    start = time.perf_counter()
    value = function()
    return time.perf_counter() - start, value


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=300_000)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    rng, grid = np.random.default_rng(1), PRESETS["4US2"]
    lines = links(contiguous_counties(), 0, options.links, rng)[["geometry"]]
    lines = lines.assign(**{name: rng.lognormal(0, 1, len(lines)) for name in POLLUTANTS})

    def prepare() -> tuple[Inventory, gpd.GeoSeries]:
        projected = lines.set_geometry(shapely.transform(lines.geometry.to_numpy(), grid.project))
        row, column = np.divmod(np.arange(grid.ncols * grid.nrows), grid.ncols)
        cells = gpd.GeoSeries(grid.boxes(column + 1, row + 1), crs=grid.crs)
        return Inventory.from_gdf(
            gdfs={"rail": projected.set_crs(grid.crs, allow_override=True)}
        ), cells

    preparing, (inventory, cells) = timed(prepare)
    seconds: dict[str, list[float]] = {"geo_rail": [], "emiproc": []}
    for _ in range(options.rounds):
        took, ours = timed(lambda: tons_by_cell(lines, lines.iloc[:0], grid, POLLUTANTS))
        seconds["geo_rail"].append(took)
        took, theirs = timed(lambda: remap_inventory(inventory, cells))
        seconds["emiproc"].append(took)
    a, b = (statistics.median(times) for times in seconds.values())
    print(f"geo_rail, projection included: {a:.2f} s")
    print(
        f"remap_inventory: {b:.2f} s, {b / a:.1f} times as long; its preparation: {preparing:.2f} "
        "s more"
    )
    mine = ours["NOX"].drop(OFF_GRID, errors="ignore").reindex(cells.index, fill_value=0).to_numpy()
    other = theirs.gdf[("rail", "NOX")].to_numpy()
    print(
        f"Tons on the grid: {mine.sum():,.4f} and {other.sum():,.4f}; largest difference in a "
        f"cell {abs(mine - other).max():.1e}"
    )


if __name__ == "__main__":
    main()
