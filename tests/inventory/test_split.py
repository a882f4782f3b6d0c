import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import EXAMPLE, checks, error_of, run, whole_runs

from geo_rail import build_inventory, split_totals

PUBLISHED = pd.read_csv(EXAMPLE / "county_totals_2014_tons.csv", dtype={"fips": str})
# g/gal in 2014 for Class I, Class II/III and yard, from the report's tables.
FACTORS = {
    "CO": [26.624, 23.296, 27.816],
    "NOX": [135, 242, 217],
    "PM10": [3.6, 5.6, 4.8],
    "VOC": [6.4233, 12.3201, 13.3731],
}


@pytest.fixture(scope="module")
def split():
    return split_totals(EXAMPLE / "county_totals_2014_tons.csv", year=2014, txled="all")


def test_the_three_statewide_fuel_totals_are_recovered(split):
    found = split.fit[["class1_gal", "class23_gal", "yard_gal"]].sum()
    print(f"\n{found.round()}")
    assert list(found) == approx([338_299_262, 7_448_123, 23_436_554], rel=0.001)


def test_each_countys_sum_is_exactly_the_published_value(split):
    sums = split.totals.pivot_table("tons", "fips", "pollutant", "sum")
    assert (sums == PUBLISHED.set_index("fips")[sums.columns]).all(axis=None)
    assert list(split.fit.filter(like="_gal").sum(axis=1)) == list(PUBLISHED["fuel_gal"])


def test_a_class_1_only_county_stays_so(split):
    armstrong = split.totals.query("fips == '48011' and pollutant == 'NOX'")
    assert list(armstrong["scc"]) == ["2285002006"]
    assert (armstrong["tons"] * 907_184.74 / armstrong["fuel_gal"]).item() == approx(
        126.63, abs=0.005
    )


@whole_runs()
@given(st.integers(0, 10**6))
def test_rounding_never_makes_a_phantom_class(seed):
    rng = np.random.default_rng(seed)
    gallons = 10 ** rng.uniform(3.5, 6.5, (40, 3)) * (rng.random((40, 3)) < 0.6)
    table = pd.DataFrame(
        {code: gallons @ factors / 907_184.74 for code, factors in FACTORS.items()}
    ).round(3)
    table = table.assign(fips=PUBLISHED["fips"][:40], fuel_gal=gallons.sum(axis=1).round())
    found = split_totals(table, year=2014, txled="none").fit.filter(like="_gal").to_numpy()
    assert not found[gallons == 0].any()
    assert found == approx(gallons, abs=1000)


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (PUBLISHED, {}, "fits with --txled all"),
        (PUBLISHED, {"year": 2013, "txled": "all"}, "fits with --year 2014"),
        (
            PUBLISHED.assign(NOX=PUBLISHED["NOX"].mask(PUBLISHED.index == 0, 122.611)),
            {"txled": "all"},
            "Anderson",
        ),
        (PUBLISHED[["fips", "NOX", "CO"]], {}, "--shares"),
        (PUBLISHED, {"year": None}, "--year"),
        (PUBLISHED.assign(source="class1"), {}, "already has its sources apart"),
        (PUBLISHED, {"shares": {"class1": 0.5, "yard": 0.1}}, "do not add up"),
    ],
)
def test_a_poor_fit_is_refused_with_the_likely_reason(table, options, words):
    assert words in error_of(split_totals, table, **{"year": 2014, **options})


def test_given_shares_are_of_fuel(tmp_path):
    pd.DataFrame({"fips": ["48011"], "NOX": [100]}).to_csv(tmp_path / "mixed.csv", index=False)
    run(
        "split-totals",
        "--totals",
        tmp_path / "mixed.csv",
        "--year",
        2014,
        "--shares",
        "class1=75,yard=25",
        "-o",
        tmp_path / "t.csv",
    )
    assert list(pd.read_csv(tmp_path / "t.csv")["tons"]) == approx(
        [100 * 405 / 622, 100 * 217 / 622]
    )


