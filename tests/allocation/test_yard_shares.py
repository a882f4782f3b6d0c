import pandas as pd
import pytest
from pytest import approx
from support import A, B, allocate, checks, error_of, link, tons, totals, yard

TRACK = [link(1), link(2, NET="Y", y=30.01), link(3, -97.27, -97.24, NET="Y", y=30.01)]
TWELVE = totals((A, "yard", 12))


def test_equal_shares():
    result = allocate(TWELVE, TRACK, [yard("a"), yard("b"), yard("c")])
    assert tons(result, "yards") == {"a": 4, "b": 4, "c": 4}
    assert set(result.yards["method"]) == {"yard_equal"}
    assert result.segments.empty


def test_shares_by_activity():
    result = allocate(
        TWELVE, TRACK, [yard("a", activity=1), yard("b", activity=3), yard("c", activity=0)]
    )
    assert tons(result, "yards") == {"a": 3, "b": 9, "c": 0}
    assert set(result.yards["method"]) == {"yard_activity"}


def test_partly_known_activity_is_not_taken_for_zero():
    result = allocate(TWELVE, TRACK, [yard("a", activity=5), yard("b")])
    assert tons(result, "yards") == {"a": 6, "b": 6}
    assert "partial_activity" in checks(result)


def test_without_yards_tons_go_to_yard_track_and_then_nowhere():
    result = allocate(totals((A, "28500201", 12), (B, "switch", 1)), TRACK)
    assert tons(result) == approx({"2": 3, "3": 9})
    assert set(result.segment_sources["method"]) == {"yard_track"}
    assert tons(result, "unallocated") == {B: 1}


def test_a_yard_keeps_its_own_tons_and_only_the_rest_is_shared():
    table = pd.DataFrame({"fips": [A], "source": "yard", "NOX": 12, "VOC": 3})
    result = allocate(table, TRACK, [yard("a", nox_tons=8), yard("b"), yard("c")])
    assert tons(result, "yards") == {"a": 8, "b": 2, "c": 2}
    assert list(result.yards["voc_tons"]) == [1, 1, 1]
    assert list(result.yards["method"]) == ["reported", "yard_equal", "yard_equal"]
    assert list(result.yards["share"]) == approx([8 / 12, 2 / 12, 2 / 12])


def test_the_rest_goes_to_track_when_every_yard_has_its_own():
    result = allocate(TWELVE, TRACK, [yard("a", nox_tons=8)])
    assert (tons(result, "yards"), tons(result)) == ({"a": 8}, approx({"2": 1, "3": 3}))


def test_own_tons_above_the_county_total_are_refused():
    assert "its yard total is 12" in error_of(allocate, TWELVE, TRACK, [yard("a", nox_tons=13)])


def test_own_tons_with_no_county_total_become_the_input():
    result = allocate(totals((A, "class1", 1)), TRACK, [yard("a", nox_tons=13)])
    assert result.balance.query("source == 'yard'")["input_tons"].item() == 13
    assert "yard_total_raised" in checks(result)


def test_totals_by_yard_stay_with_their_yards():
    table = totals((A, "yard", 5), (A, "yard", 6), (A, "yard", 7)).assign(yard_id=["a", "", "lost"])
    result = allocate(table, TRACK, [yard("a"), yard("b")])
    assert tons(result, "yards") == {"a": 5, "b": 6}
    assert result.unallocated[["reason", "nox_tons"]].to_numpy().tolist() == [
        ["yard not in the yard list", 7]
    ]


def test_a_misplaced_yard_with_its_own_tons_changes_no_county_total():
    table = totals((A, "yard", 12), (B, "yard", 4))
    result = allocate(
        table, TRACK, [yard("a", -97.15, fips=A, nox_tons=5), yard("b"), yard("c", -97.15)]
    )
    assert tons(result, "yards") == {"a": 5, "b": 7, "c": 4}
    assert "own_tons_elsewhere" in checks(result)


