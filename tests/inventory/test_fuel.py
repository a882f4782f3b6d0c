"""Fuel from activity, and from one year to another, by hand calculation."""

import pandas as pd
import pytest
from inventory_support import ARMSTRONG, HARRIS, TON, build, fuel, of
from pytest import approx
from support import checks, error_of


def said(inventory):
    return " ".join(inventory.findings["message"])


def yards(*rows):
    return [{"source": "yard"} | row for row in rows]


def test_reported_nox_already_has_txled_in_it():
    assert fuel(build({"fips": HARRIS, "nox_tons": 135 * 0.938})) == approx([TON])


def test_reported_tons_give_fuel_by_nox_before_pm_and_keep_their_own_pm25():
    built = build({"nox_tons": 135, "PM10": 7.2, "PM2.5": 5})
    assert (fuel(built), of(built, "PM25-PRI")) == (approx([TON]), [5])


def test_a_small_factor_gives_fuel_too():
    assert fuel(build({"CH4": 0.8})) == approx([TON])  # 0.8 g/gal


def test_two_kinds_of_activity_in_a_row_are_refused():
    row = {"source": "yard", "yard_jobs": 2, "engines": 1, "hours_per_day": 8}
    assert "more than one kind of activity" in error_of(build, row)


@pytest.mark.parametrize(
    ("row", "is_unused"),
    [({"fuel_gal": 9, "yard_jobs": 2}, True), ({"yard_jobs": 2, "hours_per_day": 8}, True),
     ({"yard_jobs": 2, "days": 200}, False)],
)  # fmt: skip
def test_a_measure_with_no_effect_is_named(row, is_unused):
    assert ("had no effect in 1 row" in said(build(*yards(row)))) == is_unused


@pytest.mark.parametrize("link", [{}, {"miles": 1, "fuel_gal": 5}])
def test_a_routes_fuel_needs_every_links_miles_and_no_other_fuel(link):
    rows = [{"route": "East", "miles": 1, "route_fuel_gal": 9}, {"route": "East"} | link]
    assert "cannot be shared by length" in error_of(build, *rows)


def test_a_route_may_be_one_mile_long_or_have_its_fuel_link_by_link():
    rows = [{"route": "A", "miles": 1, "route_fuel_gal": 9}, {"route": "B", "fuel_gal": 5}]
    assert fuel(build(*rows)) == [14]


def test_a_states_remainder_is_of_its_own_source_year_and_railroad():
    rows = yards(
        {"fips": "48000", "railroad": "UP", "fuel_gal": 100},
        {"fips": HARRIS, "railroad": "UP", "yard_id": "known", "fuel_gal": 30},
        {"railroad": "UP", "yard_id": "blank"},
        {"railroad": "BNSF", "yard_id": "other", "fuel_gal": 11},
        {"railroad": "UP", "source": "class1", "fuel_gal": 13},
        {"railroad": "UP", "yard_id": "blank", "year": 2013, "fuel_gal": 17},
    )
    nox = build(*rows, years=2014).totals.query("pollutant == 'NOX'")
    assert nox.set_index("yard_id")["fuel_gal"].to_dict() == {
        "known": 30, "blank": 70, "other": 11, "": 13,
    }  # fmt: skip


def test_a_state_row_with_no_railroad_covers_them_all_and_may_leave_nothing():
    rows = [{"yard_id": "a", "railroad": "UP", "fuel_gal": 100}, {"yard_id": "b"}]
    assert fuel(build(*yards({"fips": "48000", "fuel_gal": 100}, *rows))) == [100, 0]


@pytest.mark.parametrize("state", [99, 101])
def test_a_state_total_that_its_counties_do_not_make_is_refused(state):
    rows = yards({"fips": "48000", "fuel_gal": state}, {"yard_id": "a", "fuel_gal": 100})
    assert "differs from its counties'" in error_of(build, *rows)


def test_a_countys_implausible_fuel_is_warned_of_but_not_a_states():
    assert "no county comes near" in said(build({"fuel_gal": 3e8}))
    assert "comes near" not in said(build({"fips": "48000", "fuel_gal": 3e8}, txled="all"))


def test_growth_of_a_county_comes_before_its_states_and_then_the_general_rate():
    own = pd.DataFrame(
        {"fips": [ARMSTRONG] * 2 + ["48000"] * 2, "year": [2014, 2015] * 2, "factor": [1, 2, 1, 3]}
    )
    rows = [{"fips": fips, "fuel_gal": 100} for fips in ("22001", ARMSTRONG, HARRIS)]
    built = build(*rows, years=2015, growth=own, growth_rate=10)
    assert fuel(built) == approx([110, 200, 300])
    assert not checks(built) & {"growth_unused", "gap_filled"}
    assert "--growth-rate had no effect" in said(
        build(*rows[1:], years=2015, growth=own, growth_rate=1)
    )
    assert "no effect for 48000" in said(build(rows[1], years=2015, growth=own))
    assert "does not cover all the fuel of 22001" in said(build(*rows, years=2015, growth=own))
    assert "growth_unused" not in checks(build(*rows, years=2015))


def test_two_general_growths_are_refused():
    own = pd.DataFrame({"year": [2014, 2015], "factor": [1, 2]})
    assert fuel(build({"fuel_gal": 1}, years=2015, growth=own)) == [2]
    assert "Keep one" in error_of(build, {"fuel_gal": 1}, years=2015, growth=own, growth_rate=1)


def test_yards_are_removed_in_every_county_named():
    rows = yards(*({"fips": fips, "fuel_gal": 5} for fips in ("48001", ARMSTRONG, HARRIS)))
    assert fuel(build(*rows, remove_yards_in=[ARMSTRONG, HARRIS])) == [5, 0, 0]
