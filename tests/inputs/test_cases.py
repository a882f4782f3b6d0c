"""The inputs in cases/, each with its right result, and their relatives."""

import pandas as pd
import pytest
from cases_support import CASES, RAIL
from cases_support import allocate_case as allocate
from pytest import approx
from support import error_of, run, tons, write

import geo_rail


def warnings(result):
    return " ".join(result.findings.query("severity == 'warning'")["message"])


def fuel(case, **options):
    paths = {k: CASES / case / v for k, v in options.items() if str(v).endswith(".csv")}
    built = geo_rail.build_inventory(CASES / case / "activity.csv", **options | paths)
    return built.totals.query("pollutant == 'NOX'")


def test_a_stated_unit_wins_over_a_general_option(tmp_path):
    pounds = {"read": {"units": "lb"}}
    result = allocate("units-override", yards="yards.csv", config=pounds, year=2014)
    assert tons(result, "yards") == {"A": 8, "B": 2}
    points = geo_rail.export_ff10(result, tmp_path).files[1]
    again = geo_rail.allocate(points, RAIL, config=pounds)
    assert tons(again, "yards") == {"A": 8, "B": 2}
    assert "--units lb had no effect" in warnings(again)
    aimed = {"read": {"totals": {"units": "lb"}}}
    assert "FF10" in error_of(geo_rail.allocate, points, RAIL, config=aimed)


def test_a_daily_title_is_refused_whatever_the_option():
    for config in (None, {"read": {"units": "tons"}}):
        assert "Summer weekday emissions in" in error_of(allocate, "per-day-title", config=config)


def test_thousands_of_gallons():
    assert fuel("thousand-gallons")["fuel_gal"].item() == 1_500_000


@pytest.mark.parametrize("name", ["yards.csv", "titled.csv"])
def test_a_yard_lists_unit_survives_correction(tmp_path, name):
    folder, expected = CASES / "yard-units", {"A": approx(0.2), "B": approx(499.8)}
    assert tons(allocate("yard-units", yards=name), "yards") == expected
    geo_rail.apply_decisions(folder / name, folder / "decisions.csv", tmp_path / "new.csv")
    assert tons(allocate("yard-units", yards=tmp_path / "new.csv"), "yards") == expected


def split(case, year):
    return geo_rail.split_totals(CASES / case / "totals.csv", shares={"class1": 1}, year=year)


def test_an_amount_that_no_county_has():
    message = warnings(split("grams-read-as-tons", 2020))
    assert "no county comes near" in message and "--units" in message


def test_other_sectors_are_skipped_and_counted():
    found = split("split-counts-other-sectors", 2017)
    assert found.totals["tons"].sum() == 100 and "Skipped 1 row" in warnings(found)


def test_epas_region_is_not_a_county():
    assert list(allocate("epa-region-as-county").segments["fips"]) == ["27123"]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ("status-column-ignored", {"L0000001": 100}),
        ("truncated-rights", {"1": 50, "2": 50}),
        ("int64-id-with-blank", {"9007199254740993": 50, "L0000001": 50}),
        ("owner-names", {"1": 100}),
        ("company-names", {"1": 10, "2": 30, "3": 30, "4": 30}),
        ("bedford-51515", {"1": 3.75, "2": 11.25}),
        ("nei-tribal-row", {"1": 100}),
    ],
)
def test_where_the_tons_go(case, expected):
    found = tons(allocate(case))
    assert sorted(found.values()) == approx(sorted(expected.values()), rel=1e-3)
    assert case == "truncated-rights" or found.keys() == expected.keys()


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ("columns-differ-by-case", "Column NET was taken for net, and not net"),
        ("missing-pollutant", "Yard totals give no PM25-PRI"),
        (
            "duplicate-shape",
            "the same shape and type as another, and each takes a share of its own: 2, 3",
        ),
        ("nei-tribal-row", "5 tons of NOX"),
    ],
)
def test_what_is_warned_of(case, words):
    assert words in warnings(allocate(case))


