"""What `geo-rail allocate` is timed against. Each runs as a process of its own.

Usage: python benchmarks/rivals.py script|duckdb|floor FOLDER
"""

import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

COUNTIES = Path(__file__).parents[1] / "shapefiles" / "us_counties.zip"
CLASS1 = ["UP", "BNSF", "CSXT", "NS"]
VALUES = dict(enumerate([0.01233, 2.5, 7.45, 14.95, 29.95, 49.95, 79.95, 100]))


def share_and_write(pieces: gpd.GeoDataFrame, folder: Path, name: str) -> None:
    """Share by the published weights, with no fallbacks and no checks."""
    totals = pd.read_csv(folder / "totals.csv", dtype={"fips": str, "scc": str})
    totals = totals.pivot_table(index=["scc", "fips"], columns="pollutant", values="tons")
    marks, is_main = pieces[["RROWNER1", "TRKRGHTS1"]], pieces["NET"] == "M"
    weights = {
        "2285002006": pieces["DEN12CODE"].map(VALUES)
        * pieces["metres"]
        / pieces["whole"]
        * marks.isin(CLASS1).any(axis=1),
        "2285002007": pieces["metres"] * marks.isin(["SHORT", "LOCAL"]).any(axis=1),
    }
    tons = 0
    for scc, weight in weights.items():
        share = (
            weight * is_main / (weight * is_main).groupby(pieces["GEOID"]).transform("sum")
        ).fillna(0)
        tons += (
            totals.loc[scc]
            .reindex(pieces["GEOID"])
            .set_axis(pieces.index)
            .mul(share, axis=0)
            .fillna(0)
        )
    result = pieces[["FRAARCID", "GEOID", "RROWNER1", "NET", "metres", "geometry"]].join(tons)
    result[result["NOX"] > 0].to_file(folder / f"{name}.gpkg", promote_to_multi=True)


def script(folder: Path) -> None:
    """What an analyst would write: read_file, to_crs, overlay, groupby, to_file."""
    rail = gpd.read_file(folder / "rail.gpkg").to_crs("EPSG:5070")
    counties = gpd.read_file(COUNTIES).to_crs("EPSG:5070")
    pieces = gpd.overlay(rail.assign(whole=rail.length), counties, keep_geom_type=True)
    share_and_write(pieces.assign(metres=pieces.length), folder, "script")


def duckdb(folder: Path) -> None:
    """The same join in DuckDB spatial, reading few columns and cutting only at borders."""
    import duckdb_extension_spatial
    from duckdb import connect

    database = connect()
    database.load_extension(
        str(next(Path(duckdb_extension_spatial.__file__).parent.rglob("*.duckdb_extension")))
    )
    columns = "FRAARCID, RROWNER1, TRKRGHTS1, NET, DEN12CODE"
    pieces = (
        database.execute(
            f"""
        WITH rail AS (SELECT {columns}, geom::GEOMETRY AS line FROM ST_Read(?)),
        counties AS (SELECT GEOID, geom::GEOMETRY AS shape FROM ST_Read(?)),
        pairs AS (SELECT * FROM rail JOIN counties ON ST_Intersects(shape, line)),
        pieces AS (
            SELECT {columns}, GEOID, CASE WHEN count(*) OVER (PARTITION BY FRAARCID) = 1 THEN line
                ELSE ST_Intersection(line, shape) END AS piece
            FROM pairs
        )
        SELECT {columns}, GEOID, ST_AsWKB(piece) AS wkb,
            ST_Length(ST_Transform(piece, 'EPSG:4269', 'EPSG:5070', true)) AS metres
        FROM pieces
        """,
            [str(folder / "rail.gpkg"), f"/vsizip/{COUNTIES}"],
        )
        .to_arrow_table()
        .to_pandas()
    )
    pieces = gpd.GeoDataFrame(pieces, geometry=gpd.GeoSeries.from_wkb(pieces.pop("wkb"), crs=4326))
    share_and_write(
        pieces.assign(whole=pieces.groupby("FRAARCID")["metres"].transform("sum")), folder, "duckdb"
    )


def floor(folder: Path) -> None:
    """Only read the inputs and write the output, with no geometry built and nothing worked out.

    The output's layers come ready-made from an Arrow cache, which `national.py` fills.
    """
    import pyarrow as pa

    columns = ["FRAARCID", "STCNTYFIPS", "RROWNER1", "TRKRGHTS1", "NET", "DEN12CODE"]
    pyogrio.read_arrow(folder / "rail.gpkg", columns=columns)
    pyogrio.read_arrow(COUNTIES)
    pd.read_csv(folder / "totals.csv")
    for cached in sorted((folder / "floor").glob("*.arrow")):
        table = pa.ipc.open_file(pa.memory_map(str(cached))).read_all()
        kind = {"segments": "MultiLineString", "counties": "MultiPolygon", "yards": "Point"}.get(
            cached.stem
        )
        spatial = (
            {"geometry_name": "geom", "geometry_type": kind, "crs": "EPSG:4326"} if kind else {}
        )
        pyogrio.write_arrow(table, folder / "floor.gpkg", layer=cached.stem, **spatial)


if __name__ == "__main__":
    {"script": script, "duckdb": duckdb, "floor": floor}[sys.argv[1]](Path(sys.argv[2]))
