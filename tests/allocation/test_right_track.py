"""Yards by their track, and track that should get no tons or not so many."""

import pytest
from pytest import approx
from support import A, B, C, allocate, checks, link, tons, totals, yard

import geo_rail

MILE = 0.0166908  # degrees of longitude at 30.02 north


def yard_track(id, west, miles, y=30.02, **fields):
    return link(id, west, west + miles * MILE, y, NET="Y", **fields)


YARDS = [yard("big", -97.29, 30.02), yard("small", -97.29, 30.08), yard("bare", -97.21, 30.095)]
TRACK = [
    link(0, y=30.05),
    yard_track(1, -97.29, 3),
    yard_track(2, -97.29, 0.75, 30.08),
    yard_track(3, -97.24, 2, 30.05),  # a large yard that is not listed
    yard_track(4, -97.21, 0.2, 30.001),  # a spur
]


def test_yards_share_by_their_track(tmp_path):
    result = allocate(totals((A, "yard", 60)), TRACK, YARDS, yard_weight="track", strict=True)
    assert tons(result, "yards") == approx({"big": 30, "small": 7.5, "bare": 2.5}, rel=1e-3)
    assert tons(result) == approx({"3": 20}, rel=1e-3)
    assert result.segment_sources["share"].item() == approx(1 / 3, rel=1e-3)
    assert geo_rail.check(result.save(tmp_path / "r.gpkg"))["yards"][0] == approx(40, rel=1e-3)


def test_equal_shares_warn_where_track_says_otherwise():
    assert "yard_weight" in checks(allocate(totals((A, "yard", 60)), TRACK, YARDS))
    even = [yard_track(1, -97.29, 1), yard_track(2, -97.29, 1, 30.08)]
    assert "yard_weight" not in checks(allocate(totals((A, "yard", 60)), even, YARDS[:2]))


def test_activity_and_own_tons_come_before_track():
    active = [each | {"activity": 1} for each in YARDS]
    result = allocate(totals((A, "yard", 60)), TRACK, active, yard_weight="track")
    assert set(tons(result, "yards").values()) == {20} and result.segments.empty
    own = [YARDS[0] | {"nox_tons": 30}, *YARDS[1:]]
    result = allocate(totals((A, "yard", 60)), TRACK, own, yard_weight="track")
    assert tons(result, "yards") == approx({"big": 30, "small": 7.5, "bare": 2.5}, rel=1e-3)
    assert result.segment_sources["share"].item() == approx(20 / 60, rel=1e-3)


def test_a_yard_takes_every_cluster_that_it_is_nearest_to():
    yards = [yard("a", -97.29, 30.02), yard("b", -97.29, 30.03)]
    track = [
        yard_track(1, -97.29, 1),
        yard_track(2, -97.29, 2, 30.017),
        yard_track(3, -97.29, 1, 30.03),
    ]
    result = allocate(totals((A, "yard", 8)), track, yards, yard_weight="track")
    assert tons(result, "yards") == approx({"a": 6, "b": 2}, rel=1e-3)


def test_yards_at_one_place_halve_its_track():
    yards = [yard("a", -97.29, 30.02), yard("b", -97.29, 30.02), yard("c", -97.29, 30.08)]
    track = [yard_track(1, -97.29, 2), yard_track(2, -97.29, 2, 30.08)]
    result = allocate(totals((A, "yard", 8)), track, yards, yard_weight="track")
    assert tons(result, "yards") == approx({"a": 2, "b": 2, "c": 4}, rel=1e-3)


def test_track_that_bears_a_yards_name_is_that_yards():
    yards = [yard("a", -97.29, 30.021, name="Englewood"), yard("b", -97.28, 30.02, name="East")]
    track = [yard_track(1, -97.29, 1.75, YARDNAME="ENGLEWOOD")]
    result = allocate(totals((A, "yard", 8)), track, yards, yard_weight="track")
    assert tons(result, "yards") == approx({"a": 7, "b": 1}, rel=1e-3)


