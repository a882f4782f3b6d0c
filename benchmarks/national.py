"""Time `geo-rail allocate` on an invented national network, beside its rivals."""

import argparse
import subprocess
import sys
from pathlib import Path

from timing import GEO_RAIL, WORK, race, run

HERE = Path(__file__).parent
RIVALS = ("script", "duckdb", "floor")


def cache_layers(folder: Path) -> None:
    import pyarrow as pa
    import pyogrio

    (folder / "floor").mkdir(exist_ok=True)
    for layer, _ in pyogrio.list_layers(folder / "geometry.gpkg"):
        table = pyogrio.read_arrow(folder / "geometry.gpkg", layer=layer)[1]
        with pa.ipc.new_file(folder / "floor" / f"{layer}.arrow", table.schema) as file:
            file.write(table)


def print_agreement(folder: Path, rivals: list[str]) -> None:
    """Show that the rivals did the same job."""
    import pyogrio

    ours = pyogrio.read_dataframe(folder / "geometry.gpkg", layer="segment_sources", use_arrow=True)
    first = ours[ours["method"].isin(["mgt_category", "length"])]
    by_link = first.groupby(first["segment_id"].str.split("-").str[0].astype(int))["nox_tons"].sum()
    print(
        f"geo-rail: {ours['nox_tons'].sum():,.0f} tons of NOx on track, {by_link.sum():,.0f} by "
        "first choice"
    )
    for name in set(rivals) - {"floor"}:
        theirs = (
            pyogrio.read_dataframe(folder / f"{name}.gpkg", read_geometry=False)
            .groupby("FRAARCID")["NOX"]
            .sum()
        )
        apart = by_link.sub(theirs, fill_value=0).abs().sum() / 2 / by_link.sum()
        print(
            f"{name}: {theirs.sum():,.0f} tons; {apart:.2%} are on other links than our first "
            "choice"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=300_000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=list(RIVALS))
    parser.add_argument("--work", type=Path, default=WORK)
    parser.add_argument("--cache-layers", action="store_true", help=argparse.SUPPRESS)
    options = parser.parse_args()
    folder = options.work / str(options.links)
    # A child's peak memory starts at its parent's, so the heavy preparation is done in children.
    if options.cache_layers:
        return cache_layers(folder)
    subprocess.run([sys.executable, HERE / "network.py", folder, str(options.links)], check=True)
    allocate = [
        *GEO_RAIL,
        "allocate",
        "--totals",
        folder / "totals.csv",
        "--rail",
        folder / "rail.gpkg",
        "-q",
        "--overwrite",
    ]
    commands = {name: [sys.executable, HERE / "rivals.py", name, folder] for name in options.rivals}
    commands |= {
        join: [*allocate, "--county-join", join, "-o", folder / f"{join}.gpkg"]
        for join in ("auto", "geometry")
    }
    commands["density-from"] = [
        *allocate,
        "--density-from",
        folder / "older.gpkg",
        "-o",
        folder / "density-from.gpkg",
    ]
    commands["check"] = [*GEO_RAIL, "check", folder / "geometry.gpkg"]
    if "floor" in commands:
        run(commands["geometry"])
        run([sys.executable, *sys.argv, "--cache-layers"])
    seconds = race(
        commands, options.rounds, lambda name: (folder / f"{name}.gpkg").unlink(missing_ok=True)
    )
    for name in (*options.rivals, "check"):
        print(f"{name} / geometry = {seconds[name] / seconds['geometry']:.2f}")
    print(f"density-from / auto = {seconds['density-from'] / seconds['auto']:.2f}")
    result, quietly = folder / "geometry.gpkg", ["-q", "--overwrite"]
    race(
        {
            "map": [
                *GEO_RAIL,
                "map",
                result,
                "-o",
                folder / "map.png",
                "--notice",
                "Invented data",
                *quietly,
            ],
            "4 km grid": [
                *GEO_RAIL,
                "export",
                "grid",
                result,
                "--grid",
                "4US2",
                "-o",
                folder / "grid.tif",
                *quietly,
            ],
            "--help": [*GEO_RAIL, "--help"],
        },
        options.rounds,
    )
    print_agreement(folder, options.rivals)


if __name__ == "__main__":
    main()
