"""Passenger fuel with no factors of its own, and switcher fleets."""

import pandas as pd
import pytest
from support import A, allocate, checks, error_of, link

import geo_rail
from geo_rail.sources import SOURCE_OF_SCC

GALLONS = 907_184.74
"""So that a factor in g/gal is also the tons."""


def fuel(*sources):
    return pd.DataFrame({"fips": A, "source": sources, "year": 2014, "fuel_gal": GALLONS})


def tons(built, pollutant="NOX"):
    rows = built.totals[built.totals["pollutant"] == pollutant]
    return dict(zip(rows["scc"].map(SOURCE_OF_SCC), rows["tons"], strict=True))


def appendix_of(built, folder):
    geo_rail.write_report(allocate(built.totals, [link(1)]), folder)
    return (folder / "appendix.html").read_text(encoding="utf-8")


def test_passenger_fuel_takes_class_is_factors_and_the_appendix_says_so(tmp_path):
    built = geo_rail.build_inventory(fuel("class1", "amtrak", "commuter"), txled="none")
    # EPA's projection for large line-haul railroads in 2014 is 135 g/gal.
    assert tons(built) == pytest.approx({"class1": 135, "amtrak": 135, "commuter": 135})
    assert "class1_factors" in checks(built)
    said = "Amtrak and Commuter emissions use Class I freight factors"
    assert appendix_of(built, tmp_path).count(said) == 1


def test_a_passenger_factor_of_ones_own_comes_first():
    own = pd.DataFrame([{"source": "amtrak", "pollutant": "NOX", "factor": 90, "unit": "g/gal"}])
    options = {"factors": ["2014", own], "txled": "none"}
    only_nox = geo_rail.build_inventory(fuel("amtrak"), pollutants="NOX", **options)
    assert tons(only_nox) == pytest.approx({"amtrak": 90})
    assert "class1_factors" not in checks(only_nox)
    assert "class1_factors" in checks(geo_rail.build_inventory(fuel("amtrak"), **options))


def test_a_switcher_fleet_takes_the_federal_limits_and_says_that_they_are_limits(tmp_path):
    fleet = pd.DataFrame({"source": "yard", "tier": ["0+", "4"], "share": [0.75, 0.25]})
    built = geo_rail.build_inventory(fuel("yard"), fleet=fleet, txled="none")
    assert tons(built) == pytest.approx({"yard": (0.75 * 11.8 + 0.25 * 1.3) * 15.2})
    assert tons(built, "VOC") == pytest.approx({"yard": (0.75 * 2.1 + 0.25 * 0.14) * 15.2 * 1.053})
    assert "federal_limits" in checks(built)
    assert "They are limits, not measured rates" in appendix_of(built, tmp_path)

    uncontrolled = fleet.assign(tier=["uncontrolled", "4"])
    assert "uncontrolled" in error_of(geo_rail.build_inventory, fuel("yard"), fleet=uncontrolled)


def test_ones_own_switcher_rates_are_not_mixed_with_the_limits():
    fleet = pd.DataFrame([{"source": "yard", "tier": "2", "share": 1}])
    own = fleet.drop(columns="share").assign(pollutant="NOX", factor=100, unit="g/gal")
    built = geo_rail.build_inventory(fuel("yard"), fleet=fleet, factors=own, txled="none")
    without_fleet = geo_rail.build_inventory(fuel("yard"))
    assert tons(built) == pytest.approx({"yard": 100})
    assert tons(built, "CO") == tons(without_fleet, "CO")
    assert "federal_limits" not in checks(built)
