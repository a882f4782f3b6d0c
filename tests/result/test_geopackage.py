"""The result file: its form, its safety, and `check`."""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from support import (
    COUNTIES,
    ROOT,
    A,
    allocate,
    error_of,
    link,
    network,
    program,
    run,
    totals,
    validate_geopackage,
    write,
)

import geo_rail
from geo_rail.allocation import track
from geo_rail.files.geopackage import as_arrow

LAYER_TYPES = {
    "segments": "MultiLineString", "yards": "Point", "counties": "MultiPolygon",
    **dict.fromkeys(["segment_sources", "unallocated", "balance", "findings", "provenance"]),
}  # fmt: skip


def edit(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        # The spatial index's triggers call functions that only a GIS defines.
        triggers = database.execute(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).fetchall()
        for (name,) in triggers:
            database.execute(f'DROP TRIGGER "{name}"')
        database.execute(statement)


@pytest.fixture
def saved(small, tmp_path):
    return small.save(tmp_path / "result.gpkg")


def test_a_result_reopens_whole(small, saved):
    again = geo_rail.open_result(saved)
    for layer in ("segment_sources", "yards", "unallocated", "balance", "findings"):
        pd.testing.assert_frame_equal(getattr(again, layer), getattr(small, layer))
    assert again.segments.geom_equals(small.segments).all()
    assert (again.provenance, again.year) == (small.provenance, 2014)


def test_every_layer_is_declared_even_when_empty(tmp_path):
    path = allocate(totals((A, "class1", 0)), [link(1, fid=3, NOX=1, nox=2)]).save(
        tmp_path / "r.gpkg"
    )
    assert LAYER_TYPES.items() <= dict(pyogrio.list_layers(path).tolist()).items()
    info = pyogrio.read_info(path, layer="segments")
    kinds = dict(zip(info["fields"], info["ogr_types"], strict=True))
    assert (kinds["link_id"], kinds["fips"], kinds["mgt_category"]) == (
        "OFTString",
        "OFTString",
        "OFTInteger",
    )
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (10200,)
    assert geo_rail.check(path)["input"].item() == 0


def test_debians_gdal_accepts_the_file(texas, tmp_path):
    path = texas.save(tmp_path / "texas.gpkg")
    listing = subprocess.run(
        [program("ogrinfo"), "-al", "-so", path], capture_output=True, text=True
    )
    assert (listing.returncode, listing.stderr) == (0, "")
    assert "Geometry: Multi Line String" in listing.stdout
    validate_geopackage(path)


def test_check_adds_up_the_features(saved):
    assert geo_rail.check(saved).iloc[0].tolist() == ["NOX", 200, pytest.approx(130), 60, 10]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE segments SET nox_tons = nox_tons * 1.0000001 WHERE segment_id = '1'", "segment 1"),
        ("UPDATE segments SET nox_tons = 50 WHERE fips = '48001'", "segment 2"),
        ("DELETE FROM segments WHERE segment_id = '3'", "county 48003"),
        ("DELETE FROM yards WHERE yard_id = 'Y0'", "county 48001"),
        ("DELETE FROM unallocated", "county 48005"),
        ("UPDATE yards SET fips = '48003'", "county 48003"),
        ("UPDATE yards SET fuel_gal = NULL", "blank or negative"),
        ("UPDATE segments SET geom = NULL", "no geometry"),
        ("UPDATE counties SET nox_tons = 1", "counties layer"),
        ("DELETE FROM balance WHERE pollutant = 'NOX'", "no rows for nox_tons"),
        ("ALTER TABLE segments RENAME COLUMN nox_tons TO nox", "nox_tons"),
        ("UPDATE provenance SET value = '2' WHERE key = 'format_version'", "Upgrade"),
    ],
)
def test_an_edited_file_is_caught(saved, statement, words):
    edit(saved, statement)
    assert words in error_of(geo_rail.check, saved)
    assert words in error_of(geo_rail.export_table, saved, saved.with_suffix(".csv"))


def test_check_and_inspect_work_where_fiona_cannot_be_installed(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "fiona", None)
    assert geo_rail.check(saved)["input"][0] == 200
    assert "segments" in list(geo_rail.inspect_file(saved)["Layers"]["Layer"])
    edit(saved, "DELETE FROM yards")
    assert "county 48001" in error_of(geo_rail.check, saved)


def test_what_is_not_a_result_is_refused(saved, small, tmp_path):
    small.counties.to_file(tmp_path / "other.gpkg")
    (tmp_path / "cut.gpkg").write_bytes(saved.read_bytes()[:50_000])
    write(tmp_path / "text.gpkg", "hello" * 100)
    for name, words in (
        ("other", "not a whole geo_rail result"),
        ("cut", "cut short"),
        ("text", "cut short"),
        ("none", "does not exist"),
    ):
        for function in (geo_rail.check, geo_rail.open_result):
            assert words in error_of(function, tmp_path / f"{name}.gpkg")


