"""Large tables, which are written on a second core, come out as GDAL would write them."""

import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import pyogrio
import pytest
from support import error_of, program

import geo_rail
from geo_rail.files import aside
from geo_rail.result import model


def dump(path):
    """Give every definition and every row, with its storage types, but for times of writing."""
    with closing(sqlite3.connect(path)) as file:
        found = {"": sorted(file.execute("SELECT type, name, sql FROM sqlite_master"), key=str)}
        for kind, name, _ in found[""]:
            if kind == "table" and name != "gpkg_contents":
                rows = list(map(repr, file.execute(f"SELECT * FROM {name}")))
                found[name] = sorted(rows) if name == "sqlite_sequence" else rows
    return found


@pytest.fixture
def all_aside(monkeypatch):
    return lambda: monkeypatch.setattr(model, "_MANY_ROWS", 0)


@pytest.mark.parametrize("folder", ["plain", "O'Brien's #1 100% año"])
def test_the_file_is_the_same_either_way(small, tmp_path, all_aside, folder):
    result = geo_rail.open_result(small.save(tmp_path / "first.gpkg"))
    result.balance['my "own" note'] = (["año'); --", None, ""] * 99)[: len(result.balance)]
    result.segment_sources["gaps"] = np.resize([np.nan, 0.1, 3.0], len(result.segment_sources))
    result.segment_sources["big"] = 2**60
    by_gdal = result.save(tmp_path / "gdal.gpkg")
    all_aside()
    path = result.save(tmp_path / folder / "result.gpkg")
    assert dump(path) == dump(by_gdal)
    assert list(path.parent.iterdir()) == [path]
    assert geo_rail.check(path)["input"][0] == 200


def test_debians_gdal_accepts_it_and_counts_a_new_row(small, tmp_path, all_aside):
    all_aside()
    path = small.save(tmp_path / "result.gpkg")
    validator = [program("/usr/bin/python3"), "-m", "osgeo_utils.samples.validate_gpkg"]
    subprocess.run([*validator, "--extra", "--warning-as-error", path], check=True)
    pyogrio.write_dataframe(small.balance[:1], path, layer="balance", append=True)
    assert pyogrio.read_info(path, layer="balance")["features"] == len(small.balance) + 1


def test_a_full_disk_leaves_the_earlier_file(small, tmp_path, all_aside, monkeypatch):
    path = small.save(tmp_path / "result.gpkg")
    before = path.read_bytes()
    all_aside()
    monkeypatch.setattr(aside, "_NO_JOURNAL", ("PRAGMA max_page_count = 1",))
    result = geo_rail.open_result(path)
    result.balance["padding"] = "x" * 200_000
    assert "full" in error_of(result.save, path, overwrite=True)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])
