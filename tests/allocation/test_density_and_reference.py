"""--density-from and --reference."""

import pandas as pd
import shapely
from pytest import approx
from support import A, B, allocate, checks, error_of, link, network, tons, totals

TOTALS = totals((A, "class1", 12))
OLD = network(link("old", -97.29, -97.21, DEN09CODE=5))
NORTH = 30.05 + 40 / 110_850


def path(id, *points, **fields):
    return link(id, geometry=shapely.LineString(points), **fields)


def matches(links, old=OLD):
    rows = allocate(TOTALS, links, density_from=old).density_matches
    return {row.link_id: (row.status, row.mgt_category) for row in rows.itertuples()}


def test_a_shifted_line_matches_in_either_direction_and_its_quality_is_recorded():
    result = allocate(
        TOTALS, [link(1, -97.29, -97.25, NORTH), link(2, -97.21, -97.25, NORTH)], density_from=OLD
    )
    rows = result.density_matches
    assert (
        rows[["old_link_id", "mgt_category", "overlap"]].to_numpy().tolist() == [["old", 5, 1]] * 2
    )
    assert list(rows["distance_m"]) == approx([40, 40], abs=0.1)
    assert set(result.segment_sources["method"]) == {"mgt_category"}


def test_a_crossing_line_a_siding_and_a_spur_pick_up_nothing():
    links = [
        link(1, -97.29, -97.25),
        link(2, -97.25, -97.21),
        path("crossing", (-97.27, 30.0495), (-97.27, 30.0505)),
        link("siding", -97.24, -97.23, 30.0501, NET="S"),
        path("spur", (-97.25, 30.05), (-97.247, 30.0503)),
        link("far", y=30.06),
    ]
    found = matches(links)
    assert found.pop("1") == found.pop("2") == ("matched", 5)
    assert set(found.values()) == {("unmatched", 0)}


def test_a_rerouted_stretch_takes_its_lower_neighbours_category():
    old = network(link("a", -97.29, -97.25, DEN09CODE=5), link("b", -97.25, -97.21, DEN09CODE=3))
    links = [
        link(1, -97.29, -97.27),
        path(2, (-97.27, 30.05), (-97.25, 30.06)),
        path(3, (-97.25, 30.06), (-97.23, 30.05)),
        link(4, -97.23, -97.21),
        path(5, (-97.25, 30.06), (-97.25, 30.08)),
    ]
    assert list(matches(links, old).values()) == [
        ("matched", 5),
        ("bridged", 3),
        ("bridged", 3),
        ("matched", 3),
        ("unmatched", 0),
    ]


def test_a_table_of_ids_and_tonnage():
    table = pd.DataFrame({"FRAARCID": [1.0, 9.0], "MGT": [22.5, 1.0]})
    result = allocate(TOTALS, [link(1), link(2, y=30.06)], density_from=table)
    assert tons(result) == approx({"1": 12 * 29.95 / 29.96233, "2": 12 * 0.01233 / 29.96233})
    assert "0.6 are unmatched" in result.findings.set_index("check").at["density_match", "message"]
    assert "density_ids_unused" in checks(result)


def test_a_source_that_matches_nothing_or_has_no_density_is_refused():
    assert "matches no link" in error_of(matches, [link(1, y=30.09)])
    assert "no density column" in error_of(matches, [link(1)], OLD.drop(columns="DEN09CODE"))


def test_tons_move_to_the_nearest_reference_segment_in_the_same_county():
    links = [link(1), link(2, y=30.06), link(3, -97.21, -97.2)]
    reference = network(
        link(1),
        link("near", y=30.061),
        link("next door", -97.199, -97.19),
        link("dead", y=30.06, NET="A"),
    )
    result = allocate(TOTALS, links, reference=reference)
    assert tons(result) == approx({"1": 8, "near": 4}, rel=1e-3)
    moves = result.moves.set_index("from_segment_id")
    assert moves["to_segment_id"].to_dict() == {"2": "near", "3": "1"}
    assert moves.at["2", "distance_m"] == approx(110.85, abs=0.1)
    assert result.segment_sources["share"].sum() == approx(1)


def test_a_county_without_a_reference_segment_keeps_its_tons_unallocated():
    result = allocate(
        totals((A, "class1", 1), (B, "class1", 2)),
        [link(1), link(2, -97.15, -97.14)],
        reference=network(link(1)),
    )
    assert result.unallocated[["reason", "nox_tons"]].to_numpy().tolist() == [
        ["no reference segment in the county", 2]
    ]


def test_an_id_that_means_other_track_in_the_reference_is_not_trusted():
    result = allocate(TOTALS, [link(1)], reference=network(link(1, y=30.09), link(2, y=30.0501)))
    assert tons(result) == {"2": 12} and "reference_id_clash" in checks(result)


def test_no_move_ends_on_track_that_its_source_cannot_use():
    reference = network(
        link("subway", y=30.051, RROWNER1="", PASSNGR="R"),
        link("wired", y=30.052, ELECTRIC="Y"),
        link("diesel", y=30.053),
    )
    table = totals((A, "class1", 5), (A, "amtrak", 2))
    result = allocate(table, [link(1, PASSNGR="A")], reference=reference)
    assert tons(result) == {"wired": 5, "diesel": 2}
    assert allocate(table, [link(1)], reference=reference[:2]).unallocated["nox_tons"].item() == 2
