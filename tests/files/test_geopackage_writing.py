"""A saved result is a sound GeoPackage, whatever was done to it in Python."""

import sqlite3
from contextlib import closing

import numpy as np
import pyogrio
import pytest
import shapely
from support import error_of, validate_geopackage

import geo_rail

TWO_PARTS = "MULTILINESTRING ((-97 30, -96 31), (-95 29, -94 28))"


@pytest.fixture
def result(small, tmp_path):
    """A copy of the small result, which a test may edit."""
    return geo_rail.open_result(small.save(tmp_path / "first.gpkg"))


@pytest.mark.parametrize("folder", ["plain", "O'Brien's #1 100% año"])
@pytest.mark.parametrize("first_shape", [None, "LINESTRING EMPTY", TWO_PARTS])
def test_odd_columns_and_shapes_are_stored_as_they_are(result, tmp_path, folder, first_shape):
    notes = (["año'); --", None, ""] * 99)[: len(result.balance)]
    result.balance['my "own" note'] = notes
    result.segments["big"] = 2**60
    result.segment_sources["gaps"] = np.resize([np.nan, 0.1, 3.0], len(result.segment_sources))
    result.segments.loc[0, "geometry"] = shapely.from_wkt(first_shape)

    path = result.save(tmp_path / folder / "result.gpkg")

    assert list(path.parent.iterdir()) == [path]
    with closing(sqlite3.connect(path)) as file:
        assert file.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        assert [row[0] for row in file.execute('SELECT "my ""own"" note" FROM balance')] == notes
        assert file.execute("SELECT DISTINCT big FROM segments").fetchall() == [(2**60,)]
        gaps = file.execute("SELECT gaps FROM segment_sources LIMIT 3").fetchall()
        assert gaps == [(None,), (0.1,), (3.0,)]


def test_a_users_own_feature_ids_are_found_by_place(result, tmp_path):
    result.segments["FID"] = 100 + result.segments.index
    path = result.save(tmp_path / "result.gpkg")
    found = pyogrio.read_dataframe(path, layer="segments", bbox=(-97.3, 30, -97.15, 30.1))
    expected = result.segments.cx[-97.3:-97.15, 30:30.1]
    assert len(found) and sorted(found["segment_id"]) == sorted(expected["segment_id"])


def test_debians_gdal_accepts_it_and_counts_a_new_row(small, tmp_path):
    path = small.save(tmp_path / "result.gpkg")
    assert geo_rail.check(path)["input"][0] == 200
    validate_geopackage(path)
    pyogrio.write_dataframe(small.balance[:1], path, layer="balance", append=True)
    assert pyogrio.read_info(path, layer="balance")["features"] == len(small.balance) + 1


def test_a_full_disk_leaves_the_earlier_file(result, tmp_path):
    path = tmp_path / "first.gpkg"
    before = path.read_bytes()
    result.balance["padding"] = "x" * 200_000
    # SQLite then answers as it does on a full disk.
    pyogrio.set_gdal_config_options({"OGR_SQLITE_PRAGMA": "max_page_count=100"})
    try:
        message = error_of(result.save, path, overwrite=True)
    finally:
        pyogrio.set_gdal_config_options({"OGR_SQLITE_PRAGMA": None})
    assert "full" in message
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]
