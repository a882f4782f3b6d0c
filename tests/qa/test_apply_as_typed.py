"""`apply-decisions` changes the cells that it is asked to, and no meaning."""

import geopandas as gpd
import openpyxl
import pandas as pd
import pyproj
import pytest
from cases_support import CASES, RAIL, allocate_case, said
from pytest import approx
from support import error_of, tons, write

import geo_rail
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import read_yards
from geo_rail.settings import load_config

KNOWN = Gazetteer(read_counties(None, load_config())[0])
MOVE_A = "A,move,29.801,-95.351"


def apply(folder, yards, *decisions, config=None):
    if isinstance(yards, str):
        yards = write(folder / "yards.csv", yards)
    lines = ["yard_id,action,latitude,longitude,fips,name", *decisions, ""]
    chosen = write(folder / "decisions.csv", "\n".join(lines))
    return geo_rail.apply_decisions(yards, chosen, folder / "new.csv", config=config)


def text_of(written):
    return written.files[0].read_bytes().decode("utf-8-sig")


def read(path, config=None, year=None):
    yards = read_yards(path, KNOWN, load_config(config), year=year)
    yards.table.problems.raise_if_any()
    return yards


def own_tons(yards):
    return dict(zip(yards.own["yard_id"], yards.own["amount"], strict=True))


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("per_day.csv", "per day"),
        ("typo.csv", "'3O.5' is not a number"),
        ("comma.csv", "'700' is past the last column"),
        ("repeated.csv", "repeats the yard and pollutant"),
    ],
)
def test_what_was_refused_is_still_refused(tmp_path, name, cause):
    written = apply(tmp_path, CASES / "decisions-launder" / name, MOVE_A, "C,add,29.7,-95.3")
    assert cause in said(written)
    assert cause in error_of(allocate_case, "decisions-launder", yards=written.files[0])


def test_a_move_changes_no_units(tmp_path):
    new = apply(tmp_path, CASES / "decisions-change-units" / "yards.csv", MOVE_A).files[0]
    result = allocate_case("decisions-change-units", yards=new)
    assert tons(result, "yards") == approx({"A": 25, "B": 75})


def test_everything_else_stays_as_typed(tmp_path):
    text = (
        'Yards, NOx in pounds\r\n\r\nID;"Name";Lat;Lon;NOx\r\nA;"Año;\nnorte";29,8;-95,35; 1.000,0'
        "\r\n\r\nB; n/a ;29,8;-95,32;3.000,0\r\nTotal;;;;4.000,0\r\nNote: draft"
    )
    written = apply(tmp_path, text, MOVE_A, "B,accept")
    assert text_of(written) == text.replace("29,8;-95,35", "29,801;-95,351")


def test_a_total_row_goes_only_if_a_decision_undoes_it(tmp_path):
    text = "yard_id,lat,lon,NOx\nA,29.8,-95.35,10\nB,29.8,-95.32,30\nTotal,,,{}\n"
    for folder, total, has_total in (("right", 40, False), ("wrong", 90, True)):
        (tmp_path / folder).mkdir()
        written = apply(tmp_path / folder, text.format(total), "A,remove")
        assert ("Total" in text_of(written)) == has_total


def test_a_long_list_keeps_its_processes_and_years(tmp_path):
    text = (
        "yard_id,lat,lon,year,pollutant,tons\nA,29.8,-95.35,2014,NOX,5\nB,29.8,-95.32,2014,NOX,1\n"
        "A,29.8,-95.35,2020,NOX,4\nB,29.8,-95.32,2020,NOX,2\n"
    )
    new = apply(tmp_path, text, MOVE_A, "B,remove", "C,add,29.7,-95.3").files[0]
    for year, amount in ((2014, 5), (2020, 4)):
        yards = read(new, year=year)
        assert own_tons(yards) == {"A": amount}
        assert list(yards.rows["latitude"]) == [29.801, 29.7]


def test_an_ff10_list_stays_ff10(tmp_path):
    result = allocate_case("decisions-change-units", yards="yards.csv")
    points = geo_rail.export_ff10(result, tmp_path / "ff10").files[1]
    written = apply(tmp_path, points, MOVE_A, "C,add,29.7,-95.3,,New yard")
    lines = written.files[0].read_text("ascii").splitlines()
    assert lines[:-1] == points.read_text().replace("-95.35,29.8,", "-95.351,29.801,").splitlines()
    assert list(read(written.files[0]).rows["name"]) == ["A", "B", "New yard"]