def test_no_export_makes_up_a_zero(tmp_path):
    result = allocate("missing-pollutant", year=2014)
    text = geo_rail.export_ff10(result, tmp_path).files[0].read_text()
    assert text.count("PM25-PRI") == 1 and text.count("NOX") == 2
    table = pd.read_csv(geo_rail.export_table(result, tmp_path / "t.csv").files[0])
    assert list(table["tons_per_year"]) == [100, 3, 50]


def test_days_count_for_yard_jobs():
    assert fuel("yard-job-days")["fuel_gal"].item() == 2 * 226 * 260


def test_growth_for_one_county_is_for_that_county():
    rows = fuel("growth-one-county", growth="growth.csv", growth_rate=0, years=2020)
    assert dict(zip(rows["fips"], rows["fuel_gal"], strict=True)) == {"48113": 1000, "48201": 2000}


def test_a_cut_for_an_unknown_state_is_refused():
    assert "'Tex.' is not a state" in error_of(fuel, "cut-unknown-state", controls="controls.csv")


def test_a_sheet_that_no_workbook_has_is_refused(tmp_path):
    table = pd.read_csv(CASES / "idle-yard/totals.csv")
    table.to_excel(tmp_path / "t.xlsx", sheet_name="2014", index=False)
    outcome = run("allocate", "--totals", tmp_path / "t.xlsx", "--rail", RAIL, "--sheet", 2017)
    assert outcome.exit_code == 1 and "no input has a sheet of that name" in outcome.output


@pytest.mark.parametrize("case", ["renamed-railroad", "county-then-yards"])
def test_nothing_is_grown_twice(case):
    assert fuel(case, years=2020, growth_rate=0)["fuel_gal"].sum() == 1_000_000


def test_txled_is_applied_once():
    rows = fuel("reported-txled", factors="2011", growth_rate=0, years="2011-2012")
    assert list(rows["tons"]) == approx([100, 100])


def test_scenarios_are_recorded_and_a_mix_is_named(tmp_path):
    assert "mix the scenarios" in warnings(allocate("mixed-scenarios", ["line.csv", "yard.csv"]))
    result = allocate("mixed-scenarios", "line.csv")
    assert result.provenance["scenario"] == "uncontrolled"
    assert "uncontrolled" in geo_rail.draw_map(result, area="Harris").get_label()


def test_an_idle_yard_gets_nothing():
    result = allocate("idle-yard", yards="yards.csv")
    assert (tons(result, "yards"), tons(result)) == ({"A": 8, "B": 0}, {"2": 4})


@pytest.mark.parametrize(
    ("case", "expected"), [("point-table-as-csv", [10, 5]), ("nei-msr-coordinates", None)]
)
def test_epas_point_rows_are_yards_as_totals_or_as_a_list(case, expected):
    path = CASES / case / "yards.csv"
    if expected is None:
        rows = pd.read_csv(path).query("pollutant_cd == 'NOX'")
        expected = list(rows.groupby("eis_facility_site_id")["total_emissions"].sum())
    assert list(geo_rail.allocate(path, RAIL).yards["nox_tons"]) == expected
    line_haul = CASES / "mixed-scenarios/line.csv"
    assert list(geo_rail.allocate(line_haul, RAIL, yards=path).yards["nox_tons"]) == expected


def test_a_yard_of_another_vintage_is_placed_by_its_coordinates():
    result = allocate("yard-other-vintage", yards="yards.csv")
    assert result.yards[["fips", "nox_tons"]].to_numpy().tolist() == [["09003", 5]]


@pytest.mark.parametrize(
    ("file", "code", "said", "unsaid"),
    [
        ("eis-codes-spelling/totals.csv", 0, "PM25-FIL", "spelling:"),
        ("inspect-yard-polygons/yards.geojson", 0, "With coordinates", "counties"),
        ("gml-read-as-csv/rail.gml", 1, "save it as a GeoPackage", "--column"),
        ("inspect-no-counties/totals.csv", 0, "Greater Connecticut", "--counties"),
    ],
)
def test_inspects_advice(file, code, said, unsaid):
    outcome = run("inspect", CASES / file)
    assert outcome.exit_code == code and said in outcome.output and unsaid not in outcome.output
    assert "--counties" in run("inspect --help").output


