"""Time the commands on Texas: the 2014 totals by source, the 337 yards and a real network.

The imagery is invented: a folder of 1 m GeoTIFFs, with a 2 km tile of noise under each yard.
"""

import argparse
import compileall
from pathlib import Path

from timing import GEO_RAIL, WORK, race

YARDS = Path(__file__).parents[1] / "geo_rail" / "data" / "example" / "yards_2014.csv"


def make_imagery(folder: Path) -> None:
    import numpy as np
    import pandas as pd
    import rasterio
    from rasterio.warp import transform

    folder.mkdir(parents=True)
    yards = pd.read_csv(YARDS)
    pixels = (
        np.random.default_rng(1)
        .integers(60, 200, (3, 500, 500), dtype="uint8")
        .repeat(4, 1)
        .repeat(4, 2)
    )
    profile = {
        "width": 2000,
        "height": 2000,
        "count": 3,
        "dtype": "uint8",
        "tiled": True,
        "compress": "jpeg",
    }
    for n, (x, y) in enumerate(
        zip(*transform("EPSG:4326", "EPSG:3083", yards.longitude, yards.latitude), strict=True)
    ):
        corner = rasterio.Affine(1, 0, round(x) - 1000, 0, -1, round(y) + 1000)
        with rasterio.open(
            folder / f"{n}.tif", "w", crs="EPSG:3083", transform=corner, **profile
        ) as tile:
            tile.write(pixels)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--totals", required=True)
    parser.add_argument("--rail", required=True)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--against", help="A checkout of another version, to time in turn.")
    parser.add_argument("--work", type=Path, default=WORK)
    options = parser.parse_args()
    folder = options.work / "texas"
    if not (folder / "imagery").exists():
        make_imagery(folder / "imagery")
    inputs, result = ["--rail", options.rail, "--yards", YARDS], folder / "texas.gpkg"
    commands = {
        "allocate": [
            "allocate",
            "--totals",
            options.totals,
            *inputs,
            "--length-field",
            "MILES",
            "-o",
            result,
        ],
        "report": ["report", result, "-o", folder / "report"],
        "report, three areas": [
            "report",
            result,
            "--area",
            "HGB",
            "--area",
            "DFW",
            "--area",
            "BPA",
            "-o",
            folder / "report",
        ],
        "qa-yards, imagery": [
            "qa-yards",
            *inputs,
            "--imagery",
            folder / "imagery",
            "-o",
            folder / "qa",
        ],
        "example": ["example", "-o", folder / "example"],
    }
    runs = {name: [*GEO_RAIL, *words, "-q", "--overwrite"] for name, words in commands.items()}
    if options.against:
        compileall.compile_dir(Path(options.against) / "geo_rail", quiet=2)
        for name in ("report", "qa-yards, imagery", "example"):
            runs[f"{name}, other"] = [
                "env",
                "-C",
                options.against,
                *runs[name][:-3],
                folder / f"other {name}",
                "-q",
                "--overwrite",
            ]
    race(runs, options.rounds)


if __name__ == "__main__":
    main()
