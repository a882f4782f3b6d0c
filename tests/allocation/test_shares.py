"""The equations and fallbacks, against hand calculation."""

import pandas as pd
import pytest
from pytest import approx
from support import A, B, allocate, checks, error_of, link, tons, totals

TWO = [link(1, DEN09CODE=1, MILES=9.0), link(2, y=30.06, DEN09CODE=4, MILES=1.0)]


@pytest.mark.parametrize(
    ("weight", "method", "first", "second"),
    [
        ("published", "mgt_category", 2.5, 29.95),
        ("ton-miles", "ton_miles", 22.5, 29.95),
        ("length", "length", 9, 1),
    ],
)
def test_class1_weights(weight, method, first, second):
    result = allocate(totals((A, "class1", 100)), TWO, class1_weight=weight, length_field="MILES")
    assert tons(result) == approx(
        {"1": 100 * first / (first + second), "2": 100 * second / (first + second)}
    )
    assert set(result.segment_sources["method"]) == {method}


def test_every_category_has_its_published_value_and_blank_is_zero():
    values = [0.01233, 2.5, 7.45, 14.95, 29.95, 49.95, 79.95, 100, 0.01233]
    links = [link(n, y=30.01 + n / 100, DEN12CODE=n if n < 8 else None) for n in range(9)]
    assert list(tons(allocate(totals((A, "class1", sum(values))), links)).values()) == approx(
        values
    )


def test_tonnage_is_binned():
    mgt = [0.09, 0.1, 4.95, 5, 19.9, 20, 59.9, 99.9, 100]
    links = [link(n, y=30.01 + n / 100, DENSITY=value) for n, value in enumerate(mgt)]
    assert list(allocate(totals((A, "class1", 1)), links).segments["mgt_category"]) == [
        0,
        1,
        1,
        2,
        3,
        4,
        5,
        6,
        7,
    ]


def test_density_that_could_be_either_kind_must_be_settled():
    links, table = [link(1, DENSITY=6)], totals((A, "class1", 1))
    assert "--density-kind" in error_of(allocate, table, links)
    for kind, category in (("mgt", 2), ("category", 6)):
        result = allocate(table, links, config={"read": {"density_kind": kind}})
        assert list(result.segments["mgt_category"]) == [category]


def test_published_run_reports_how_much_the_weight_matters():
    result = allocate(totals((A, "class1", 100)), TWO, length_field="MILES")
    published, physical = 2.5 / 32.45, 22.5 / 52.45
    assert float(result.provenance["class1_difference.moved_tons"]) == approx(
        100 * (physical - published)
    )
    assert float(result.provenance["class1_difference.largest_ratio"]) == approx(
        physical / published
    )
    assert "class1_weight" in checks(result)


def test_no_density_falls_back_to_length_with_a_warning():
    result = allocate(totals((A, "class1", 30)), [link(1), link(2, -97.27, -97.25)])
    assert tons(result) == approx({"1": 10, "2": 20})
    assert "--density-from" in result.findings.set_index("check").at["no_density", "message"]


def test_marks_decide_which_sources_a_link_serves():
    links = [
        link(1),
        link(2, RROWNER1="SHRT", TRKRGHTS9="bnsf"),
        link(3, RROWNER1="XXXX", PASSNGR="A"),
        link(4, RROWNER1="USG", PASSNGR="B"),
        link(5, RROWNER1="TRE", RROWNER2="AMTK"),
        link(6, RROWNER1="PVTX", PASSNGR="C"),
        link(7, RROWNER1="Union Pacific Railroad"),
    ]
    sources = ["class1", "class23", "amtrak", "commuter"]
    rows = allocate(totals(*((A, source, 6) for source in sources)), links).segment_sources
    served = rows.groupby("source")["segment_id"].agg("".join).to_dict()
    assert served == {"class1": "127", "class23": "2", "amtrak": "345", "commuter": "456"}


LADDER = [
    ("length", link(1, RROWNER1="SHRT")),
    ("own_branch", link(2, RROWNER1="SHRT", NET="S")),
    ("any_main", link(3)),
    ("any_active", link(4, RROWNER1="SHRT", NET="O")),
]


@pytest.mark.parametrize("step", range(4))
def test_each_fallback_is_taken_only_when_those_before_it_fail(step):
    result = allocate(totals((A, "class23", 7)), [row for _, row in LADDER[step:]])
    assert tons(result) == {str(step + 1): 7}
    assert list(result.segment_sources["method"]) == [LADDER[step][0]]


def test_class1_fallback_goes_by_length_not_category():
    links = [{**row, "RROWNER1": "SHRT"} for row in TWO]
    assert tons(allocate(totals((A, "class1", 10)), links, length_field="MILES")) == approx(
        {"1": 9, "2": 1}
    )


def test_dead_or_shapeless_track_never_gets_tons():
    links = [link(net, NET=net, MILES=1) for net in "ARTFXZ"] + [
        link("none", geometry=None, STCNTYFIPS=A, MILES=1),
        link("point", east=-97.29, MILES=1),
        link("zero", MILES=0),
        link("other", -97.15, -97.14, MILES=1),
    ]
    result = allocate(totals((A, "class1", 5)), links, length_field="MILES")
    assert result.segments.empty
    assert result.unallocated[["fips", "reason", "nox_tons"]].to_numpy().tolist() == [
        [A, "no active track in the county", 5]
    ]
    assert "empty_links" in checks(result)


