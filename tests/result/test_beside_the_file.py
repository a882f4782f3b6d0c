"""A GeoPackage's CRS, its journals and its address."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import PureWindowsPath

import pytest
from cases_support import said
from support import A, allocate, error_of, link, network, tons, totals

import geo_rail
from geo_rail.result.sqlite_reader import read_only_uri


def execute(path, *statements):
    with closing(sqlite3.connect(path)) as database, database:
        for statement in statements:
            database.execute(statement)


@pytest.mark.parametrize(("code", "name"), [(3857, "Pseudo-Mercator"), (4267, "NAD27")])
def test_a_relabelled_crs_is_named(small, tmp_path, code, name):
    path = small.save(tmp_path / "r.gpkg")
    wkt = small.yards.to_crs(code).crs.to_wkt("WKT1_GDAL")
    execute(
        path,
        f"INSERT INTO gpkg_spatial_ref_sys VALUES ('{name}', {code}, 'EPSG', {code}, '{wkt}', '')",
        f"UPDATE gpkg_geometry_columns SET srs_id = {code} WHERE table_name = 'segments'",
        f"UPDATE gpkg_contents SET srs_id = {code} WHERE table_name = 'segments'",
    )
    assert f"layer segments: its CRS is {name} (EPSG:{code})" in error_of(geo_rail.check, path)
    assert name in error_of(geo_rail.export_table, path, tmp_path / "t.csv")


def test_metres_labelled_as_degrees_are_named(small, tmp_path):
    path = small.save(tmp_path / "r.gpkg")
    execute(path, "UPDATE gpkg_contents SET min_x = -10830000 WHERE table_name = 'segments'")
    assert "not longitude and latitude" in error_of(geo_rail.check, path)


@pytest.mark.parametrize("ending", ["-journal", "-wal"])
@pytest.mark.parametrize("has_old_file", [True, False])
def test_a_crashed_programs_journal_is_not_left_to_undo_a_result(
    small, tmp_path, ending, has_old_file
):
    path = tmp_path / "r.gpkg"
    if has_old_file:
        path.write_bytes(b"the old result")
    (tmp_path / f"r.gpkg{ending}").write_bytes(b"old pages")
    assert f"If r.gpkg{ending} is still there" in error_of(small.save, path, overwrite=True)
    assert path.exists() == has_old_file
    assert geo_rail.check(tmp_path / "r_new.gpkg")["input"][0] == 200


def test_edits_still_in_an_inputs_log_are_read_and_told(tmp_path):
    path = tmp_path / "rail.gpkg"
    network(link(1), link(2, y=30.06)).to_file(path, layer="rail", SPATIAL_INDEX="NO")
    # SQLite's locks hold only between processes.
    gis = (
        "import sqlite3, sys; file = sqlite3.connect(sys.argv[1]);"
        "file.execute('PRAGMA journal_mode = WAL');"
        "file.execute(\"UPDATE rail SET NET = 'A' WHERE FRAARCID = 2\"); file.commit();"
        "print(flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", gis, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as editing:
        editing.stdout.readline()
        result = allocate(totals((A, "class1", 8)), path)
    assert tons(result) == {"1": 8}
    assert "rail.gpkg-wal. They were read, and its SHA-256 does not cover them" in said(result)


def test_a_network_share_has_an_address_that_sqlite_takes(small, tmp_path):
    share = read_only_uri(PureWindowsPath(r"\\server\share\my result.gpkg"))
    assert share == "file:////server/share/my%20result.gpkg?mode=ro"
    assert read_only_uri(PureWindowsPath(r"C:\r.gpkg")) == "file:///C:/r.gpkg?mode=ro"
    with pytest.raises(sqlite3.OperationalError, match="unable to open"):  # and not "invalid uri"
        sqlite3.connect(share, uri=True)
