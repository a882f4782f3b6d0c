"""Time `geo-rail export zones` with 85,000 invented tracts, beside `geopandas.overlay`.

Run national.py first, which makes the result.
Usage: python benchmarks/zones.py [WORK]
"""

import sys
from pathlib import Path

from timing import GEO_RAIL, WORK, race, run

TRACTS = 85_000


def make_tracts(folder: Path) -> None:
    """Tile the country with cells that are smallest where track is densest, as tracts are."""
    import geopandas as gpd
    import numpy as np
    import shapely

    random = np.random.default_rng(1)
    track = gpd.read_file(folder / "geometry.gpkg", layer="segments", columns=[])
    west, south, east, north = track.total_bounds
    near_track = shapely.get_coordinates(shapely.centroid(track.geometry.array))
    near_track = random.choice(near_track, TRACTS // 2) + random.normal(0, 0.05, (TRACTS // 2, 2))
    anywhere = random.uniform([west, south], [east, north], (TRACTS // 2, 2))
    centres = shapely.multipoints(np.r_[near_track, anywhere])
    cells = shapely.get_parts(shapely.voronoi_polygons(centres))
    cells = shapely.clip_by_rect(cells, west - 1, south - 1, east + 1, north + 1)
    # A cell has some six sides, and a real tract has dozens of vertices.
    cells = shapely.segmentize(cells, 0.012)
    ids = [f"{number:011}" for number in range(len(cells))]
    gpd.GeoDataFrame({"GEOID": ids}, geometry=cells, crs=4326).to_file(folder / "tracts.gpkg")
    print(f"{shapely.get_num_coordinates(cells).mean():.0f} vertices a tract", file=sys.stderr)


def overlay(folder: Path) -> None:
    """What an analyst would write. It has no sources, no balance and no rule for borders."""
    import geopandas as gpd

    track = gpd.read_file(folder / "geometry.gpkg", layer="segments").to_crs(5070)
    tracts = gpd.read_file(folder / "tracts.gpkg")
    pieces = gpd.overlay(track.assign(whole=track.length), tracts.to_crs(5070))
    tons = pieces.filter(like="_tons").mul(pieces.length / pieces["whole"], axis=0)
    tracts.join(tons.groupby(pieces["GEOID"]).sum(), on="GEOID").to_file(folder / "overlay.gpkg")


def print_agreement(folder: Path) -> None:
    import pyogrio

    ours, theirs = (
        pyogrio.read_dataframe(folder / name, layer=0, read_geometry=False)["nox_tons"].fillna(0)
        for name in ("zones.gpkg", "overlay.gpkg")
    )
    print(f"{(ours - theirs).abs().sum() / 2 / ours.sum():.4%} of the tons are in another tract")


def main(work: Path) -> None:
    folder = work / "300000"
    # A child's peak memory starts at its parent's, so the heavy work is done in children.
    run([sys.executable, __file__, "make_tracts", folder])
    export = ["export", "zones", folder / "geometry.gpkg", "--zones", folder / "tracts.gpkg"]
    commands = {
        "overlay": [sys.executable, __file__, "overlay", folder],
        "zones": [*GEO_RAIL, *export, "-o", folder / "zones.gpkg", "-q"],
    }
    seconds = race(commands, 3, lambda name: (folder / f"{name}.gpkg").unlink(missing_ok=True))
    print(f"overlay / zones = {seconds['overlay'] / seconds['zones']:.2f}")
    print_agreement(folder)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        {"make_tracts": make_tracts, "overlay": overlay}[sys.argv[1]](Path(sys.argv[2]))
    else:
        main(Path(sys.argv[1]) if sys.argv[1:] else WORK)
