import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import EXAMPLE, error_of, run

from geo_rail import split_totals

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