@pytest.mark.parametrize(
    ("x", "stated", "county"), [(-97.195, A, A), (-97.18, A, B), (-97.2, "", A), (-97.2, B, B)]
)
def test_a_yard_keeps_its_stated_county_only_within_a_kilometre(x, stated, county):
    result = allocate(TWELVE, TRACK, [yard("a", x, fips=stated)])
    assert list(result.yards["fips"]) == [county]
    assert ("wrong_county" in checks(result)) == (x == -97.18)


def test_slips_in_coordinates_are_explained_and_never_applied():
    yards = [yard("a", 30.05, -97.25), yard("b", 97.25), yard("c", None), yard("d"), yard("d")]
    message = error_of(allocate, TWELVE, TRACK, yards)
    for words in (
        "are swapped",
        "wrong sign",
        "longitude -97.250000",
        "yard c has no usable",
        "repeats the yard id",
    ):
        assert words in message


def test_operator_comes_from_the_list_or_the_nearest_track():
    yards = [yard("a", -97.285, 30.051), yard("b", railroad="SHRT"), yard("c", -97.21, 30.09)]
    rows = allocate(TWELVE, TRACK, yards).yards[["operator", "railroad_class", "operator_from"]]
    assert rows.to_numpy().tolist() == [
        ["UP", "class1", "nearest_track"],
        ["SHRT", "class23", "list"],
        ["", "", ""],
    ]


def test_own_tons_in_pounds_are_converted():
    yards = [yard("a") | {"NOx (lb)": 6000}, yard("b")]
    result = allocate(totals((A, "yard", 10)), [link(1)], yards)
    assert tons(result, "yards") == approx({"a": 3, "b": 7})


@pytest.mark.parametrize(
    ("total", "own", "is_rounding"),
    [
        ("200", "200.5", True),  # 200 may be 200.5, and 200.5 may be 200.45
        ("200", "200.6", False),
        ("12", "12.05", True),
        ("12", "12.1", False),  # within rounding, but over half a percent
    ],
)
def test_own_tons_may_pass_the_total_by_rounding_alone(total, own, is_rounding):
    given = totals((A, "yard", total)), TRACK, [yard("a", nox_tons=own), yard("b")]
    if is_rounding:
        assert tons(allocate(*given), "yards") == {"a": float(own), "b": 0}
    else:
        assert f"its yard total is {total}" in error_of(allocate, *given)


def test_shares_of_a_county_total_under_one_ton():
    result = allocate(totals((A, "yard", 0.5)), TRACK, [yard("a", nox_tons=0.1), yard("b")])
    assert list(result.yards["share"]) == approx([0.2, 0.8])


@pytest.mark.parametrize(
    ("yards", "fate"), [([yard("a")], "are unallocated"), (None, "were treated as county totals")]
)
def test_an_unlisted_yard_is_named_with_what_became_of_its_tons(yards, fate):
    table = totals((A, "yard", 5), (A, "yard", 7)).assign(yard_id=["", "lost"])
    said = allocate(table, TRACK, yards).findings.set_index("check")["message"]
    assert said["unlisted_yards"].endswith(f"1 yard that the yard list lacks {fate}: lost.")


def test_activity_may_be_fractions_and_only_a_partly_filled_county_is_warned_of():
    result = allocate(TWELVE, TRACK, [yard("a", activity=0.1), yard("b", activity=0.3)])
    assert tons(result, "yards") == approx({"a": 3, "b": 9})
    assert "partial_activity" not in checks(result) | checks(allocate(TWELVE, TRACK, [yard("a")]))


def test_an_idle_yard_gets_nothing_though_others_have_no_figure():
    yards = [yard("a", activity=0), yard("b", activity=1), yard("c")]
    assert tons(allocate(TWELVE, TRACK, yards), "yards") == {"a": 0, "b": 6, "c": 6}