def test_overwriting_is_asked_for_and_leaves_no_stale_layer(small, saved):
    assert "--overwrite" in error_of(small.save, saved)
    small.counties.to_file(saved, layer="stale")
    small.save(saved, overwrite=True)
    assert "stale" not in pyogrio.list_layers(saved)[:, 0]
    assert list(saved.parent.iterdir()) == [saved]


def test_an_input_is_never_the_output(saved):
    outcome = run("allocate", "--totals", "t.csv", "--rail", saved, "-o", saved, "--overwrite")
    assert (outcome.exit_code, "also an input" in outcome.output) == (1, True)


def test_a_run_killed_mid_write_leaves_the_earlier_file_whole(saved):
    before = saved.read_bytes()
    script = (
        "import os, sys, geo_rail, geo_rail.result.model as o\n"
        "write = o.write_layer\n"
        "o.write_layer = lambda *a, **k: os._exit(9) if a[2] == 'balance' else write(*a, **k)\n"
        "geo_rail.open_result(sys.argv[1]).save(sys.argv[1], overwrite=True)"
    )
    assert subprocess.run([sys.executable, "-c", script, saved]).returncode == 9
    assert saved.read_bytes() == before


def test_a_file_held_by_another_program_keeps_both(small, saved, monkeypatch):
    def held(self, target):
        raise PermissionError

    monkeypatch.setattr(Path, "replace", held)
    assert "Close QGIS" in error_of(small.save, saved, overwrite=True)
    assert geo_rail.check(saved.with_stem("result_new"))["input"][0] == 200


def test_a_new_file_that_cannot_be_flushed_still_replaces_the_old(small, saved, monkeypatch):
    def held(descriptor):
        raise PermissionError

    saved.write_bytes(b"old")
    monkeypatch.setattr("os.fsync", held)
    assert geo_rail.check(small.save(saved, overwrite=True))["input"][0] == 200


@pytest.mark.parametrize("is_saved_again", [False, True])
def test_an_input_saved_during_the_run_is_named(tmp_path, monkeypatch, is_saved_again):
    path, join = tmp_path / "totals.csv", track.join_links
    totals((A, "class1", 5)).to_csv(path, index=False)
    network(link(1)).to_file(tmp_path / "rail.shp")
    COUNTIES.to_file(tmp_path / "counties.gpkg")
    (tmp_path / "study.toml").write_text(
        '[allocate]\ntotals = "totals.csv"\nrail = "rail.shp"\ncounties = "counties.gpkg"\n'
    )

    def meanwhile(*arguments):
        if is_saved_again:
            path.write_text(path.read_text() + "\n")
        return join(*arguments)

    monkeypatch.setattr(track, "join_links", meanwhile)
    alone = geo_rail.allocate([path], tmp_path / "rail.shp", counties=tmp_path / "counties.gpkg")
    for made in (alone, geo_rail.run_study(tmp_path / "study.toml", tmp_path / "out")):
        named = made.findings["subject"][made.findings["check"] == "input_changed"]
        assert named.tolist() == ["totals.csv"] * is_saved_again


def test_a_copy_of_a_result_whose_digests_were_deleted_still_fails_its_check(saved):
    edit(saved, "DROP TABLE digests")
    edit(saved, "DELETE FROM gpkg_contents WHERE table_name = 'digests'")
    copy = geo_rail.open_result(saved).save(saved.with_stem("copy"))
    assert geo_rail.open_result(copy).counties["nox_tons"].sum() == 200
    assert "layer digests: is missing or empty" in error_of(geo_rail.check, copy)


def test_default_styles_class_tons_per_mile(saved):
    styles = pyogrio.read_dataframe(saved, layer="layer_styles").set_index("f_table_name")
    assert styles["useAsDefault"].all()
    assert set(styles.index) == {"segments", "yards", "counties", "segment_sources", "unallocated"}
    assert 'attr="nox_tons_per_mile"' in styles.at["segments", "styleQML"]


def test_a_file_with_digests_and_a_study_still_open(tmp_path):
    """Never regenerate these: a change in how digests are made would fail users' own files."""
    folder = ROOT / "tests" / "format_v1_added"
    assert geo_rail.check(folder / "result.gpkg").attrs["has_digests"]
    geo_rail.run_study(folder / "study.toml", tmp_path)
    assert geo_rail.check(tmp_path / "result.gpkg")["input"].tolist() == [30]


