"""Large layers, which are filled on a second core, come out as GDAL would write them."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely
from support import error_of, validate_geopackage

import geo_rail
from geo_rail.files import bulk
from geo_rail.files.geopackage import as_arrow, write_layer


def dump(path):
    """Give every definition and row, with its storage types, but for times and index nodes."""
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        found = {"": sorted(file.execute("SELECT type, name, sql FROM sqlite_master"), key=str)}
        for kind, name, _ in found[""]:
            if kind == "table" and not name.startswith("rtree_segments"):
                some = "table_name, description, min_x, min_y, max_x, max_y, srs_id"
                query = f"SELECT {some if name == 'gpkg_contents' else '*'} FROM {name}"
                rows = list(map(repr, file.execute(query)))
                found[name] = sorted(rows) if name == "sqlite_sequence" else rows
    return found


@pytest.fixture
def all_large(monkeypatch):
    return lambda: monkeypatch.setattr(bulk, "MANY_ROWS", 0)


@pytest.mark.parametrize("folder", ["plain", "O'Brien's #1 100% año"])
@pytest.mark.parametrize("first", ["as it is", None, "LINESTRING EMPTY", "two parts"])
def test_the_file_is_the_same_either_way(small, tmp_path, all_large, folder, first):
    result = geo_rail.open_result(small.save(tmp_path / "first.gpkg"))
    result.balance['my "own" note'] = (["año'); --", None, ""] * 99)[: len(result.balance)]
    result.segment_sources["gaps"] = np.resize([np.nan, 0.1, 3.0], len(result.segment_sources))
    result.segments["big"] = 2**60
    if first != "as it is":
        two = "MULTILINESTRING ((-97 30, -96 31), (-95 29, -94 28))"
        result.segments.loc[0, "geometry"] = shapely.from_wkt(
            two if first == "two parts" else first
        )
    by_gdal = result.save(tmp_path / "gdal.gpkg")
    all_large()
    path = result.save(tmp_path / folder / "result.gpkg")
    assert dump(path) == dump(by_gdal)
    assert list(path.parent.iterdir()) == [path]


def test_a_users_own_feature_ids_are_found_by_place(small, tmp_path, all_large):
    result = geo_rail.open_result(small.save(tmp_path / "first.gpkg"))
    result.segments["FID"] = 100 + result.segments.index
    all_large()
    path = result.save(tmp_path / "result.gpkg")
    found = pyogrio.read_dataframe(path, layer="segments", bbox=(-97.3, 30, -97.15, 30.1))
    expected = result.segments.cx[-97.3:-97.15, 30:30.1]
    assert len(found) and sorted(found["segment_id"]) == sorted(expected["segment_id"])


@pytest.mark.parametrize("count", [1, 51, 52, 51 * 51, 51 * 51 + 1, 4000])
def test_the_spatial_index_finds_every_line_before_and_after_edits(tmp_path, count):
    rng, path = np.random.default_rng(count), tmp_path / "lines.gpkg"
    start = rng.uniform([-120, -20], [120, 60], (count, 1, 2))
    lines = shapely.linestrings(start + rng.normal(0, 1, (count, 3, 2)).cumsum(axis=1))
    table = as_arrow(gpd.GeoDataFrame({"n": range(count)}, geometry=lines), "MultiLineString")
    write_layer(table[:0], path, "lines", "MultiLineString")
    bulk.fill_layer(path, "lines", table, lines)
    with closing(sqlite3.connect(path)) as file:
        stored = np.array(file.execute("SELECT * FROM rtree_lines_geom ORDER BY id").fetchall())
        margins = (stored[:, [1, 3, 2, 4]] - shapely.bounds(lines)) * [-1, -1, 1, 1]
        assert stored[:, 0].tolist() == list(range(1, count + 1))
        assert margins.min() > 0 and margins.max() < 2e-5
        assert file.execute("SELECT rtreecheck('rtree_lines_geom')").fetchone() == ("ok",)
        file.execute("DELETE FROM lines WHERE n % 3 = 1")
        file.commit()
    extra = gpd.GeoDataFrame({"n": [-1]}, geometry=[shapely.LineString([(0, 0), (1, 1)])], crs=4326)
    pyogrio.write_dataframe(extra, path, layer="lines", append=True, promote_to_multi=True)
    everything = pyogrio.read_dataframe(path)
    assert len(everything) == pyogrio.read_info(path)["features"] == count - (count + 1) // 3 + 1
    for x, y in [(0, 0), *start[:20, 0]]:
        box = (x - 5, y - 5, x + 5, y + 5)
        expected = everything["n"][everything.intersects(shapely.box(*box))]
        assert sorted(pyogrio.read_dataframe(path, bbox=box)["n"]) == sorted(expected)
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("SELECT rtreecheck('rtree_lines_geom')").fetchone() == ("ok",)


def test_debians_gdal_accepts_it_and_counts_a_new_row(small, tmp_path, all_large):
    all_large()
    path = small.save(tmp_path / "result.gpkg")
    assert geo_rail.check(path)["input"][0] == 200
    validate_geopackage(path)
    pyogrio.write_dataframe(small.balance[:1], path, layer="balance", append=True)
    assert pyogrio.read_info(path, layer="balance")["features"] == len(small.balance) + 1


def test_a_full_disk_leaves_the_earlier_file(small, tmp_path, all_large, monkeypatch):
    path = small.save(tmp_path / "result.gpkg")
    before = path.read_bytes()
    all_large()
    monkeypatch.setattr(bulk, "_NO_JOURNAL", ("PRAGMA max_page_count = 1",))
    result = geo_rail.open_result(path)
    result.balance["padding"] = "x" * 200_000
    assert "full" in error_of(result.save, path, overwrite=True)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