def test_shares_by_county_with_a_default():
    shares = pd.DataFrame({"fips": ["48001", ""], "Class I": [0, 1], "Class II/III": [1, 0]})
    totals = split_totals(PUBLISHED[:2], year=2014, shares=shares).totals.query(
        "pollutant == 'NOX'"
    )
    assert totals[["scc", "tons"]].to_numpy().tolist() == [
        ["2285002007", 221.611],
        ["2285002006", 86.421],
    ]


def mixed(gallons, digits=6, nox_left=1.0):
    """Harris County's table, worked out from its three classes' gallons."""
    row = {code: np.dot(gallons, factors) / 907_184.74 for code, factors in FACTORS.items()}
    row["NOX"] *= nox_left
    return pd.DataFrame([row]).round(digits).assign(fips="48201")


def gallons_of(split):
    return list(split.fit.filter(like="_gal").iloc[0])


def test_four_pollutants_give_the_fuel_and_three_are_refused():
    table = mixed([6e6, 1e6, 3e6], nox_left=0.938)
    split = split_totals(table, year=2014)
    assert gallons_of(split) == approx([6e6, 1e6, 3e6], rel=1e-4)
    assert set(split.totals["scenario"]) == {"controlled"} and checks(split) >= {"fit"}
    assert "Usable here: CO, NOX" in error_of(split_totals, table.drop(columns="VOC"), year=2014)


def test_a_county_with_no_fuel_gets_the_fits():
    table = pd.concat([mixed([6e6, 0, 3e6]).assign(fips=fips) for fips in ("48001", "48003")])
    split = split_totals(table.assign(fuel_gal=[9_000_100, None]), year=2014, txled="none")
    assert list(split.fit.filter(like="_gal").sum(axis=1)) == approx([9_000_100, 9e6], abs=30)


def test_an_uncontrolled_table_has_no_txled_in_it():
    def rebuilt(scenario):
        rows = pd.DataFrame({"source": ["class1", "class23", "yard"], "fuel_gal": [6e6, 1e6, 3e6]})
        built = build_inventory(
            rows.assign(fips="48201", year=2014), scenario=scenario, txled="none", terp="none"
        )
        return built.totals.groupby(["fips", "pollutant"], as_index=False)["tons"].sum()

    split = split_totals(rebuilt("uncontrolled"), year=2014, scenario="uncontrolled")
    assert gallons_of(split) == approx([6e6, 1e6, 3e6], rel=1e-4)
    assert set(split.totals["scenario"]) == {"uncontrolled"}


@pytest.mark.parametrize(("error", "is_accepted"), [(1.002, True), (1.02, False)])
def test_the_residual_is_recorded_in_percent_and_limited(error, is_accepted):
    table = mixed([9e6, 0, 0]).assign(fuel_gal=9e6 * error)
    if is_accepted:
        # Every pollutant says 9,000,000 gallons, so the 0.2% falls on the fuel or is shared.
        assert 0.05 < split_totals(table, year=2014, txled="none").fit["residual_percent"][0] < 0.2
    else:
        assert "the limit is 0.2%" in error_of(split_totals, table, year=2014, txled="none")


@pytest.mark.parametrize(("digits", "is_unsure"), [(1, True), (5, False)])
def test_too_few_digits_to_tell_the_classes_apart_is_a_warning(digits, is_unsure):
    split = split_totals(mixed([6e3, 1e3, 3e3], digits), year=2014, txled="none")
    assert ("fit_uncertain" in checks(split)) == is_unsure


def test_a_states_shares_come_between_a_countys_and_the_default():
    table = pd.DataFrame(
        {"fips": ["48001", "48003", "22001"], "NOX": [1, 2, 4], "CO": [1, None, 1]}
    )
    shares = pd.DataFrame(np.eye(3), columns=["class1", "class23", "yard"])
    split = split_totals(
        table, year=2014, shares=shares.assign(fips=["48001", "48000", ""]), txled="all"
    )
    nox = split.totals.query("pollutant == 'NOX'")
    assert dict(zip(nox["scc"], nox["tons"], strict=True)) == {
        "2285002006": 1, "2285002007": 2, "2285002010": 4,
    }  # fmt: skip
    assert sorted(split.totals.query("pollutant == 'CO'")["fips"]) == ["22001", "48001"]
    assert split.totals["fuel_gal"].isna().all()
    assert split.findings["message"].str.contains("--txled had no effect").any()