@pytest.mark.parametrize(
    ("barred", "config"),
    [
        ({"RROWNER1": "DART", "PASSNGR": "R"}, None),
        ({"RROWNER1": "SEPTA", "PASSNGR": "C"}, None),
        ({"RROWNER1": "TRE", "electrified": "contact_line"}, None),
        ({"RROWNER1": "WMATA"}, None),
        ({"RROWNER1": "DART"}, {"track": {"electric": ["Dallas Area Rapid Transit"]}}),
        ({"RROWNER1": "TRE"}, {"track": {"electric": ["1"]}}),
    ],
)
def test_transit_and_electric_track_get_no_diesel_passenger_tons(barred, config):
    table = totals((A, "commuter", 4), (A, "amtrak", 2))
    for other in ("TEXR", "UP"):  # by first choice, and by fallback
        links = [link(1, **barred), link(2, y=30.01, RROWNER1=other)]
        assert tons(allocate(table, links, config=config)) == {"2": 6}
    left = allocate(table, [link(1, **barred)], config=config).unallocated
    assert left["nox_tons"].sum() == 6 and "rapid transit or electric" in left["reason"][0]


def test_freight_runs_on_rapid_transit_only_by_a_mark_of_its_own():
    links = [
        link(1, RROWNER1="DART", PASSNGR="R"),
        link(2, y=30.01, RROWNER1="DART", TRKRGHTS1="DGNO", PASSNGR="R"),
    ]
    assert tons(allocate(totals((A, "class23", 4), (A, "class1", 1)), links)) == {"2": 5}


def test_a_partly_electric_operator_is_warned_of():
    assert "partly_electric" in checks(
        allocate(totals((A, "commuter", 1)), [link(1, RROWNER1="NJT")])
    )
    assert "partly_electric" not in checks(
        allocate(totals((A, "amtrak", 1)), [link(1, RROWNER1="AMTK")])
    )


def test_a_sliver_is_warned_of_and_can_share_with_the_next_fallback():
    table = totals((A, "class23", 10), (B, "class23", 2), (C, "class23", 2))
    links = [
        link(1, -97.29, -97.289, RROWNER1="SHRT"),
        link(2, -97.289, -97.21, RROWNER1="SHRT", NET="I"),
        link(3, -97.2, -97.0, RROWNER1="SHRT"),
    ]
    message = allocate(table, links).findings.query("check == 'intense_segment'")["message"].item()
    assert "Alpha (48001)" in message and "0.06 miles of first-choice track" in message
    shared = allocate(table, links, config={"track": {"sliver_miles": 1}})
    assert (tons(shared)["1"], tons(shared)["2"]) == approx((10 / 80, 790 / 80))
    assert "intense_segment" not in checks(shared)
    assert list(shared.segment_sources["method"][:2]) == ["length", "own_branch"]


@pytest.mark.parametrize(("joint", "is_uneven"), [(-97.285, False), (-97.2899, True)])
def test_a_crowded_county_is_told_when_the_weight_adds_to_it(joint, is_uneven):
    links = [link(1, -97.29, joint, DEN09CODE=3), link(2, joint, -97.28, DEN09CODE=3)]
    said = allocate(totals((A, "class1", 500)), links).findings.set_index("check")["message"]
    assert "all 500.0 lie on 0.60 miles" in said["intense_segment"]
    assert ("a short link as much as a long one" in said["intense_segment"]) == is_uneven


def test_cameron_is_named(texas):
    assert "48061" in set(texas.findings.query("check == 'intense_segment'")["subject"])


def test_the_published_map_averages_along_a_line_and_says_so():
    links = [link(1, -97.29, -97.28, DEN09CODE=3), link(2, -97.28, -97.21, DEN09CODE=3)]
    result = allocate(totals((A, "class1", 9.6)), links)  # 4.8 miles: 2 tons a mile; not 8 and 1.1
    figure = geo_rail.draw_map(result, breaks=[1.5, 3])
    drawn = [c for c in figure.axes[0].collections if 6 <= c.get_zorder() < 7]
    assert [round(c.get_zorder(), 2) for c in drawn] == [6.01]
    assert "averaged along each run" in figure.get_label() and tons(result) == {"1": 4.8, "2": 4.8}
