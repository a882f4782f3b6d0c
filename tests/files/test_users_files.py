"""Nothing that a user made is deleted, and no input is replaced."""

import pandas as pd
import pytest
from support import COUNTIES, A, busy_county, error_of, network, write

import geo_rail


@pytest.fixture
def inputs(tmp_path):
    table, links, _ = busy_county()
    table.to_csv(tmp_path / "totals.csv", index=False)
    for name in ("rail.gpkg", "rail.shp"):
        network(*links).to_file(tmp_path / name)
    return tmp_path


def test_no_output_replaces_an_input(inputs):
    before = {path: path.read_bytes() for path in inputs.iterdir()}
    for rail in ("rail.gpkg", "rail.shp"):
        result = geo_rail.allocate(inputs / "totals.csv", inputs / rail, counties=COUNTIES)
        saved = result.save(inputs / "result.gpkg", overwrite=True)
        for each in (result, saved, geo_rail.open_result(saved)):
            for name in ("totals.csv", rail):
                if name.endswith("gpkg"):
                    message = error_of(
                        geo_rail.export_grid, each, inputs / name, grid="12US1", overwrite=True
                    )
                else:
                    message = error_of(geo_rail.export_table, each, inputs / name, overwrite=True)
                assert "also an input" in message
    result = geo_rail.allocate(inputs / "totals.csv", inputs / "rail.gpkg", counties=COUNTIES)
    assert "also an input" in error_of(result.save, inputs / "rail.gpkg", overwrite=True)
    assert all(path.read_bytes() == content for path, content in before.items())


def test_an_inventory_replaces_neither_its_activity_nor_a_table_beside_it(tmp_path):
    path = write(tmp_path / "a_statewide.csv", f"fips,source,year,fuel_gal\n{A},class1,2014,1\n")
    built = geo_rail.build_inventory(path)
    for target in (path, tmp_path / "a.csv"):
        assert "also an input" in error_of(built.save, target, overwrite=True)
    assert len(pd.read_csv(path).columns) == 4


def test_only_our_own_stale_files_are_removed(small, tmp_path):
    mine = write(tmp_path / "rail_999_class1.txt", "mine")
    geo_rail.export_surrogate(small, tmp_path, grid="12US1")
    write(tmp_path / "rail_282_class23.txt", "edited")
    codes = {"surrogates": {"class1": 701, "class23": 702}}
    geo_rail.export_surrogate(small, tmp_path, grid="12US1", config=codes, overwrite=True)
    names = {path.name for path in tmp_path.glob("rail_[0-9]*")}
    assert names >= {mine.name, "rail_282_class23.txt"} and "rail_281_class1.txt" not in names


def test_a_users_srgdesc_and_figures_outlive_overwrite(small, tmp_path):
    write(tmp_path / "SRGDESC.txt", '#GRID x\nUSA,100,"Population",pop.txt\n')
    message = error_of(geo_rail.export_surrogate, small, tmp_path, grid="12US1", overwrite=True)
    assert "did not write" in message
    (tmp_path / "figures").mkdir()
    mine = write(tmp_path / "figures" / "figure_99_mine.png", "mine")
    geo_rail.write_report(small, tmp_path, overwrite=True)
    assert mine.read_text() == "mine"