def test_format_version_1_files_open(tmp_path):
    """These files were written by the first release, and must never be regenerated."""
    folder = ROOT / "tests" / "format_v1"
    result = geo_rail.open_result(folder / "result.gpkg")
    assert geo_rail.check(folder / "result.gpkg").iloc[0].tolist() == [
        "NOX",
        200,
        pytest.approx(130),
        60,
        10,
    ]
    assert list(result.yards["name"]) == ["=1+1", "<b>x</b>", "$a_b$"]
    assert (
        geo_rail.draw_map(result, area="West", config=folder / "config.toml")
        .get_label()
        .count("West")
    )
    geo_rail.apply_decisions(folder / "yards.csv", folder / "decisions.csv", tmp_path / "new.csv")
    corrected = pd.read_csv(tmp_path / "new.csv", dtype=str)
    assert corrected[["yard_id", "fips", "latitude"]].to_numpy().tolist() == [
        ["A", "48201", "29.78"],
        ["C", "48201", "29.8"],
        ["D", "48157", "29.56"],
        ["NEW-7", "48201", "29.7"],
    ]


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE segments SET length_mi = length_mi * 10", "column length_mi has been changed"),
        ("UPDATE provenance SET value = '' WHERE key = 'year'", "its year has been changed"),
        ("DELETE FROM provenance WHERE key = 'notice'", "its notice has been removed"),
        (
            "UPDATE yards SET geom = (SELECT geom FROM yards WHERE fid = 1)",
            "shapes have been moved",
        ),
        ("UPDATE segment_sources SET method = 'length'", "column method has been changed"),
        ("DELETE FROM findings", "layer findings: was written with"),
        ("UPDATE yards SET nox_tons = 10 * fid", "yard Y0: its share does not agree with its tons"),
        ("DELETE FROM digests", "layer digests: is missing or empty"),
    ],
)
def test_an_edit_that_still_balances_is_named(saved, statement, words):
    edit(saved, statement)
    assert words in error_of(geo_rail.check, saved)
    assert words in error_of(geo_rail.export_table, saved, saved.with_suffix(".csv"))
    again = geo_rail.open_result(saved).save(saved.with_stem("again"))
    assert "digests" in words or words in error_of(geo_rail.check, again)


def test_a_users_own_column_style_and_row_order_are_no_fault(saved):
    for statement in (
        "ALTER TABLE segments ADD COLUMN my_tons REAL DEFAULT 3",
        "ALTER TABLE segment_sources ADD COLUMN my_tons REAL DEFAULT 3",
        "ALTER TABLE yards ADD COLUMN visited DATE",
        "UPDATE layer_styles SET styleQML = ''",
        "UPDATE segments SET fid = 100 - fid",
    ):
        edit(saved, statement)
    assert geo_rail.check(saved).attrs["has_digests"]
    assert geo_rail.export_table(saved, saved.with_suffix(".csv")).files


def test_a_renamed_yard_is_named_by_check_and_stops_no_export(saved):
    edit(saved, "UPDATE yards SET name = 'Other'")
    assert "column name has been changed" in error_of(geo_rail.check, saved)
    assert geo_rail.export_table(saved, saved.with_suffix(".csv")).files


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE segments SET length_mi = length_mi * 10", "not the length of its shape"),
        ("UPDATE yards SET nox_tons = 10 * fid", "does not agree with its tons"),
        (
            "UPDATE yards SET share = fid / 6.0, nox_tons = 10 * fid, pm25_pri_tons = fid / 4.0, "
            "fuel_gal = 70000 * fid",
            "not the one its method gives",
        ),
    ],
)
def test_a_file_from_before_digests_gets_the_checks_that_it_can(tmp_path, statement, words):
    path = tmp_path / "old.gpkg"
    path.write_bytes((ROOT / "tests/format_v1/result.gpkg").read_bytes())
    assert not geo_rail.check(path).attrs["has_digests"]
    edit(path, statement)
    assert words in error_of(geo_rail.check, path)


def test_lines_are_stored_as_shapely_would_encode_them():
    rng = np.random.default_rng(1)
    lines = [shapely.LineString(rng.random((n, 2))) for n in rng.integers(2, 300, 40)]
    shapes = [
        *lines[:30], None, shapely.MultiLineString(lines[30:33]), shapely.force_3d(lines[33], 5),
        shapely.MultiLineString(lines[34:35]), shapely.MultiLineString(), lines[35],
    ]  # fmt: skip
    stored = as_arrow(pd.DataFrame({"geometry": shapes}), "MultiLineString")["geom"].to_pylist()
    multis = [shapely.MultiLineString([s]) if type(s) is shapely.LineString else s for s in shapes]
    assert stored == list(shapely.to_wkb(multis, output_dimension=2, byte_order=1))
