"""EPA's fleets, and factors from the share of each engine tier."""

import pandas as pd
import pytest
from pytest import approx
from support import allocate, error_of, link

import geo_rail

TON = 907_184.74  # gallons, so that tons equal g/gal


def build(*rows, **options):
    usual = {"fips": "48001", "source": "class1", "year": 2020, "fuel_gal": TON}
    activity = pd.DataFrame([usual | row for row in rows or [{}]])
    return geo_rail.build_inventory(activity, growth_rate=0, txled="none", **options)


def of(built, code="NOX"):
    return list(built.totals.query("pollutant == @code")["tons"])


def said(built):
    return " ".join(built.findings["message"])


def test_epas_fleets_apply_from_their_years_on_and_every_output_says_so(tmp_path):
    built = build({}, {"source": "yard"}, years=[2019, 2020, 2023], factors="epa")
    old = of(build({}, {"source": "yard"}, years=[2019, 2020, 2023]))
    assert of(built) == approx([old[0], 120.5, 120.5, old[3], old[4], 176.23])
    assert of(built, "PM25-PRI")[1] == approx(2.951)
    held = "EPA's 2020 fleet (second-hand), held constant after 2020"
    origins = built.totals.query("pollutant == 'NOX'")["factors"]
    assert list(origins[:3]) == ["2014 Texas inventory", held.split(",")[0], held]
    files = built.save(tmp_path / "t.csv")
    result = allocate(files[0], [link(1)], year=2023)
    texts = [
        said(built), files[2].read_text(), result.provenance["factors"],
        geo_rail.export_ff10(result, tmp_path).files[0].read_text().replace("\n#DESC=", " "),
    ]  # fmt: skip
    assert all("held constant after 2020" in text for text in texts)
    assert "BC from 2014 Texas" in result.provenance["factors"]


def test_the_default_warns_from_2020_with_both_figures():
    assert "they give 99 g/gal of NOx, against 120.5" in said(build())
    assert "120.5" not in said(build(years=2019)) + said(build(factors="epa"))


FLEET = pd.DataFrame(
    [
        ("Union Pacific", 2020, "Tier 0+", 25),
        ("Union Pacific", 2020, "4", 75),
        ("UP", 2025, "4", 100),
        ("", 2020, "2", 100),
    ],
    columns=["railroad", "year", "tier", "share"],
)
MIX = (0.25 * 7.2 + 0.75 * 1.0) * 20.8


def test_a_fleet_gives_factors_by_railroad_and_year():
    built = build({"railroad": "UP"}, years=[2019, 2020, 2024, 2025], fleet=FLEET)
    assert of(built) == approx([103, MIX, MIX, 20.8])
    assert of(built, "VOC")[1] == approx((0.25 * 0.3 + 0.75 * 0.04) * 20.8 * 1.053)
    assert of(built, "PM25-PRI")[3] == approx(0.015 * 20.8 * 0.97)
    assert "held constant after 2020" in said(built)
    others = build({"railroad": "BNSF"}, {"source": "class23"}, fleet=FLEET)
    assert of(others) == approx([4.95 * 20.8, 4.95 * 18.2]) and "no effect for UP" in said(others)


def test_a_fleet_may_have_a_column_a_tier():
    wide = pd.DataFrame({"year": [2020], "Tier 0+": "25%", "Tier 4": "75%", "Uncontrolled": None})
    assert of(build(fleet=wide)) == approx([MIX])


def test_switchers_need_the_users_own_tier_rates():
    fleet = pd.DataFrame({"source": "yard", "tier": ["0", "Genset"], "share": 0.5})
    assert "no yard rates" in error_of(build, {"source": "yard"}, fleet=fleet)
    rates = fleet.drop(columns="share").assign(pollutant="NOX", factor=[12, 2], unit="g/bhp-hr")
    assert of(build({"source": "yard"}, fleet=fleet, factors=rates)) == approx([7 * 15.2])


@pytest.mark.parametrize(
    ("change", "words"),
    [({"share": 40}, "add up to 80"), ({"tier": ["0", "5", "4", "2"]}, "tier 5")],
)
def test_a_fleet_that_cannot_be_right_is_refused(change, words):
    assert words in error_of(build, {"railroad": "UP"}, fleet=FLEET.assign(**change))


def test_a_fleet_leaves_the_uncontrolled_scenario_alone():
    built = build(fleet=FLEET, scenario="uncontrolled")
    assert of(built) == of(build(scenario="uncontrolled"))
    assert "--fleet had no effect on these totals" in said(built)


def test_own_tier_rates_replace_the_packaged_ones_and_need_a_fleet(tmp_path):
    rates = pd.DataFrame({"source": ["class1"], "tier": "4", "pollutant": "NOX", "factor": 30})
    rates = rates.assign(unit="g/gal")
    pd.DataFrame({"year": [2020], "tier": "4", "share": 1}).to_csv(tmp_path / "f.csv", index=False)
    built = build(fleet=tmp_path / "f.csv", factors=rates)
    assert of(built) == approx([30]) and "engine tiers of f.csv for 2020" in said(built)
    assert "that name a tier had no effect" in said(build(factors=rates))
    assert "that name a tier" not in said(build())
