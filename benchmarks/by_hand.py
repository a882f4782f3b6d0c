"""Time the hand-written speed-ups against the library calls that they stand in for.

Run national.py and texas.py first, which make the data.
Usage: python benchmarks/by_hand.py [WORK]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np
import shapely
from texas import YARDS
from timing import WORK

import geo_rail
from geo_rail.imagery import jpeg_blocks, pictures
from geo_rail.spatial import ground, steps


def by_tree(a0, a1, b0, b1, pad=0):
    def boxes(start, end):
        return shapely.box(*(np.minimum(start, end) - pad).T, *(np.maximum(start, end) + pad).T)

    return shapely.STRtree(boxes(b0, b1)).query(boxes(a0, a1))


def by_geodesic(start, end):
    return np.asarray(ground.GEOD.inv(*start.T, *end.T)[2])


def compare(name, command, library, rounds=3) -> None:
    seconds = {"by hand": [], "library": []}
    for _ in range(rounds):
        for way, times in seconds.items():
            start = time.perf_counter()
            with library if way == "library" else mock.patch.dict({}):
                command()
            times.append(time.perf_counter() - start)
    ours, theirs = map(statistics.median, seconds.values())
    print(f"{name}: {ours:.2f} s, against {theirs:.2f} s; saves {1 - ours / theirs:.0%}")


def main(work: Path) -> None:
    inputs = work / "300000" / "totals.csv", work / "300000" / "rail.gpkg"
    with tempfile.TemporaryDirectory() as out:
        compare(
            "The step index, in allocate --density-from",
            lambda: geo_rail.allocate(*inputs, density_from=work / "300000" / "older.gpkg").save(
                f"{out}/r.gpkg", overwrite=True
            ),
            mock.patch.object(steps, "neighbours", by_tree),
        )
        compare(
            "Lengths by curvature, in allocate",
            lambda: geo_rail.allocate(*inputs).save(f"{out}/r.gpkg", overwrite=True),
            mock.patch.object(ground, "step_lengths", by_geodesic),
        )
        for name, library in {
            "The affine warp": mock.patch.object(pictures, "_by_affine", return_value=None),
            "JPEG blocks": mock.patch.object(jpeg_blocks, "read_reduced", return_value=None),
        }.items():
            compare(
                f"{name}, in qa-yards",
                lambda: geo_rail.qa_yards(
                    YARDS, out, imagery=work / "texas" / "imagery", overwrite=True
                ),
                library,
            )


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else WORK)
