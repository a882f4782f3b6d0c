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


@pytest.mark.parametrize("join", ["auto", "geometry"])
def test_a_county_file_of_the_study_area_alone_changes_nothing(data, join):
    table = totals(("48183", "class1", 100), ("48183", "yard", 10))
    gregg = gpd.read_file(layer_path("us_counties.zip")).query("GEOID == '48183'")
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
