"""Seeded property tests of meaning: the same inventory, however it is written, gives the same."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import A, B, allocate, checks, link, tons, totals, write, yard

import geo_rail
from geo_rail.resources import layer_path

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


@given(SEEDS, st.sampled_from(list(MASSES)), WAYS, st.booleans())
def test_any_unit_and_layout_gives_the_same_tons(tmp_path, seed, unit, way, is_long):
    a, b = np.random.default_rng(seed).uniform(1, 99, 2)
    frame = pd.DataFrame({"fips": [A, B], "source": "class1"})
    frame = frame.assign(pollutant="NOX") if is_long else frame
    column = "emissions" if is_long else "NOx"
    frame[column] = [a * MASSES[unit], b * MASSES[unit]]
    path, config = saved(tmp_path, frame, column, unit, way)
    assert tons(allocate(path, LINKS, config=config)) == approx({"1": a, "2": b})


@given(st.sampled_from(list(MASSES)), WAYS)
def test_a_yards_own_tons_are_converted(tmp_path, unit, way):
    frame = pd.DataFrame([yard("a", NOx=3 * MASSES[unit]), yard("b")])
    path, config = saved(tmp_path, frame, "NOx", unit, way)
    table = pd.DataFrame({"fips": [A], "source": "yard", "nox_tons": 10})
    assert tons(allocate(table, LINKS, path, config=config), "yards") == approx({"a": 3, "b": 7})


@given(st.sampled_from(list(VOLUMES)), WAYS)
def test_any_unit_gives_the_same_fuel(tmp_path, unit, way):
    frame = pd.DataFrame({"fips": [A], "source": "class1", "year": "2014"})
    path, config = saved(tmp_path, frame.assign(fuel=5000 * VOLUMES[unit]), "fuel", unit, way)
    assert geo_rail.build_inventory(path, config=config).totals["fuel_gal"][0] == approx(5000)


CLASS1 = [
    "BNSF", "UP", "CSXT", "NS", "CN", "KCS", "CPRS", "CPKC", "SOO", "IC", "Union Pacific RR",
    "U.P.",
    "CSX Transportation, Inc.", "NORFOLK SOUTHERN RAILWAY CO.", "B.N.S.F. Railway", "UP/BNSF",
    "The Kansas City Southern Railway Company", "Wisconsin Central Ltd.", "CSX & NS",
    "Union Pacific Railroad (UP)", "BNSF - Fort Worth Sub", "Burlington Northern and Santa Fe Ry",
]  # fmt: skip
SHORT_LINES = ["Union Railroad", "Pacific Harbor Line", "Kansas City Terminal", "Texas Pacifico",
               "Norfolk & Portsmouth Belt Line", "Wisconsin & Southern",
               "Acme Rail, Inc."]  # fmt: skip
NEITHER = ["SEPTA", "NJ TRANSIT", "Metro-North Railroad", "Amtrak", "WMATA", "Metra", "Private"]


def test_any_spelling_of_a_railroad_gives_its_class():
    names = [*CLASS1, *SHORT_LINES, *NEITHER]
    links = [link(name, y=30.01 + n * 1e-5, RROWNER1=name) for n, name in enumerate(names)]
    result = allocate(totals((A, "class1", 1), (A, "class23", 1)), links)
    served = result.segment_sources.groupby("source")["segment_id"].agg(set)
    assert (served["class1"], served["class23"]) == (set(CLASS1), set(SHORT_LINES))
    said = result.findings.query("check == 'class23_by_default'")["message"].item()
    assert "Union Railroad (0.6 mi)" in said


@pytest.mark.parametrize(
    ("column", "live", "dead"),
    [
        (
            "STATUS",
            "In Service",
            ["Abandoned", "INACTIVE", "Out-of-Service", "Rail Trail", "Not in use"],
        ),
        ("RR_STATUS", "Active", ["Pulled", "Proposed"]),
        ("ACTIVE", "Y", ["N"]),
        ("ABANDONED", "No", ["Yes"]),
        ("railway", "rail", ["abandoned", "disused", "subway", "light_rail", "platform", None]),
    ],
)
def test_track_that_is_not_in_use_gets_nothing(column, live, dead):
    links = [link(n, y=30.01 + n / 1e3, **{column: word}) for n, word in enumerate([live, *dead])]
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


@given(
    SEEDS, st.sampled_from(["2275020000", "2280002101", "Mobile - Aircraft", "Fires - Wildfires"])
)
def test_rows_of_another_sector_change_nothing(seed, other):
    amounts = np.random.default_rng(seed).uniform(1, 99, 3)
    table = totals((A, "class1", amounts[0]), (A, other, amounts[1]), ("99999", other, amounts[2]))
    assert tons(allocate(table.sample(frac=1, random_state=seed), LINKS)) == {"1": amounts[0]}


@given(SEEDS)
def test_with_no_growth_a_projected_year_has_its_base_years_fuel(seed):
    rng, rows = np.random.default_rng(seed), []
    for year in (2010, 2014):
        for fips, source in ((A, "class1"), (B, "class1"), (A, "yard")):
            for name in rng.choice(
                ["UP", "Union Pacific", "KCS", "CPKC", ""], rng.integers(1, 4), replace=False
            ):
                ids = {"yard_id": name} if source == "yard" else {"railroad": name}
                rows.append({"fips": fips, "source": source, "year": year, **ids})
    activity = pd.DataFrame(rows).assign(fuel_gal=rng.integers(1, 10**6, len(rows)))
    built = geo_rail.build_inventory(activity, years="2008-2020", growth_rate=0, pollutants="CO2")
    given_fuel = activity.groupby("year")["fuel_gal"].sum()
    # 2012 is as near to 2014 as to 2010, and takes the earlier.
    expected = [given_fuel[2010 if year <= 2012 else 2014] for year in range(2008, 2021)]
    assert list(built.totals.groupby("year")["fuel_gal"].sum()) == approx(expected)


def test_a_statewide_year_and_a_county_year_are_not_added():
    activity = pd.DataFrame({"fips": ["48000", A], "source": "class1", "year": [2011, 2014]})
    built = geo_rail.build_inventory(
        activity.assign(fuel_gal=100), years=2020, growth_rate=0, txled="none", pollutants="CO2"
    )
    assert built.totals[["fips", "fuel_gal"]].to_numpy().tolist() == [[A, 100]]


@pytest.mark.parametrize("join", ["auto", "geometry"])
def test_a_county_file_of_the_study_area_alone_changes_nothing(data, join):
    table = totals(("48183", "class1", 100), ("48183", "yard", 10))
    gregg = gpd.read_file(layer_path("us_counties.zip")).query("GEOID == '48183'")
    options = {"yards": data / "tceq/yards_2014.csv", "county_join": join}
    rail = data / "texas/narn_links.gpkg"
    whole, alone = (geo_rail.allocate(table, rail, counties=c, **options) for c in (None, gregg))
    assert tons(alone) == approx(tons(whole)) and list(alone.counties["fips"]) == ["48183"]
    assert tons(alone, "yards") == {k: v for k, v in tons(whole, "yards").items() if v}


def test_a_sources_own_leads_and_sidings_share_by_length_whatever_their_traffic():
    links = [
        link(1, -97.29, -97.28, NET="I", DEN09CODE=7),
        link(2, -97.28, -97.25, NET="S", DEN09CODE=1),
        link(3, y=30.01, RROWNER1="SHRT", DEN09CODE=1),
    ]
    assert tons(allocate(totals((A, "class1", 8)), links)) == approx({"1": 2, "2": 6})


def test_a_summer_weekday_shapefile_is_daily(small, tmp_path):
    geo_rail.export_table(small, tmp_path / "d.shp", period="summer-weekday")
    sums = [gpd.read_file(tmp_path / name)["NOX_TPD"].sum() for name in ("d.shp", "d_yards.shp")]
    left = pd.read_csv(tmp_path / "d_unallocated.csv")["NOX_TPD"].sum()
    assert [*sums, left] == approx([130 / 365, 60 / 365, 10 / 365])


def test_a_closed_yard_takes_no_share():
    result = allocate(
        totals((A, "yard", 6)), LINKS, [yard("a", status="Closed"), yard("b"), yard("c")]
    )
    assert tons(result, "yards") == {"a": 0, "b": 3, "c": 3} and "closed_yards" in checks(result)
