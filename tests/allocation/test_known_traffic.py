"""Known density, where to count, totals that look wrong, and what a result says of them."""

import sqlite3
import sys

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from support import ROOT, A, allocate, checks, error_of, link, network, tons, totals
from test_inferred import CROSS, GRID, infer, world

import geo_rail

sys.path.insert(0, str(ROOT / "benchmarks"))
import accuracy  # noqa: E402
import known_traffic  # noqa: E402

# Four lines across the same counties, whose totals cannot tell them apart, and one on its own.
RATES = [12, 2, 6, 1]
PARALLEL = [([(0, 4.2 + 0.2 * n), (9, 4.2 + 0.2 * n)], rate) for n, rate in enumerate(RATES)]
PARALLEL.append(([(0, 1.5), (9, 1.5)], 3))


def side_by_side(column, *values):
    return [
        link(n, -97.29, -97.21, y=30.02 + 0.001 * n, **{column: value})
        for n, value in enumerate(values, 1)
    ]


@pytest.mark.parametrize("weight", ["ton-miles", "inferred"])
def test_exact_tonnage_is_used_and_not_its_category(weight):
    result = allocate(totals((A, "class1", 60)), side_by_side("MGT", 21, 39), class1_weight=weight)
    assert tons(result) == approx({"1": 21, "2": 39}, rel=1e-4)
    assert result.segment_sources["evidence"][0] == "21 million gross tons a year"


def test_the_published_weight_still_goes_by_category():
    result = allocate(totals((A, "class1", 60)), side_by_side("MGT", 21, 39))
    assert tons(result) == approx({"1": 30, "2": 30})
    assert list(result.segment_sources["weight"]) == [29.95, 29.95]


@pytest.mark.parametrize("by_id", [True, False])
def test_exact_tonnage_carries_over_from_another_file(by_id):
    old = network(*side_by_side("MGT", 21, 39))
    source = pd.DataFrame(old[["FRAARCID", "MGT"]]) if by_id else old
    rail = old.drop(columns="MGT")
    result = allocate(
        totals((A, "class1", 60)), rail, density_from=source, class1_weight="ton-miles"
    )
    assert tons(result) == approx({"1": 21, "2": 39}, rel=1e-4)


def test_a_category_carries_along_the_line_to_links_that_have_none():
    links = [
        link(1, -97.29, -97.25, y=30.02, DEN09CODE=5),
        link(2, -97.25, -97.21, y=30.02, DEN09CODE=0),
        link(3, -97.29, -97.25, y=30.08, DEN09CODE=2),
        link(4, -97.25, -97.21, y=30.08, DEN09CODE=0),
    ]
    result = allocate(totals((A, "class1", 2 * 57.4)), links, class1_weight="inferred")
    assert tons(result) == approx({"1": 49.95, "2": 49.95, "3": 7.45, "4": 7.45}, rel=0.1)
    assert list(result.segments["traffic_basis"]) == ["counted", "neighbours"] * 2


def test_older_density_gives_way_where_the_networks_own_does_not():
    # The totals say that the two lines are as 10 to 1. The density says that they are alike.
    table, rail = world(CROSS)
    density = rail[["FRAARCID"]].assign(MGT=30.5)

    def ratio(result):
        shared = result.segments.query("fips == '48641'")
        first, second = shared["nox_tons"] / shared["length_mi"]
        return first / second

    assert ratio(infer(table, rail.merge(density))) == approx(1)
    assert ratio(infer(table, rail, density_from=density)) > 5


def test_density_that_the_totals_do_not_bear_out_is_used_with_a_warning():
    table, rail = world([(xy, 5) for xy, _ in CROSS])
    findings = infer(table, rail.assign(MGT=[40.5, 4.5])).findings.set_index("check")
    assert findings.at["inferred", "severity"] == "warning"
    assert "no better than length" in findings.at["inferred", "message"]