HEAD = "fips,source,"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"{HEAD}NOx (1000 tons)\n48201,class1,2\n", 2000),
        (f"{HEAD}NOx (thousand lb/yr)\n48201,class1,2\n", 1),
        (f"Emissions (millions of pounds)\n{HEAD}NOx\n48201,class1,2\n", 1000),
        (f"{HEAD}NOx\n48201,class1,2000\nNote: all values are in pounds\n", 1),
        (f"{HEAD}NOx (tons)\n48201,class1,2\nNote: converted from pounds\n", 2),
        (
            f"NOx in tons and benzene in pounds\n{HEAD}NOx (tons),benzene (lb)\n48201,class1,2,1\n",
            2,
        ),
        (f"{HEAD}NOx (tpd),NOx (tpy)\n48201,class1,1,365\n", 365),
        (f"{HEAD}NOx,period\n48201,class1,1,O3D\n48201,class1,365,Annual\n", 365),
        (f"{HEAD}pollutant,tons,unit\n48201,class1,NOX,2000,LB\n", 1),
        (f"{HEAD}NOx,unit_id\n48201,class1,1,a\n48201,class1,2,b\n", 3),
        (f"{HEAD}NOx\n48201,class1,2\n48201,Aircraft,9\n", 2),
        (f"{HEAD}NOx\n48201,class1,2\nNote: assumes 226 gal per day for a job\n", 2),
        ("tribal name,county,state,scc,NOx\n,Harris,TX,2285002006,2\nA Tribe,,,2285002006,1\n", 2),
        (f"{HEAD}NOx\n48201,class1,2\n02063,class1,1\n02066,class1,1\n", 4),
    ],
)
def test_relatives_that_are_read(tmp_path, text, expected):
    balance = geo_rail.allocate(write(tmp_path / "t.csv", text), RAIL).balance
    assert balance.query("pollutant == 'NOX'")["input_tons"].sum() == approx(expected)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"Ozone season emissions\n{HEAD}NOx (tons)\n48201,class1,2\n", "'ozone season'"),
        (f"{HEAD}NOx\n48201,class1,2\nNote: in tons per day\n", "'per day'"),
        (f"{HEAD}daily NOx (tons)\n48201,class1,2\n", "'daily'"),
        (f"{HEAD}NOx,unit\n48201,class1,2,tons/day\n", "'per day'"),
        (f"{HEAD}NOx,season\n48201,class1,2,Summer\n", "not a calendar year"),
        (f"{HEAD}NOx (tons),unit\n48201,class1,2,lb\n", "give different units"),
        (f"In thousands\n{HEAD}NOx (tons)\n48201,class1,2\n", "give different units"),
    ],
)
def test_relatives_that_are_refused(tmp_path, text, words):
    assert words in error_of(geo_rail.allocate, write(tmp_path / "t.csv", text), RAIL)


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (["--state", "TX"], "--state TX had no effect"),
        (["--crs", "EPSG:3083"], "--crs EPSG:3083 had no effect"),
        (["--units", "yards=lb"], "--units yards=lb had no effect"),
        (["--density-kind", "mgt"], "--density-kind mgt had no effect"),
        (["--column", "yards.name=X"], "had no effect"),
        ([], "Column status of"),
    ],
)
def test_nothing_given_is_passed_over(tmp_path, extra, words):
    path = write(tmp_path / "t.csv", f"{HEAD}NOx,status\n48201,class1,2,draft\n")
    outcome = run("allocate", "--totals", path, "--rail", RAIL, "-o", tmp_path / "r.gpkg", *extra)
    assert outcome.exit_code == 0 and words in outcome.output