def test_a_bare_network_is_main_line_for_every_source():
    bare = [{"geometry": link(1)["geometry"]}]
    result = allocate(totals((A, "amtrak", 1), (A, "class23", 2)), bare)
    assert tons(result) == {"L0000001": 3}
    assert set(result.segment_sources["method"]) == {"length"}
    assert {"no_track_type", "no_marks"} <= checks(result)


def test_the_same_shares_serve_every_pollutant_and_fuel():
    table = pd.DataFrame(
        {"fips": [A], "scc": [2285002006], "NOx": [10], "Benzene": [0.5], "fuel_gal": [2000]}
    )
    result = allocate(table, TWO, class1_weight="length", length_field="MILES")
    assert result.segments[["nox_tons", "cas_71432_tons", "fuel_gal"]].iloc[0].tolist() == approx(
        [9, 0.45, 1800]
    )
    assert result.balance.set_index("pollutant").at["fuel_gal", "unit"] == "gallons"


def test_strict_refuses_a_fallback_or_an_unallocated_ton_but_not_a_zero():
    assert "any main line" in error_of(allocate, totals((A, "class23", 1)), TWO, strict=True)
    assert "Beta" in error_of(allocate, totals((B, "class1", 1)), TWO, strict=True)
    assert allocate(totals((A, "class1", 1), (B, "class1", 0)), TWO, strict=True).unallocated.empty


def test_config_overrides_marks_and_values():
    config = {"marks": {"class1": ["TRE"]}, "mgt": {"allocation_values": [1, 1, 1, 1, 3, 1, 1, 1]}}
    links = [{**row, "RROWNER1": "TRE"} for row in TWO] + [link(3, DEN09CODE=7)]
    result = allocate(totals((A, "class1", 8), (A, "class23", 5)), links, config=config)
    assert tons(result) == approx({"1": 2, "2": 6, "3": 5})


def test_config_defects_are_listed_together():
    config = {"mgt": {"allocation_values": [1]}, "qa": {"chip": 3, "duplicate_m": -1}}
    message = error_of(allocate, totals((A, "class1", 1)), TWO, config=config)
    assert all(name in message for name in ("mgt.allocation_values", "qa.chip", "qa.duplicate_m"))


def test_a_length_field_in_feet_is_reported():
    result = allocate(totals((A, "class1", 1)), [link(1, FEET=3165)], length_field="FEET")
    assert "length_field" in checks(result)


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


def test_a_sources_own_leads_and_sidings_share_by_length_whatever_their_traffic():
    links = [
        link(1, -97.29, -97.28, NET="I", DEN09CODE=7),
        link(2, -97.28, -97.25, NET="S", DEN09CODE=1),
        link(3, y=30.01, RROWNER1="SHRT", DEN09CODE=1),
    ]
    assert tons(allocate(totals((A, "class1", 8)), links)) == approx({"1": 2, "2": 6})


def test_a_sliver_with_no_other_track_keeps_its_method():
    links = [link(1, DEN09CODE=1), link(2, y=30.06, DEN09CODE=7)]
    result = allocate(totals((A, "class1", 102.5)), links, config={"track": {"sliver_miles": 5}})
    assert tons(result) == approx({"1": 2.5, "2": 100})


def test_the_weights_are_compared_on_class_1_main_line_alone():
    links = [
        link(1, DEN09CODE=2, MILES=1),
        link(2, y=30.06, DEN09CODE=2, MILES=3),
        link(3, y=30.07, DEN09CODE=2, MILES=9, RROWNER1="SHRT"),
        link(4, -97.19, -97.11, DEN09CODE=2, MILES=9),
    ]
    result = allocate(totals((A, "class1", 0.8), (A, "class23", 1)), links, length_field="MILES")
    assert list(result.segment_sources["method"]) == ["mgt_category", "mgt_category", "length"]
    # Halves against a quarter and three quarters.
    found = [
        v
        for k, v in result.provenance.items()
        if k.endswith(("county_percent", "moved_tons", "largest_ratio"))
    ]
    assert sorted(map(float, found)) == approx([0.2, 2, 25])


def test_a_pollutant_that_a_source_lacks_is_zero_and_marked_as_not_given():
    table = totals((A, "class1", 0.5), (A, "class23", 0), (A, "class1", 2))
    balance = allocate(table.assign(pollutant=["NOX", "NOX", "CO"]), [link(1)]).balance
    balance = balance.set_index(["source", "pollutant"])
    assert balance[["input_tons", "given"]].T.to_dict("list") == {
        ("class1", "NOX"): [0.5, True], ("class1", "CO"): [2, True],
        ("class23", "NOX"): [0, True], ("class23", "CO"): [0, False],
    }  # fmt: skip


def test_a_fallback_is_named_in_words():
    findings = allocate(totals((A, "class23", 7)), [link(3)]).findings
    message = findings.loc[findings["check"] == "fallback", "message"].item()
    assert "7.00 tons of NOx fell back to any main line in 1 county" in message