def test_where_to_count_filled_in_is_a_traffic_file(tmp_path):
    table, rail = world(PARALLEL)
    saved = infer(table, rail).save(tmp_path / "r.gpkg")
    places = geo_rail.open_result(saved).where_to_count
    assert sorted(places["link_id"]) == ["0", "1", "2", "3"]  # each once, and not the lone line
    assert list(places["rank"]) == [1, 2, 3, 4]

    filled = places.drop(columns="geometry")
    filled["trains_per_day"] = [RATES[int(link_id)] for link_id in filled["link_id"]]
    filled.to_csv(tmp_path / "counts.csv", index=False)
    segments = infer(table, rail, traffic=tmp_path / "counts.csv").segments
    truth = [PARALLEL[int(link_id)][1] for link_id in segments["link_id"]]
    assert list(segments["nox_tons"] / segments["length_mi"]) == approx(truth, rel=0.3)


def test_where_to_count_is_drawn_checked_and_only_in_inferred_results(tmp_path):
    table, rail = world(PARALLEL)
    saved = infer(table, rail).save(tmp_path / "r.gpkg")
    figure = geo_rail.draw_map(saved, kind="traffic-basis")
    labels = [text.get_text() for text in figure.findobj(lambda part: hasattr(part, "get_text"))]
    assert any("Where a count would settle" in label for label in labels)
    assert geo_rail.check(saved)["input"][0] == approx(table["NOX"].sum())
    with sqlite3.connect(saved) as database:
        database.execute("DELETE FROM gpkg_contents WHERE table_name = 'where_to_count'")
    assert "where_to_count" in error_of(geo_rail.check, saved)

    by_length = geo_rail.allocate(table, rail, counties=GRID).save(tmp_path / "length.gpkg")
    assert geo_rail.open_result(by_length).where_to_count.empty


@pytest.mark.parametrize("factor", [0.25, 4])
def test_a_total_that_looks_wrong_is_named_with_both_figures_and_fixes_nothing(factor):
    table, rail = world(CROSS)
    assert "odd_total" not in checks(infer(table, rail))
    is_planted = table["fips"] == "48623"
    true_tons = table["NOX"][is_planted].item()
    table.loc[is_planted, "NOX"] *= factor
    result = infer(table, rail)

    finding = result.findings.query("check == 'odd_total'").squeeze()
    assert (finding["subject"], finding["amount"]) == ("48623", approx(true_tons * factor))
    suggested = float(finding["message"].split("suggest ")[1].split(":")[0])
    assert suggested == approx(true_tons, rel=0.05)
    planted = result.segments.query("fips == '48623'").squeeze()
    assert planted["nox_tons"] == approx(true_tons * factor)
    assert planted["traffic_basis"] == "neighbours"


def test_the_result_and_the_appendix_give_the_tons_under_each_basis(tmp_path):
    # Of 9 x 118.2 + 9 x 13.8 tons, those of one county in nine are not fixed.
    result = infer(*world(CROSS))
    message = result.findings.query("check == 'traffic_basis'")["message"].item()
    assert "only line, 89%" in message and "neighbors, 11%" in message
    geo_rail.write_report(result, tmp_path)
    page = (tmp_path / "appendix.html").read_text(encoding="utf-8")
    assert ">88.9<" in page and "a test of county totals, and not of links" in page


def test_texas_has_an_odd_total_in_harrison_county(data):
    findings = accuracy.texas(data).findings
    odd = list(findings.query("check == 'odd_total'")["subject"])
    assert "48203" in odd and len(odd) <= 3


def test_invented_traffic_on_texas_track(data):
    invented = known_traffic.invent(data, seed=1)
    found = known_traffic.misplaced_by_knowledge(invented, seed=1)
    assert found["Exact tonnage, ton-miles"] == approx(0, abs=1e-6)
    assert found["Categories, inferred"] <= 7 and found["50 counts at random"] <= 11
    assert found["25 counts where advised"] < found["25 counts at random"] < found["Totals only"]

    counts = invented.random_counts(50, seed=1)
    assert "counts_used" in checks(invented.allocate(traffic=counts))
    counts["trains_per_day"] = np.random.default_rng(1).permutation(counts["trains_per_day"])
    assert "counts_do_not_help" in checks(invented.allocate(traffic=counts))
