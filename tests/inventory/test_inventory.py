"""Activity to tons, against the worked values of the published inventories."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from inventory_support import ARMSTRONG, HARRIS, TON, build, fuel, of
from pytest import approx
from support import (
    COUNTIES,
    EXAMPLE,
    A,
    B,
    allocate,
    checks,
    error_of,
    link,
    network,
    run,
    tons,
    whole_runs,
    write,
    yard,
)

from geo_rail import build_inventory


@pytest.mark.parametrize(
    ("row", "gallons"),
    [
        ({"source": "Class II/III", "route_miles": 2247.66}, 6_288_368),
        (
            {
                "miles": 17,
                "trains_per_day": 16,
                "engines_per_train": 3.5,
                "gal_per_engine_mile": 3.5,
                "days": 312,
            },
            1_039_584,
        ),
        ({"source": "yard", "yard_jobs": 2}, 164_980),
        ({"source": "switch", "engines": 13, "hours_per_day": 12}, 30_844),
        ({"nox_tons": 135}, TON),
        ({"Fuel (1000 gal)": 2.5}, 2500),
    ],
)
def test_fuel_from_each_kind_of_activity(row, gallons):
    assert fuel(build(row)) == approx([gallons], abs=0.5)


def test_route_fuel_is_shared_by_length_and_summed_by_county():
    route = {"route": "East"}
    rows = [
        route | {"miles": 1, "route_fuel_gal": 1000},
        route | {"miles": 2},
        route | {"miles": 7, "fips": HARRIS},
    ]
    assert fuel(build(*rows)) == approx([300, 700])


def test_the_state_remainder_goes_to_yards_with_no_data():
    rows = [{"fips": "48000", "fuel_gal": 1_262_509}, {"yard_id": "known", "fuel_gal": 1e6}]
    rows += [{"yard_id": f"y{n}"} for n in range(230)]
    assert fuel(build(*({"source": "yard"} | row for row in rows))) == approx(
        [1e6] + [1141] * 230, abs=0.5
    )


def test_route_miles_from_a_network():
    rail = network(
        link(1, RROWNER1="SHRT", MILES=10),
        link(2, MILES=5),
        link(3, RROWNER1="SHRT", NET="S", MILES=3),
    )
    inventory = build_inventory(rail=rail, rail_year=2014, length_field="MILES", counties=COUNTIES)
    assert fuel(inventory) == approx([27_977.4])


def test_a_notice_travels_from_the_network_through_the_totals():
    rail = network(link(1, RROWNER1="SHRT", NOTICE="Invented."))
    inventory = build_inventory(rail=rail, rail_year=2014, counties=COUNTIES)
    assert allocate(inventory.totals, [link(1)]).provenance["notice"] == "Invented."


def test_a_given_year_is_kept_and_others_grow_from_the_nearest():
    inventory = build({"year": 2011, "fuel_gal": 100}, {"fuel_gal": 500}, years="2011-2015")
    assert fuel(inventory) == approx(
        [100, 100 * 0.976263 / 0.997538, 500 / 1.0217, 500, 500 * 1.024969 / 1.0217]
    )


def test_growth_by_a_rate_or_a_railroads_own_series():
    assert fuel(build({"fuel_gal": 1000}, years=2016, growth_rate=0.8)) == approx([1016.064])
    own = pd.DataFrame({"railroad": "UP", "year": [2013, 2014], "factor": [1, 2]})
    rows = [{"year": 2013, "fuel_gal": 1000, "railroad": name} for name in ("UP", "BNSF")]
    assert fuel(build(*rows, years=2014, growth=own)) == approx([2000 + 1021.7])


def test_2014_factors():
    inventory = build({"fuel_gal": TON})
    expected = {
        "NOX": 135,
        "PM25-PRI": 0.97 * 3.6,
        "PM10-PRI": 3.6,
        "VOC": 6.1 * 1.053,
        "CO": 26.624,
        "SO2": 0.094,
        "NH3": 0.083,
        "BC": 2.62,
        "CO2": 10_217,
        "CH4": 0.8,
        "N2O": 0.26,
    }
    assert inventory.totals.set_index("pollutant")["tons"].to_dict() == approx(expected)
    assert of(inventory, column="summer_weekday_tons") == approx([135 / 365])
    busier = build({"fuel_gal": TON}, config={"inventory": {"summer_weekday_factor": 1.1}})
    assert of(busier, column="summer_weekday_tons") == approx([1.1 * 135 / 365])


def test_2011_and_1995_factors():
    assert of(build({"year": 2011, "fuel_gal": 359_506_993}, factors="2011"), "CO2") == approx(
        [4_048_881], abs=0.5
    )
    short = build({"year": 2011, "source": "class23", "fuel_gal": TON}, factors="2011")
    assert of(short, "VOC") + of(short, "NH3") == approx([8.736 * 1.053, 0.08327])
    old = build({"fips": HARRIS, "year": 1995, "fuel_gal": 1_039_584}, factors="1995")
    assert of(old) + of(old, "VOC") == approx(
        [256.31, 1_039_584 * 0.0211 * 1.005 / 2000], abs=0.005
    )


def test_a_users_factors_add_passenger_rail_and_convert_engine_rates():
    own = pd.DataFrame(
        {
            "source": ["amtrak", "class23", "yard"],
            "pollutant": "NOx",
            "factor": 10,
            "unit": "g/bhp-hr",
        }
    )
    rows = [
        {"source": source, "fuel_gal": TON} for source in ("amtrak", "class1", "class23", "yard")
    ]
    assert of(build(*rows, factors=["2014", own], pollutants="NOX")) == approx([208, 135, 182, 152])
    assert "class1_factors" in set(build(*rows, factors=["2014", own]).findings["check"])


@pytest.mark.parametrize(
    ("txled", "cut"), [("listed", [1, 0.938, 1]), ("all", [0.938, 0.938, 1]), ("none", [1, 1, 1])]
)
def test_txled(txled, cut):
    rows = [
        {"fips": fips, "fuel_gal": 33_522.21 * TON / 135} for fips in (ARMSTRONG, HARRIS, "49001")
    ]
    assert of(build(*rows, txled=txled)) == approx(
        [{1: 33_522.21, 0.938: 31_443.83}[c] for c in cut], abs=0.005
    )


def test_terp_is_added_to_uncontrolled_yards_by_fuel():
    rows = [
        {"source": "yard", "fuel_gal": TON},
        {"source": "yard", "fuel_gal": 3 * TON, "fips": HARRIS},
    ]
    base = [264.5, 3 * 264.5]
    assert of(build(*rows, scenario="uncontrolled", terp="none")) == approx(base)
    assert of(build(*rows, scenario="uncontrolled", terp="all")) == approx(
        [base[0] + 3349 / 4, base[1] + 3349 * 3 / 4]
    )
    assert of(build(*rows, scenario="uncontrolled"))[0] == approx(base[0] + 3349 * TON / 23_436_554)


@pytest.mark.parametrize(("profile", "count"), [("2014", 36), ("2011", 25)])
def test_haps_by_cas_number(profile, count):
    inventory = build({"fuel_gal": 0.3996 * TON / (6.1 * 1.053)}, haps=profile)
    assert of(inventory, "100425") == approx([8.3916e-4])
    assert inventory.totals["pollutant"].str.isdigit().sum() == count


def test_reported_tons_replace_computed_ones_in_their_year_only():
    inventory = build(
        {"fips": HARRIS, "fuel_gal": TON, "NOx (tpy)": 7, "PM10": 1}, years=[2014, 2015]
    )
    assert of(inventory) == approx([7, 129 * 0.938 * 1.024969 / 1.0217])
    assert of(inventory, "PM25-PRI")[0] == approx(0.97)


def test_percentage_cuts_compound_and_an_idle_one_is_reported():
    cuts = pd.DataFrame(
        {
            "fips": [ARMSTRONG, "", HARRIS],
            "pollutant": ["NOx", "", ""],
            "first_year": [2015, "", ""],
            "percent": ["20%", 50, 10],
        }
    )
    inventory = build(
        {"fuel_gal": TON}, {"fuel_gal": TON, "year": 2015}, controls=cuts, haps="2014"
    )
    assert of(inventory) == approx([135 * 0.5, 129 * 0.5 * 0.8])
    assert of(inventory, "100425")[0] == approx(0.0021 * 6.1 * 1.053 * 0.5)
    assert fuel(inventory) == [TON, TON] and "controls" in checks(inventory)


def test_yard_results_stay_with_their_yards_and_removed_ones_get_nothing():
    rows = [
        {"fips": A, "source": "yard", "yard_id": id, "fuel_gal": TON} for id in ("a", "closed", "")
    ]
    inventory = build(*rows, remove_yards="closed", txled="none")
    result = allocate(inventory.totals, [link(1)], [yard("a"), yard("b"), yard("closed")])
    assert tons(result, "yards") == approx({"a": 217, "b": 217, "closed": 0})
    assert result.yards["fuel_gal"].sum() == approx(2 * TON)
    assert of(build(*rows, remove_yards_in="Anderson")) == [0, 0, 0]


@pytest.mark.parametrize(
    ("row", "options", "words"),
    [
        ({"fuel_gal": 1}, {"years": 2041}, "has no 2041"),
        ({"fuel_gal": 1}, {"years": 2041, "growth_rate": 1}, "run from 2008 to 2040"),
        ({"fuel_gal": 1, "year": 2007}, {"scenario": "uncontrolled"}, "run from 2008 to 2040"),
        ({"fuel_gal": 1}, {"years": "2040-2008"}, "--years"),
        ({"fuel_gal": 1}, {"pollutants": "ozone"}, "lacks factors"),
        ({"Fuel (hogsheads)": 1}, {}, "'hogsheads' is not known"),
        ({"fuel": 1, "unit": "drums"}, {}, "'drums' is not known"),
        (
            {"fuel_gal": 1},
            {
                "factors": pd.DataFrame(
                    {"source": ["class1"], "pollutant": "NOX", "factor": 1, "unit": "g/mi"}
                )
            },
            "'g/mi' is not known",
        ),
        ({"fuel_gal": None}, {}, "has no activity"),
        ({"route_miles": 1}, {}, "class23 only"),
        ({"source": "yard", "engines": 1}, {}, "hours_per_day"),
        ({"fuel_gal": 1}, {"remove_yards": "x"}, "no yard x"),
        ({"fuel_gal": 1}, {"factors": "1995", "haps": "2014"}, "PM10"),
        (
            {"fuel_gal": 1},
            {"controls": pd.DataFrame({"region": [HARRIS], "percent": 5})},
            "column region",
        ),
        ({"fuel_gal": 1, "fips": "48000"}, {}, "--txled all"),
    ],
)
def test_nothing_is_extrapolated_or_zeroed_silently(row, options, words):
    assert words in error_of(build, row, **options)


def test_the_command_writes_what_allocate_reads(tmp_path):
    activity = write(tmp_path / "fuel.csv", f"fips,source,year,fuel_gal\n{A},class1,2014,{TON}\n")
    assert (
        run(
            "inventory",
            "--activity",
            activity,
            "--years",
            "2008-2040",
            "--txled",
            "none",
            "-o",
            tmp_path / "t.csv",
        ).exit_code
        == 0
    )
    assert tons(allocate(tmp_path / "t.csv", [link(1)], year=2014)) == approx({"1": 135})
    assert len(pd.read_csv(tmp_path / "t_statewide.csv")) == 33 * 2 * 2
    assert (tmp_path / "t_chart.png").read_bytes()[1:4] == b"PNG"


@pytest.mark.parametrize("scenario", ["controlled", "uncontrolled"])
def test_statewide_fuel_gives_the_published_table(data, scenario):
    published = pd.read_csv(data / f"tceq/statewide_{scenario}_tons.csv", index_col="year")
    inventory = build_inventory(
        data / "tceq/statewide_fuel_gal.csv",
        scenario=scenario,
        txled="all",
        so2=1.88,
        config={"read": {"state": "TX"}},
    )
    ours = inventory.totals.pivot_table("tons", "year", "pollutant", "sum")[published.columns]
    beyond_rounding = ((ours - published).abs() - 0.005).clip(lower=0) / published
    print(f"\n{scenario}: largest difference beyond rounding {beyond_rounding.max(axis=None):.4%}")
    print(ours.loc[[2008, 2014, 2040], ["NOX", "PM25-PRI", "VOC"]].round(2))
    assert published.shape == (33, 10) and beyond_rounding.max(axis=None) < 0.0003


def test_growth_from_2014_gives_the_published_fuel(data):
    published = pd.read_csv(data / "tceq/statewide_fuel_gal.csv", index_col="year")["class1"]
    assert fuel(build({"fuel_gal": published[2014]}, years="2014-2040")) == approx(
        list(published.loc[2014:]), rel=1e-6
    )


def test_how_much_nox_the_report_understates(data):
    from geo_rail import split_totals

    table = pd.read_csv(EXAMPLE / "county_totals_2014_tons.csv")
    outside = table[~table["fips"].isin(pd.read_csv(data / "tceq/txled_counties.csv")["fips"])]
    by_hand = outside["NOX"].sum() * (1 / 0.938 - 1)
    activity = split_totals(table, year=2014, txled="all").totals.query("pollutant == 'NOX'")
    activity = activity[["fips", "scc", "year", "fuel_gal"]]
    listed, everywhere = (
        sum(of(build_inventory(activity, txled=txled))) for txled in ("listed", "all")
    )
    print(
        f"\nTxLED in the listed counties: {listed:,.1f}; in all: {everywhere:,.1f}; "
        f"{len(outside)} counties differ"
    )
    assert listed - everywhere == approx(by_hand, rel=1e-4)


@whole_runs()
@given(st.integers(0, 10**6))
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
    built = build_inventory(activity, years="2008-2020", growth_rate=0, pollutants="CO2")
    given_fuel = activity.groupby("year")["fuel_gal"].sum()
    # 2012 is as near to 2014 as to 2010, and takes the earlier.
    expected = [given_fuel[2010 if year <= 2012 else 2014] for year in range(2008, 2021)]
    assert list(built.totals.groupby("year")["fuel_gal"].sum()) == approx(expected)


def test_a_statewide_year_and_a_county_year_are_not_added():
    activity = pd.DataFrame({"fips": ["48000", A], "source": "class1", "year": [2011, 2014]})
    built = build_inventory(
        activity.assign(fuel_gal=100), years=2020, growth_rate=0, txled="none", pollutants="CO2"
    )
    assert built.totals[["fips", "fuel_gal"]].to_numpy().tolist() == [[A, 100]]


def test_litres_are_us_gallons():
    assert build({"fuel (litres)": 3785.411784}).totals["fuel_gal"][0] == approx(1000)


def test_a_cut_reaches_only_its_state_source_and_pollutant():
    places = [(HARRIS, "class1"), (ARMSTRONG, "class1"), (HARRIS, "yard"), ("22001", "class1")]
    rows = [{"fips": fips, "source": source, "fuel_gal": 1e6} for fips, source in places]
    cut = pd.DataFrame([{"fips": "48000", "source": "class1", "pollutant": "CO", "percent": 25}])
    before, after = (
        build(*rows, controls=controls).totals.set_index(["fips", "scc", "pollutant"])["tons"]
        for controls in (None, cut)
    )
    changed = (after / before).loc[lambda ratio: ratio != 1].to_dict()
    assert changed == approx({(fips, "2285002006", "CO"): 0.75 for fips in (HARRIS, ARMSTRONG)})


@pytest.mark.parametrize(("year", "left"), [(2007, 1), (2008, 0.938)])
def test_txled_starts_in_2008(year, left):
    row = {"fips": HARRIS, "year": year, "fuel_gal": 1e6}
    cut, uncut = (
        build(row, factors="2011", pollutants="NOX", txled=txled).totals["tons"].item()
        for txled in ("listed", "none")
    )
    assert cut / uncut == approx(left)


def test_terp_is_shared_by_the_fuel_of_texas_yards_alone():
    places = [
        (HARRIS, "yard", 3),
        (ARMSTRONG, "yard", 1),
        (HARRIS, "class1", 5),
        ("22001", "yard", 5),
    ]
    rows = [{"fips": f, "source": source, "fuel_gal": n * 1e6} for f, source, n in places]
    added, plain = (
        build(*rows, scenario="uncontrolled", pollutants="NOX", terp=terp).totals.set_index(
            ["fips", "scc"]
        )["tons"]
        for terp in ("all", "none")
    )
    more = (added - plain).loc[lambda tons: tons != 0]
    assert (more / more.sum()).to_dict() == approx(
        {(HARRIS, "2285002010"): 0.75, (ARMSTRONG, "2285002010"): 0.25}
    )


def test_cuts_asked_for_in_the_controlled_scenario_leave_the_uncontrolled_one_alone():
    cut = pd.DataFrame([{"fips": ARMSTRONG, "percent": 50}])
    plain, halved = (
        build({"fuel_gal": 1e6}, controls=controls).statewide.set_index("scenario")["NOX"]
        for controls in (None, cut)
    )
    assert (halved / plain).to_dict() == approx({"controlled": 0.5, "uncontrolled": 1})


def test_a_cut_of_one_hap_adds_to_the_cut_of_its_base():
    cuts = pd.DataFrame({"pollutant": ["100425", "VOC"], "percent": [20, 50]})
    inventory = build({"fuel_gal": TON}, controls=cuts, haps="2014")
    assert of(inventory, "100425") == approx([0.0021 * 6.1 * 1.053 * 0.5 * 0.8])
    assert "controls" not in checks(inventory)


@pytest.mark.parametrize(
    ("pollutants", "percents", "txled", "words"),
    [
        (["PM10"], [30], "listed", "PM2.5 may exceed"),
        (["PM10", "PM2.5"], [30, 30], "listed", ""),
        (["NOx", "CO"], [6.2, 30], "listed", "looks like TxLED"),
        ([""], [6.2], "listed", "looks like TxLED"),
        (["NOx"], [6.2], "none", ""),
        (["CO"], [6.2], "listed", ""),
        (["NOx", "CO"], [0.25, 1], "listed", "write 25, not 0.25"),
        (["NOx", "CO"], [0.25, 1.5], "listed", ""),
    ],
)
def test_doubtful_cuts_are_warned_of(pollutants, percents, txled, words):
    cuts = pd.DataFrame({"fips": HARRIS, "pollutant": pollutants, "percent": percents})
    found = build({"fips": HARRIS, "fuel_gal": TON}, controls=cuts, txled=txled).findings
    messages = found.query("check == 'controls'")["message"]
    assert [words in message for message in messages] == ([True] if words else [])


def test_a_removed_yard_stays_in_the_uncontrolled_comparison():
    rows = [
        {"source": "yard", "yard_id": id, "fuel_gal": n * TON} for id, n in (("a", 1), ("b", 3))
    ]
    whole, closed = (
        build(*rows, remove_yards=ids).statewide.set_index("scenario")["CO"] for ids in ([], ["b"])
    )
    assert (closed / whole).to_dict() == approx({"controlled": 0.25, "uncontrolled": 1})


def test_haps_come_with_chosen_pollutants_unless_some_are_named():
    def codes(*chosen):
        built = build({"fuel_gal": 1e6}, haps="2014", pollutants=list(chosen))
        return set(built.totals["pollutant"])

    assert codes("NOX") & {"NOX", "VOC", "71432", "50000"} == {"NOX", "71432", "50000"}
    assert codes("NOX", "71432") == {"NOX", "71432"}


def test_terp_adds_nothing_and_says_nothing_outside_texas():
    row = {"fips": "22001", "source": "yard", "fuel_gal": 1e6}
    built = build(row, scenario="uncontrolled", terp="all")
    assert of(built) == of(build(row, scenario="uncontrolled", terp="none"))
    assert "terp" not in checks(built)


def test_reported_tons_and_the_haps_made_from_them_say_so():
    built = build({"fuel_gal": TON, "PM10": 1}, years=[2014, 2015], haps="2014", factors="epa")
    for code in ("PM10-PRI", "7440020"):  # nickel is a part of PM10
        assert of(built, code, "factors") == ["reported tons", "2014 Texas inventory"]
    assert set(of(built, "100425", "factors")) == {"2014 Texas inventory"}  # styrene, of VOC


@pytest.mark.parametrize(("scenario", "factor"), [("uncontrolled", 3), ("controlled", 0.094)])
def test_one_so2_factor_serves_the_uncontrolled_scenario_alone(scenario, factor):
    assert of(build({"fuel_gal": TON}, scenario=scenario, so2=3), "SO2") == approx([factor])


def test_reported_tons_with_no_factor_are_refused_unless_left_out():
    row = {"fuel_gal": TON, "benzene_tons": 1}
    assert "which other rows and years would lack" in error_of(build, row)
    assert of(build(row, pollutants="NOX")) == approx([135])
