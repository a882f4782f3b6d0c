"""The country, the year and the rows that a table of totals says it is about."""

import openpyxl
import pandas as pd
import pytest
from cases_support import CASES, RAIL, allocate_case, said
from support import error_of, write

import geo_rail
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.totals import read_totals
from geo_rail.inputs.yards import read_yards
from geo_rail.settings import load_config

KNOWN = Gazetteer(read_counties(None, load_config())[0])
ROWS = "fips,source,NOX\n48201,class1,100\n"
MONTHLY = (CASES / "ff10-monthly" / "totals.csv").read_text()


def read(source, year=None):
    return read_totals(source, KNOWN, load_config(), year)


def tons_of(table):
    return table.rows.groupby("fips")["amount"].sum().to_dict()


def told(table, severity):
    return " ".join(f.message for f in table.findings if f.severity == severity)


def test_another_countrys_rows_are_no_countys(tmp_path):
    canadian = CASES / "ff10-other-country" / "totals.csv"
    assert "not US counties" in error_of(read, canadian)
    only_in_header = write(tmp_path / "a.csv", canadian.read_text().replace("CA,", ","))
    assert "CANADA" in error_of(read, only_in_header)
    both = read(write(tmp_path / "b.csv", canadian.read_text() + "US,48113,,,,2285002006,,NOX,7\n"))
    assert tons_of(both) == {"48113": 7} and "other countries: CA" in told(both, "warning")


@pytest.mark.parametrize("annual", ["0", "", "120"])
@pytest.mark.parametrize("has_format_line", [True, False])
def test_twelve_months_are_the_year(tmp_path, annual, has_format_line):
    text = MONTHLY.replace("NOX,0,", f"NOX,{annual},")
    text = text if has_format_line else text[text.index("country_cd") :]
    assert tons_of(read(write(tmp_path / "t.csv", text))) == {"48201": 120}


@pytest.mark.parametrize(("old", "new"), [("NOX,0,", "NOX,60,"), (",10,10\n", ",,\n")])
def test_months_that_do_not_make_the_year_are_refused(tmp_path, old, new):
    path = write(tmp_path / "t.csv", MONTHLY.replace(old, new))
    assert "does not fit its months" in error_of(read, path)


def test_a_year_in_the_title_is_the_results():
    result = allocate_case("year-in-title")
    assert result.year == 2017 and "2017 was taken from the title" in said(result, "info")


@pytest.mark.parametrize(
    ("name", "title", "year", "warning"),
    [
        ("t.csv", "2017 emissions (revised March 2021)\n", 2017, ""),
        ("t.csv", "Emissions as of 3/1/2021\n", None, ""),
        ("t.csv", "2030 emissions grown from 2017\n", None, "2017, 2030"),
        ("rail_2017.csv", "", None, "add --year 2017"),
    ],
)
def test_a_doubtful_year_is_only_offered(tmp_path, name, title, year, warning):
    table = read(write(tmp_path / name, title + ROWS))
    assert table.year == year
    assert warning in told(table, "warning") and bool(warning) == bool(told(table, "warning"))


def test_a_sheets_year_is_offered(tmp_path):
    pd.read_csv(write(tmp_path / "t.csv", ROWS)).to_excel(
        tmp_path / "t.xlsx", sheet_name="CY 2019", index=False
    )
    assert "add --year 2019" in told(read(tmp_path / "t.xlsx"), "warning")


@pytest.mark.parametrize(
    "text",
    [
        "Yard emissions, 2014\nyard_id,lat,lon,NOX\nA,29.8,-95.35,1\n",
        "yard_id,lat,lon,NOX,period\nA,29.8,-95.35,1,CY2014\n",
        "yard_id,lat,lon,pollutant,tons,period\nA,29.8,-95.35,NOX,1,CY2014\n",
    ],
)
def test_a_yard_list_of_another_year_gets_the_totals_warning(tmp_path, text):
    yards = read_yards(write(tmp_path / "y.csv", text), KNOWN, load_config(), year=2020)
    assert "names 2014, and its tons were taken as those of 2020" in told(yards.table, "warning")


@pytest.mark.parametrize("column", ["year", "period"])
def test_a_fiscal_year(tmp_path, column):
    table = read(write(tmp_path / "t.csv", f"fips,source,{column},NOX\n48201,class1,FY2020,1\n"))
    assert table.year == 2020 and "2020" in told(table, "info")


@pytest.mark.parametrize("year", [20, "20x0", 2020.5])
def test_python_refuses_the_years_that_the_command_does(year):
    totals = CASES / "year-in-title" / "totals.csv"
    assert "1900 to 2199" in error_of(geo_rail.allocate, totals, RAIL, year=year)


@pytest.mark.parametrize(
    ("name", "state", "fips"),
    [
        ("City of Baltimore", "MD", "24510"),
        ("Baltimore (city)", "MD", "24510"),
        ("Richmond, City of", "VA", "51760"),
        ("County of Richmond", "VA", "51159"),
        ("City of St. Louis, MO", "", "29510"),
        ("City and County of Denver", "CO", "08031"),
        ("City of Philadelphia", "PA", "42101"),
        ("Carson City", "NV", "32510"),
    ],
)
def test_cities_that_are_counties(name, state, fips):
    assert KNOWN.named(name, state) == [fips]


def test_a_city_is_not_the_county_of_its_name():
    assert tons_of(read(CASES / "city-or-county" / "totals.csv")) == {"24005": 100, "24510": 50}
    assert KNOWN.named("City of Houston", "TX") == []  # Houston County is far from it


@pytest.mark.parametrize("name", ["totals.xlsx", "totals.xls"])
def test_merged_and_hidden_cells(name):
    table = read(CASES / "excel-merged-hidden" / name)
    assert sum(tons_of(table).values()) == 127 and "1 hidden row" in told(table, "warning")


def test_merged_tons_count_once(tmp_path):
    book = openpyxl.Workbook()
    for row in (["fips", "source", "NOX"], [48201, "class1", 10], [None, "yard", None]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("C2:C3")
    book.save(tmp_path / "t.xlsx")
    table = read(tmp_path / "t.xlsx")
    assert tons_of(table) == {"48201": 10} and "1 blank cell" in told(table, "warning")


@pytest.mark.parametrize("header", ["CO2e", "CO2e (metric tons)", "co2e_tons"])
def test_co2e_is_no_false_alarm(header):
    frame = pd.DataFrame({"fips": ["48201"], "source": "class1", "year": 2020, header: 90_000})
    assert not told(read(frame), "warning")
