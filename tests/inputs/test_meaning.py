"""Seeded property tests of meaning: the same inventory, however it is written, gives the same."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import (
    A,
    B,
    allocate,
    checks,
    error_of,
    link,
    network,
    tons,
    totals,
    whole_runs,
    write,
    yard,
)

import geo_rail
from geo_rail.data import packaged_path

SEEDS = st.integers(0, 10**6)
# How many of each make a short ton, or a US gallon, by their legal definitions.
MASSES = {"tons": 1, "lb": 2000, "kg": 907.18474, "metric tons": 0.90718474, "1,000 lb": 2,
          "grams": 907_184.74, "thousand tons": 0.001}  # fmt: skip
VOLUMES = {"gal": 1, "litres": 3.785411784, "1000 gal": 0.001, "million gallons": 1e-6}
LINKS = [link(1), link(2, -97.19, -97.11), link(3, y=30.02, RROWNER1="SHRT")]


def saved(folder, frame, column, unit, way):
    """Write a table with its unit in one of five places. Give the path and the config."""
    frame = {
        "header": frame.rename(columns={column: f"{column} ({unit})"}),
        "column": frame.assign(unit=unit),
        "row": pd.concat([pd.DataFrame({column: [unit]}), frame])[frame.columns],
    }.get(way, frame)
    title = f'"Annual totals, in {unit}"\n\n' * (way == "title")
    path = write(folder / "t.csv", title + frame.to_csv(index=False))
    return path, {"read": {"units": unit}} if way == "option" else None


WAYS = st.sampled_from(["header", "column", "row", "title", "option"])


@whole_runs()
@given(SEEDS, st.sampled_from(list(MASSES)), WAYS, st.booleans())
def test_any_unit_and_layout_gives_the_same_tons(tmp_path, seed, unit, way, is_long):
    a, b = np.random.default_rng(seed).uniform(1, 99, 2)
    frame = pd.DataFrame({"fips": [A, B], "source": "class1"})
    frame = frame.assign(pollutant="NOX") if is_long else frame
    column = "emissions" if is_long else "NOx"
    frame[column] = [a * MASSES[unit], b * MASSES[unit]]
    path, config = saved(tmp_path, frame, column, unit, way)
    assert tons(allocate(path, LINKS, config=config)) == approx({"1": a, "2": b})


@whole_runs()
@given(st.sampled_from(list(MASSES)), WAYS)
def test_a_yards_own_tons_are_converted(tmp_path, unit, way):
    frame = pd.DataFrame([yard("a", NOx=3 * MASSES[unit]), yard("b")])
    path, config = saved(tmp_path, frame, "NOx", unit, way)
    table = pd.DataFrame({"fips": [A], "source": "yard", "nox_tons": 10})
    assert tons(allocate(table, LINKS, path, config=config), "yards") == approx({"a": 3, "b": 7})


@whole_runs()
@given(st.sampled_from(list(VOLUMES)), WAYS)
def test_any_unit_gives_the_same_fuel(tmp_path, unit, way):
    frame = pd.DataFrame({"fips": [A], "source": "class1", "year": "2014"})
    path, config = saved(tmp_path, frame.assign(fuel=5000 * VOLUMES[unit]), "fuel", unit, way)
    assert geo_rail.build_inventory(path, config=config).totals["fuel_gal"][0] == approx(5000)


@pytest.mark.parametrize(
    ("column", "live", "dead"),
    [
        (
            "STATUS",
            "In Service",
            ["Abandoned", "INACTIVE", "Out-of-Service", "Rail Trail", "Not in use"],
        ),
        ("RR_STATUS", "Active", ["Pulled", "Proposed"]),
        ("OPER_STAT", "Active", ["Abandoned"]),
        ("Condition", "Good", ["Abandoned"]),
        ("ABAND", 0, [1]),
        ("RROWNER1", "UP", ["UP (abandoned)", "BNSF - Out of Service"]),
        ("ACTIVE", "Y", ["N"]),
        ("ABANDONED", "No", ["Yes"]),
        ("railway", "rail", ["abandoned", "disused", "subway", "light_rail", "platform", None]),
    ],
)
def test_track_that_is_not_in_use_gets_nothing(column, live, dead):
    links = [link(n, y=30.01 + n / 1e3) | {column: word} for n, word in enumerate([live, *dead])]
    for each in links:
        del each["NET"]
    assert tons(allocate(totals((A, "class1", 8)), links)) == {"0": 8}


def test_openstreetmaps_tags_give_the_track_types():
    tags = [
        ("main", None),
        (None, "yard"),
        (None, "siding"),
        ("industrial", None),
        ("tourism", None),
    ]
    rail = gpd.GeoDataFrame([link(n, y=30.01 + n / 1e3) for n in range(5)], crs=4326)
    rail = rail.drop(columns=["NET", "RROWNER1"]).assign(railway="rail", operator="Union Pacific")
    rail[["usage", "service"]] = tags
    assert tons(allocate(totals((A, "class1", 8), (A, "yard", 2)), rail)) == {"0": 8, "1": 2}


@whole_runs()
@given(
    SEEDS, st.sampled_from(["2275020000", "2280002101", "Mobile - Aircraft", "Fires - Wildfires"])
)
def test_rows_of_another_sector_change_nothing(seed, other):
    amounts = np.random.default_rng(seed).uniform(1, 99, 3)
    table = totals((A, "class1", amounts[0]), (A, other, amounts[1]), ("99999", other, amounts[2]))
    assert tons(allocate(table.sample(frac=1, random_state=seed), LINKS)) == {"1": amounts[0]}


@pytest.mark.parametrize("join", ["auto", "geometry"])
def test_a_county_file_of_the_study_area_alone_changes_nothing(data, join):
    table = totals(("48183", "class1", 100), ("48183", "yard", 10))
    gregg = gpd.read_file(packaged_path("us_counties.zip")).query("GEOID == '48183'")
    options = {"yards": data / "tceq/yards_2014.csv", "county_join": join}
    rail = data / "texas/narn_links.gpkg"
    whole, alone = (geo_rail.allocate(table, rail, counties=c, **options) for c in (None, gregg))
    assert tons(alone) == approx(tons(whole)) and list(alone.counties["fips"]) == ["48183"]
    assert tons(alone, "yards") == {k: v for k, v in tons(whole, "yards").items() if v}


def test_a_closed_yard_takes_no_share():
    result = allocate(
        totals((A, "yard", 6)), LINKS, [yard("a", status="Closed"), yard("b"), yard("c")]
    )
    assert tons(result, "yards") == {"a": 0, "b": 3, "c": 3} and "closed_yards" in checks(result)


def test_full_width_letters_name_the_same_pollutant():
    table = totals((A, "class1", 1), (B, "class1", 2)).assign(
        pollutant=["NOX", "\uff2e\uff2f\uff38"]
    )
    assert tons(allocate(table, LINKS)) == {"1": 1, "2": 2}


def named(header, **config):
    """Allocate an amount of 1 from a column that the user has pointed to."""
    table = pd.DataFrame({"fips": [A], "source": "class1", "pollutant": "NOX", header: 1})
    return allocate(table, LINKS, config={"read": {"columns": {"tons": header}, **config}})


@pytest.mark.parametrize(
    ("size", "headers"),
    [
        (1 / 0.90718474, ["metric_tons", "Metric Tons Per Year", "tons_metric", "NOxTonnes"]),
        (2240 / 2000, ["long tons"]),
        (1 / 2000, ["EmissionsLbs", "EMISLBS", "lb_yr"]),
        (1 / 907_184.74, ["emis (g)", "emis_g_yr"]),
        (1, ["ShortTons", "EMIS_TPY", "tons_2020", "total"]),
    ],
)
def test_a_unit_is_found_however_the_header_is_put_together(size, headers):
    assert [tons(named(header))["1"] for header in headers] == approx([size] * len(headers))


@pytest.mark.parametrize(
    "header", ["tons_day", "lb_hr", "DailyTons", "EMISTPD", "summer_tons", "Q1_tons", "jul_value"]
)
def test_a_header_for_part_of_a_year_is_refused(header):
    assert "must be for a year" in error_of(named, header)


@pytest.mark.parametrize("header", ["MT", "emis_Mg", "emis_kt", "k_tons", "tons_per_mile"])
def test_a_header_with_a_doubtful_unit_needs_the_option(header):
    assert "is not known" in error_of(named, header)
    assert tons(named(header, units="lb")) == approx({"1": 0.0005})


@pytest.mark.parametrize(
    ("title", "size", "is_warned"),
    [
        ("Emissions in tons (metric)", 1 / 0.90718474, False),
        ("Emissions (MT)", 1, True),
        ("Emissions in Mg/yr", 1, True),
        ("Summer 2020 emissions (tons)", 1, True),
        ("Rail emissions near Billings MT as of July 2021", 1, False),
    ],
)
def test_a_titles_unit_is_applied_or_warned_of(tmp_path, title, size, is_warned):
    path = write(tmp_path / "t.csv", f"{title}\nfips,source,NOx\n{A},class1,1\n")
    result = allocate(path, LINKS)
    assert tons(result) == approx({"1": size})
    assert ("units" in set(result.findings.query("severity == 'warning'")["check"])) == is_warned


def test_a_daily_title_is_not_explained_away_by_a_column_of_something_else(tmp_path):
    text = f"Tons per day\nfips,source,NOx,trains_per_day\n{A},class1,1,20\n"
    assert "must be for a year" in error_of(allocate, write(tmp_path / "t.csv", text), LINKS)


def test_a_seasons_column_beside_the_years_is_passed_over():
    table = pd.DataFrame({"fips": [A], "source": "class1", "NOx_summer_tons": 1, "NOx": 4})
    assert tons(allocate(table, LINKS)) == {"1": 4}


def test_a_year_of_abandonment_is_named():
    result = allocate(totals((A, "class1", 8)), [link(1), link(2, y=30.06, ABANDON_YR=1985)])
    assert "1985" in warnings_of(result)


def warnings_of(result):
    return " ".join(result.findings.query("severity == 'warning'")["message"])


@pytest.mark.parametrize(
    ("railroad", "gallons", "is_warned"),
    [("All railroads", 31, True), ("", 30, True), ("", 5, False), ("KCS", 30, False)],
)
def test_a_row_that_may_sum_the_others_is_warned_of(railroad, gallons, is_warned):
    rows = {"railroad": ["UP", "BNSF", railroad], "fuel_gal": [10, 20, gallons]}
    built = geo_rail.build_inventory(pd.DataFrame(rows).assign(fips=A, source="class1", year=2014))
    assert ("may be the sum" in warnings_of(built)) == is_warned


@pytest.mark.parametrize(("days", "is_warned"), [(5, True), (260, False)])
def test_days_that_may_be_a_weeks_are_warned_of(days, is_warned):
    row = {"fips": A, "source": "yard", "year": 2014, "yard_jobs": 1, "days": days}
    built = geo_rail.build_inventory(pd.DataFrame([row]))
    assert ("multiply by 52" in warnings_of(built)) == is_warned


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"activity": [2, 9000], "unit": ["engines", "gal"]}, "units differ"),
        ({"activity": [2, 9000], "activity_unit": ["engines", "gal"]}, "Column activity_unit"),
        ({"NOXTONS": [1, 2]}, "Column NOXTONS"),
        ({"name": "East", "longitude": -97.25}, "same name and point as another"),
    ],
)
def test_what_a_yard_list_says_is_not_passed_over(columns, words):
    yards = pd.DataFrame([yard("a"), yard("b", -97.22)]).assign(**columns)
    assert words in warnings_of(allocate(totals((A, "yard", 8)), LINKS, yards))


@pytest.mark.parametrize(
    ("column", "values", "is_warned"),
    [
        ("measure", ["lb/yr", "tons"], True),
        ("frequency", ["Daily", "Annual"], True),
        ("calendar_year", [2014, 2020], True),
        ("strategy", ["Controlled", "Uncontrolled"], True),
        ("measure", ["tons", "tpy"], False),
        ("frequency", ["Annual", ""], False),
        ("zone", ["G", "L"], False),
        ("population", [2014, 1000], False),
    ],
)
def test_a_column_is_told_by_its_values_whatever_its_name(column, values, is_warned):
    table = totals((A, "class1", 8), (B, "class1", 2)).assign(**{column: values})
    assert (f"Column {column} " in warnings_of(allocate(table, LINKS))) == is_warned


@pytest.mark.parametrize("column", ["UOM_CODE", "emis_units", "Emissions Unit of Measure"])
def test_other_names_for_the_unit_column(column):
    table = totals((A, "class1", 4000)).assign(**{column: "LB"})
    assert tons(allocate(table, LINKS)) == {"1": 2}


@pytest.mark.parametrize("top", ["2014 emissions\nfips,source,NOx", "fips,source,NOx_2014"])
@pytest.mark.parametrize("year", [2014, 2020, None])
def test_a_title_or_header_for_another_year_is_warned_of(tmp_path, top, year):
    result = allocate(write(tmp_path / "t.csv", f"{top}\n{A},class1,1\n"), LINKS, year=year)
    assert ("other_year" in checks(result)) == (year == 2020)


@pytest.mark.parametrize("column", ["TRK_RIGHTS", "TRACK_RTS2", "TENANT", "OPERATOR2", "CARRIER"])
def test_other_names_for_trackage_rights(column):
    links = [link(1), link(2, RROWNER1="SHRT", **{column: "BNSF"})]
    assert tons(allocate(totals((A, "class1", 8)), links)) == {"1": 4, "2": 4}


SHORT_LINE = totals((A, "class23", 4))


@pytest.mark.parametrize("column", ["TRKRGHTS1", "RROWNER2", "OPERATOR", "TRACKAGE"])
@pytest.mark.parametrize(
    ("value", "is_warned"),
    [(0, False), ("0.0", False), ("No", False), ("Same as owner", False), ("Y", True), (1.2, True)],
)
def test_a_flag_or_a_number_is_no_short_line(column, value, is_warned):
    result = allocate(SHORT_LINE, [link(1, **{column: value}), link(2, y=30.02, RROWNER1="SHRT")])
    assert tons(result) == {"2": 4}
    assert (f"Column {column} " in warnings_of(result)) == is_warned


@pytest.mark.parametrize(("owner", "config"), [("71", None), ("S", {"marks": {"class23": ["71"]}})])
def test_a_number_is_a_railroad_if_it_owns_track_or_is_listed(owner, config):
    links = [link(1, TRKRGHTS1=71), link(2, RROWNER1=owner)]
    assert tons(allocate(SHORT_LINE, links, config=config)) == {"1": 2, "2": 2}


def test_an_unknown_tenant_is_named():
    links = [link(1, CARRIER="Freight", TRKRGHTS1="SHRT, BNSF"), link(2, y=30.02, RROWNER1="SHRT")]
    said = allocate(SHORT_LINE, links).findings.set_index("check")["message"]
    assert said["class23_tenants"].endswith("Class II/III: FREIGHT.")


def test_a_network_with_flags_and_no_owners_serves_every_source():
    links = [link(1, TRK_RIGHTS="Y"), link(2, TRK_RIGHTS="N")]
    result = allocate(totals((A, "class1", 4)), network(*links).drop(columns="RROWNER1"))
    assert set(result.segment_sources["method"]) == {"length"}


@pytest.mark.parametrize(
    ("words", "code"),
    [("Amtrak", "A"), ("Intercity rail", "A"), ("Commuter", "C"), ("Amtrak & Commuter", "B"),
     ("Light Rail", "R"), ("Freight only", ""), ("No", "")],
)  # fmt: skip
def test_passenger_service_in_words(words, code):
    table = totals((A, "amtrak", 4), (A, "commuter", 40))
    result = allocate(table, [link(1, PASSNGR=words), link(2)])
    on_first = {"A": 4 + 20, "C": 2 + 40, "B": 44, "R": 0, "": 22}[code]
    assert tons(result).get("1", 0) == on_first
    assert "not understood" not in warnings_of(result)


@pytest.mark.parametrize(
    ("value", "on_first"), [("25kV AC", 0), ("750 V", 0), ("Not electrified", 2)]
)
def test_electric_track_by_its_voltage(value, on_first):
    links = [link(1, RROWNER1="TRE", ELECTRIC=value), link(2, RROWNER1="TRE")]
    result = allocate(totals((A, "commuter", 4)), links)
    assert tons(result).get("1", 0) == on_first and "not understood" not in warnings_of(result)


@pytest.mark.parametrize(("column", "value"), [("PASSENGER", "Y"), ("ELECTRIC", "Partial")])
def test_a_service_that_is_not_understood_is_named(column, value):
    result = allocate(totals((A, "amtrak", 4)), [link(1, **{column: value})])
    assert f"Column {column} has values that are not understood ({value})" in warnings_of(result)


@pytest.mark.parametrize(("miles", "is_warned"), [(9999, True), (3, False)])
def test_one_wild_length_is_warned_of(miles, is_warned):
    links = [link(n, MILES=each) for n, each in enumerate([miles, 0.6, 0.6])]
    result = allocate(totals((A, "class1", 4)), links, length_field="MILES")
    assert ("9,999.0 miles, drawn as 0.6" in warnings_of(result)) == is_warned
    assert ("length_field" in checks(result)) == is_warned


@pytest.mark.parametrize("name", ["Class I/II", "Class I & II", "class_I-II", "Class 1 and 2"])
def test_class_1_with_class_2_is_not_class_3(name):
    assert "cannot be told apart" in error_of(allocate, totals((A, name, 4)), LINKS)


@pytest.mark.parametrize("header", ["NOx (%)", "% NOx", "NOx (percent)"])
def test_a_percentage_is_not_tons(header):
    table = pd.DataFrame({"fips": [A], "source": "class1", header: 40})
    assert "no pollutant column" in error_of(allocate, table, LINKS)
    assert tons(allocate(table.assign(NOx=3), LINKS)) == {"1": 3}
    assert "'%'" in error_of(allocate, totals((A, "class1", 40)).assign(unit="%"), LINKS)


def test_pm1_is_not_pm10():
    assert allocate(totals((A, "class1", 4)).assign(pollutant="PM1.0"), LINKS).pollutants == [
        "PM1.0"
    ]


def test_not_abandoned_is_in_use():
    links = [link(1, STATUS="Not abandoned"), link(2, STATUS="Abandoned")]
    assert tons(allocate(totals((A, "class1", 4)), links)) == {"1": 4}


@pytest.mark.parametrize("code", ["48,003", "003", "Beta"])
def test_a_link_whose_county_code_is_malformed_is_placed_by_geometry_and_named(code):
    links = [link(1, STCNTYFIPS=code), link(2, y=30.06, STCNTYFIPS=A), link(3, y=30.07)]
    result = allocate(totals((A, "class1", 9)), links)
    assert tons(result) == pytest.approx({"1": 3, "2": 3, "3": 3}, rel=1e-3)
    (message,) = result.findings.query("check == 'unknown_link_county'")["message"]
    assert f"1 link can be placed only by geometry: {code!r}." in message


def test_a_yard_row_with_no_year_among_several_years_is_refused():
    rows = [yard("Y", year=year, pollutant="NOX", tons=5) for year in (2019, 2020)]
    rows.append(yard("Z", year=None, pollutant="NOX", tons=2))
    message = error_of(allocate, totals((A, "yard", 10)), [link(1)], rows, year=2020)
    assert "row 3, column year: is blank" in message


@pytest.mark.parametrize("count", [127, 255])
def test_a_blank_stays_blank_however_many_values_its_column_has(count):
    owners = [*(f"SHORT{n}" for n in range(count)), None]
    links = [
        link(n, y=30.01 + n / 1e4, TRKRGHTS1=name, YARDNAME=name) for n, name in enumerate(owners)
    ]
    result = allocate(totals((A, "class23", count)), links)
    assert tons(result) == approx({str(n): 1 for n in range(count)}, rel=1e-3)


def test_a_misspelt_pollutant_is_named_in_factors_and_in_a_long_yard_list():
    fuel = pd.DataFrame([{"fips": A, "source": "class1", "year": 2014, "fuel_gal": 1000}])
    own = pd.DataFrame([{"source": "class1", "pollutant": "N0X", "factor": 1, "unit": "g/gal"}])
    for made in (
        geo_rail.build_inventory(fuel, factors=["2014", own], pollutants="NOX"),
        allocate(totals((A, "yard", 10)), [link(1)], [yard("Y", pollutant="N0X", tons=5)]),
    ):
        (message,) = made.findings.query("check == 'unknown_pollutant'")["message"]
        assert message.endswith("of their own: N0X. Please check the spelling.")


def test_a_yard_row_needs_a_pollutant_only_if_it_has_tons():
    given, own = totals((A, "yard", 10)), yard("Y", pollutant="NOX", tons=4)
    assert tons(allocate(given, [link(1)], [own, yard("Z")]), "yards") == {"Y": 4, "Z": 6}
    message = error_of(allocate, given, [link(1)], [own, yard("Z", tons=2)])
    assert "row 2, column pollutant: is blank" in message