@pytest.mark.parametrize("form", ["yard_id,x,y\nA,{0},{1}\n", "yard_id,wkt\nA,POINT ({0} {1})\n"])
def test_a_move_is_written_in_the_lists_own_crs(tmp_path, form):
    place = pyproj.Transformer.from_crs(4326, 2278, always_xy=True).transform(-95.35, 29.8)
    config = {"read": {"yards": {"crs": "EPSG:2278"}}}
    written = apply(tmp_path, form.format(*place), MOVE_A, config=config)
    assert "--crs yards=EPSG:2278" in said(written)
    moved = read(written.files[0], config).rows[["longitude", "latitude"]].iloc[0]
    assert list(moved) == approx([-95.351, 29.801], abs=1e-6)


def test_a_workbook_keeps_the_unit_in_its_sheets_name_and_its_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Pounds per year"
    for row in (["yard_id", "name", "lat", "lon", "NOx"], ["A", "=1+1", 29.8, -95.35, 1.234]):
        book.active.append(row)
    book.active["B2"].data_type = "s"
    book.active.append(["B", "b", 29.8, -95.32, "2,5"])
    book.save(tmp_path / "yards.xlsx")
    written = apply(tmp_path, tmp_path / "yards.xlsx", MOVE_A)
    assert own_tons(read(written.files[0])) == approx({"A": 1.234 / 2000, "B": 2.5 / 2000})
    assert "'=1+1" in text_of(written)


def test_a_doubt_that_a_csv_would_hide_stops_it(tmp_path):
    yards = pd.DataFrame({"yard_id": ["A"], "lat": 29.8, "lon": -95.35, "NOx": "1,234"})
    assert "may be 1234 or 1.234" in error_of(apply, tmp_path, yards, MOVE_A)
    assert not (tmp_path / "new.csv").exists()


def test_removing_the_only_sign_of_the_decimal_mark_stops_it(tmp_path):
    text = "yard_id\tlat\tlon\tNOx\nA\t29.8\t-95.35\t1.234\nB\t29.8\t-95.32\t2,5\n"
    assert "1234, and in the new list would be read as 1.234" in error_of(
        apply, tmp_path, text, "B,remove"
    )


def test_an_id_made_from_a_place_outlasts_a_move(tmp_path):
    text = "name,lat,lon\nEast,29.8,-95.35\nEast,29.8,-95.32\nWest,29.8,-95.4\n"
    new = apply(tmp_path, text, "East 29.80000 -95.35000,move,29.9,-95.3").files[0]
    assert list(read(new).rows["yard_id"]) == list(read(tmp_path / "yards.csv").rows["yard_id"])


def test_a_study_reads_the_corrected_list_with_the_originals_options(tmp_path):
    write(tmp_path / "decisions.csv", f"yard_id,action,latitude,longitude\n{MOVE_A}\n")
    write(tmp_path / "totals.csv", "fips,source,year,NOX\n48201,yard,2020,10\n")
    points = gpd.points_from_xy([-95.35, -95.32], [29.8, 29.8], crs=4326).to_crs(2278)
    layer = gpd.GeoDataFrame({"CODE": ["A", "B"], "NOx": [4000, None]}, geometry=points)
    layer.to_file(tmp_path / "yards.gpkg")
    text = f"""
        [apply-decisions]
        decisions = "decisions.csv"
        [allocate]
        totals = "totals.csv"
        rail = '{RAIL}'
        yards = "yards.gpkg"
        column = "yards.yard_id=CODE"
        units = "yards=lb"
        crs = "yards=EPSG:2278"
    """
    written = geo_rail.run_study(write(tmp_path / "s.toml", text), tmp_path / "out")
    assert tons(geo_rail.open_result(tmp_path / "out/result.gpkg"), "yards") == {"A": 2, "B": 8}
    assert "had no effect" not in said(written)


def test_a_list_that_the_first_release_wrote_reads_the_same(tmp_path):
    # It restated pounds as short tons, and ended lines as Windows does.
    text = "\ufeffyard_id,latitude,longitude,unit,nox_tons\r\nA,29.801,-95.351,tons,0.1\r\n"
    assert own_tons(read(write(tmp_path / "old.csv", text))) == {"A": 0.1}
