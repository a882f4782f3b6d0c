"""Words for a period: a year is read, and nothing else passes for one."""

import pytest
from support import ROOT, error_of, write

import geo_rail

RAIL = ROOT / "tests" / "cases" / "rail.geojson"
YEARS = ["Annual", "Calendar Year", "CY2020", "annual average", "tons/year", "5-yr average",
         "Annual (Jan-Dec)", "year ending June 2020", "365-day year", "12-month year",
         "\uff39ear"]  # fmt: skip
PARTS = ["half year", "Half-Year", "semi-annual", "semiannual", "first half of year",
         "year to date", "YTD", "6 months", "partial year", "1st quarter 2020",
         "January to June", "May-Sept", "H1 2020"]  # fmt: skip
OTHERS = [*PARTS, "annual average day", "average annual daily", "annual avg weekday", "2 years",
          "three-year total", "ozone season of the year"]  # fmt: skip


@pytest.fixture
def allocate(tmp_path):
    def on(columns, *rows, title="", year=None):
        lines = [title, f"fips,source,{columns}", *(f"48201,class1,{row}" for row in rows)]
        totals = write(tmp_path / "t.csv", "\n".join(lines).strip())
        return geo_rail.allocate(totals, RAIL, year=year)

    return on


def warnings(result):
    return " ".join(result.findings.query("severity == 'warning'")["message"])


def test_rows_for_a_year_are_read_however_it_is_put(allocate):
    rows = [f"1,{period},{at}" for at, period in enumerate(YEARS)]
    assert allocate("NOx,period,unit_id", *rows).balance["input_tons"].sum() == len(YEARS)


def test_rows_for_other_periods_are_skipped_and_counted(allocate):
    rows = [f"1,{period},{at}" for at, period in enumerate([*OTHERS, "AnnualAverageDay"])]
    result = allocate("NOx,period,unit_id", "365,Annual,a", *rows)
    assert result.balance["input_tons"].sum() == 365
    assert f"Skipped {len(rows)} rows" in warnings(result)


def test_a_table_with_no_annual_row_is_refused(allocate):
    message = error_of(allocate, "NOx,period", "1,Annual Average Day")
    assert "column period: Annual Average Day is not a calendar year" in message


@pytest.mark.parametrize("words", PARTS)
def test_part_of_a_year_is_refused_in_a_header_and_named_in_a_title(allocate, words):
    assert "must be for a year" in error_of(allocate, f"{words} NOx (tons)", "1")
    assert "must be for a year" in warnings(allocate("NOx", "1", title=f"Emissions, {words}"))


@pytest.mark.parametrize(
    ("title", "is_named"),
    [
        ("Emissions, May 1 through September 30, 2020", True),
        ("Emissions, January 1, 2020 to December 31, 2020", False),
        ("Emissions, July 2019 - June 2020", False),
        ("Ten-year maintenance plan, March 2021", False),
    ],
)
def test_dates_in_a_title_are_named_if_they_span_less_than_a_year(allocate, title, is_named):
    assert ("must be for a year" in warnings(allocate("NOx", "1", title=title))) == is_named


@pytest.mark.parametrize("header", ["NOx YTD", "semi-annual NOx (tons)"])
def test_the_annual_column_is_taken_of_two(allocate, header):
    balance = allocate(f"{header},NOx", "1,2").balance
    assert balance[["pollutant", "input_tons"]].to_numpy().tolist() == [["NOX", 2]]


@pytest.mark.parametrize(
    ("value", "is_named"),
    [("annual average day", True), ("half year", True), ("Annual", False), ("Summer St", False)],
)
def test_periods_under_another_name_are_named(allocate, value, is_named):
    assert ("Column span" in warnings(allocate("NOx,span", f"1,{value}"))) == is_named


@pytest.mark.parametrize(
    ("title", "columns", "is_named"),
    [
        ("Cumulative emissions", "NOx", True),
        ("Three-year total emissions", "NOx", True),
        ("Emissions, 2018 to 2020", "NOx", True),
        ("", "2018-2020 NOx", True),
        ("", "2019-2020 NOx", False),
        ("Average emissions, 2018-2020", "NOx", False),
        ("Emissions in tons per year, 2018-2020", "NOx", False),
        ("Ten-year maintenance plan", "NOx", False),
    ],
)
def test_a_sum_over_several_years_is_named(allocate, title, columns, is_named):
    assert ("several years" in warnings(allocate(columns, "1", title=title))) == is_named


@pytest.mark.parametrize(("title", "count"), [("Trends, 2008-2040", 0), ("3-year totals", 1)])
def test_a_year_column_explains_a_span_of_years_but_not_a_running_sum(allocate, title, count):
    result = allocate("NOx,VOC,year", "1,1,2020", title=title)
    assert warnings(result).count("several years") == count


@pytest.mark.parametrize(
    ("note", "is_named"),
    [("Note: tons are cumulative", True), ("Source: 2010-2014 reports", False)],
)
def test_a_sum_over_years_is_named_in_a_footnote(allocate, note, is_named):
    assert ("several years" in warnings(allocate("NOx", f"1\n{note}"))) == is_named


@pytest.mark.parametrize(
    ("first", "second", "is_named"),
    [
        ("2019", "2020", True),
        ("CY2019", "CY2020", True),
        ("Calendar Year", "Fiscal Year", True),
        ("Annual", "ANNUAL.", False),
        ("Annual", "", False),
        ("Annual", "Summer", False),
    ],
)
def test_rows_of_two_annual_periods_are_named(allocate, first, second, is_named):
    result = allocate("NOx,period,unit_id", f"1,{first},a", f"1,{second},b")
    assert ("several annual periods" in warnings(result)) == is_named


def test_a_year_column_keeps_annual_periods_apart(allocate):
    result = allocate("NOx,period,year", "1,CY2019,2019", "2,CY2020,2020", year=2020)
    assert result.balance["input_tons"].sum() == 2
    assert "period" not in warnings(result)


@pytest.mark.parametrize(("period", "is_named"), [("CY2019", True), ("CY2020", False)])
def test_a_period_of_another_year_than_the_run_is_named(allocate, period, is_named):
    result = allocate("NOx,period", f"1,{period}", year=2020)
    assert ("Check the year" in warnings(result)) == is_named
