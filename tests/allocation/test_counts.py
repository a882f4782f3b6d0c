"""`--traffic`: where counts go, how far they hold, and what is said of those that are not used."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import (
    COUNTIES,
    A,
    B,
    allocate,
    checks,
    error_of,
    link,
    network,
    run,
    tons,
    totals,
    whole_runs,
)

import geo_rail
from geo_rail.files import large_csv

METRE = 1 / 110_850
"""In degrees of latitude here."""
TWO_LINES = [link(1, -97.29, -97.21, y=30.02), link(2, -97.29, -97.21, y=30.08)]
FRA = "Crossing ID,Crossing Closed,Latitude,Longitude,Total Daylight Thru Trains,"
FRA += "Total Nighttime Thru Trains,Number Passenger Train Per Day"


def count(trains, x=-97.25, y=30.05, **fields):
    return {"longitude": x, "latitude": y, "trains_per_day": trains, **fields}


def amtrak(id, west, east, y=30.05, **fields):
    return link(id, west, east, y, TRKRGHTS1="AMTK", **fields)


def class1(counts, links=TWO_LINES, **options):
    traffic = pd.DataFrame(counts) if isinstance(counts, list) else counts
    options.setdefault("class1_weight", "inferred")
    return allocate(totals((A, "class1", 100)), links, traffic=traffic, **options)


def passenger(counts, links, *more_totals):
    traffic = pd.DataFrame(counts).assign(source="amtrak")
    return allocate(totals((A, "amtrak", 100), *more_totals), links, traffic=traffic)


def said(result, check):
    return result.findings.query("check == @check")["message"].item()


def test_with_counts_one_county_is_enough():
    result = class1([count(10, y=30.02), count(30, y=30.08)])
    assert tons(result) == approx({"1": 25, "2": 75}, abs=1)
    assert set(result.segments["traffic_basis"]) == {"counted"}
    assert list(result.segment_sources["evidence"]) == [
        "A count of 10 trains a day",
        "A count of 30 trains a day",
    ]
    assert "could not be tested" in said(result, "counts_used")


@pytest.mark.parametrize("column", ["mgt", "trains_per_day"])
def test_counts_by_link_id(column):
    result = class1([{"link_id": 1, column: 4}, {"link_id": 2, column: 16}])
    assert tons(result) == approx({"1": 20, "2": 80}, abs=1)


def test_class_i_counts_need_inference_and_the_default_does_not_change():
    result = class1([count(10, y=30.02), count(30, y=30.08)], class1_weight="published")
    assert tons(result) == approx({"1": 50, "2": 50}, abs=0.1)
    assert "--class1-weight inferred" in said(result, "counts_unused")


def test_one_count_alone_compares_nothing():
    result = class1([count(10, y=30.02)])
    assert {"count_alone", "not_inferred"} <= checks(result)


def test_a_count_holds_halfway_to_the_next():
    # The counts meet at -97.26, so link 1 has 3 parts at 4 trains and 1 at 8. Link 2 has 4 at 8.
    links = [amtrak(1, -97.29, -97.25), amtrak(2, -97.25, -97.21)]
    result = passenger([count(4, -97.28), count(8, -97.24)], links)
    assert tons(result) == approx({"1": 100 * 20 / 52, "2": 100 * 32 / 52})
    assert set(result.segment_sources["method"]) == {"train_miles"}


def test_a_links_own_count_holds_for_just_that_link():
    links = [amtrak(1, -97.29, -97.28), amtrak(2, -97.28, -97.21)]
    counts = [{"link_id": 1, "trains_per_day": 14}, {"link_id": 2, "trains_per_day": 8}]
    assert tons(passenger(counts, links)) == approx({"1": 20, "2": 80})


def test_a_count_stops_at_a_junction_and_a_line_with_none_takes_the_mean():
    branch = {
        **amtrak(3, 0, 0),
        "geometry": shapely.LineString([(-97.25, 30.05), (-97.25, 30.09)]),
    }
    links = [amtrak(1, -97.29, -97.25), amtrak(2, -97.25, -97.21), branch]
    result = passenger([count(2, -97.26), count(10, -97.22)], links)
    rate = result.segments["nox_tons"] / result.segments["length_mi"]
    assert list(rate / rate[0]) == approx([1, 5, 3])
    assert "take the mean" in said(result, "train_miles")


def test_a_county_with_no_count_goes_by_length():
    links = [amtrak(1, -97.29, -97.21), amtrak(2, -97.19, -97.18), amtrak(3, -97.18, -97.15)]
    result = passenger([count(2)], links, (B, "amtrak", 40))
    assert tons(result) == approx({"1": 100, "2": 10, "3": 30})
    assert list(result.segment_sources["method"]) == ["train_miles", "length", "length"]


@pytest.mark.parametrize(
    ("beside", "metres", "check"),
    [
        ({"NET": "I"}, 40, ""),
        ({"NET": "I"}, 200, "count_other_track"),
        ({"RROWNER1": "DGNO"}, 40, "count_other_track"),
    ],
)
def test_a_point_goes_to_the_main_line_and_not_to_a_spur_beside_it(beside, metres, check):
    y = 30.08 + metres * METRE
    links = [*TWO_LINES, link(3, -97.26, -97.24, y=y, **beside)]
    result = class1([count(10, y=30.02), count(10, -97.28, 30.02), count(30, y=y)], links)
    assert (tons(result)["2"] == approx(75, abs=1)) == (not check)
    assert checks(result) & {"count_other_track"} == {check} - {""}


def test_of_two_main_lines_a_count_takes_its_own_railroads():
    links = [TWO_LINES[0], link(2, -97.29, -97.21, y=30.02 + 30 * METRE, RROWNER1="BNSF")]
    between = 30.02 + 10 * METRE
    counts = [count(10, y=between, railroad="UP"), count(30, y=between, railroad="BNSF")]
    assert tons(class1(counts, links)) == approx({"1": 25, "2": 75}, abs=1)


@pytest.mark.parametrize("is_large", [False, True])
def test_the_crossing_inventory_as_downloaded(tmp_path, monkeypatch, is_large):
    rows = [
        "1A,No,30.02,-97.25,8,6,4",  # 10 freight trains
        "2B,No,30.08,-97.25,20,10,0",
        "3C,Yes,30.02,-97.22,90,90,0",
        "4D,No,30.08,-97.22,0,0,0",
        "5E,No,30.05,-97.25,5,5,0",
        "6F,No,41.5,-87.5,5,5,0",
        "7G,No,,,5,5,0",
        "8H,No,30.08,-97.23,,,",
    ]
    file = tmp_path / "crossings.csv"
    lines = [f"{FRA},Street", *(f'{row},"Main, ""Old""\nRoad"' for row in rows)]
    file.write_text("\n".join(lines) + "\n", encoding="utf-8-sig")
    if is_large:
        monkeypatch.setattr(large_csv, "LARGE_BYTES", 0)
    result = class1(file)
    assert tons(result) == approx({"1": 25, "2": 75}, abs=1)
    left_out = {"closed": "3C", "zero": "4D", "far": "5E", "no_place": "7G", "blank": "8H"}
    for reason, crossing in left_out.items():
        assert said(result, f"count_{reason}").split(": ")[1].startswith(crossing)
    assert said(result, "count_outside").startswith("1 traffic count")


@pytest.mark.parametrize("top", ["", "Counts of 2024\n"])
def test_a_large_file_names_the_row_of_a_defect(tmp_path, monkeypatch, top):
    monkeypatch.setattr(large_csv, "LARGE_BYTES", 0)
    (tmp_path / "t.csv").write_text(f"{top}link_id,trains_per_day\n1,4\n2,many\n")
    row = 4 if top else 3
    assert f"row {row}, column trains_per_day" in error_of(class1, tmp_path / "t.csv")


def test_a_gis_edition_in_another_crs():
    points = gpd.points_from_xy([-97.25, -97.25], [30.02, 30.08], crs=4326)
    layer = gpd.GeoDataFrame({"DAYTHRU": [6, 20], "NGHTTHRU": [4, 10]}, geometry=points)
    assert tons(class1(layer.to_crs(3083))) == approx({"1": 25, "2": 75}, abs=1)


def test_a_count_that_its_neighbours_outvote_is_left_out():
    links = [amtrak(1, -97.29, -97.25), amtrak(2, -97.25, -97.21)]
    counts = [count(4, -97.28), count(4, -97.27), count(40, -97.23), count(4, -97.22)]
    result = passenger(counts, links)
    assert tons(result) == approx({"1": 50, "2": 50})
    assert "row 3" in said(result, "count_outlier")


def test_two_counts_that_contradict_are_used_with_a_warning():
    links = [amtrak(1, -97.29, -97.25), amtrak(2, -97.25, -97.21)]
    result = passenger([count(4, -97.27), count(36, -97.23)], links)
    assert tons(result) == approx({"1": 10, "2": 90})
    assert "row 1, row 2" in said(result, "counts_differ")


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (count(-1), "is negative"),
        (count("lots"), "is not a number"),
        (count(5, source="yard"), "not a line-haul source"),
        (count(None, y=30.02), "left out, blank"),
        (count(5, x=97.25), "order and signs"),
        ({"link_id": 99, "mgt": 5}, "not among the active track"),
        ({"link_id": 1, "mgt": 5e6}, "more than any line carries"),
        ({"link_id": 1, "volume": 5}, "no trains_per_day column"),
        ({"trains_per_day": 5}, "no latitude column"),
    ],
)
def test_bad_counts(row, words):
    assert words in error_of(class1, [row])


@whole_runs()
@given(st.integers(0, 10**6), st.sampled_from(["class1", "amtrak"]))
def test_row_order_and_cutting_change_nothing(seed, source):
    random = np.random.default_rng(seed)
    ys = [30.02, 30.05, 30.08]
    counts = pd.DataFrame(
        count(random.uniform(2, 20), random.uniform(-97.28, -97.12), random.choice(ys))
        for _ in range(8)
    ).assign(source=source)

    def by_line(cuts, traffic):
        edges = [-97.29, *sorted(random.uniform(-97.29, -97.11, cuts)), -97.11]
        links = [
            amtrak(100 * part + line, *random.permutation(edges[part : part + 2]), y)
            for line, y in enumerate(ys)
            for part in range(cuts + 1)
        ]
        segments = allocate(
            totals((A, source, 100), (B, source, 70)),
            links,
            traffic=traffic,
            class1_weight="inferred",
            config={"join": {"sliver_m": 0}},
        ).segments
        line = segments["link_id"].astype(int) % 100
        return segments.groupby([line, "fips"])["nox_tons"].sum().to_dict()

    assert by_line(5, counts.sample(frac=1, random_state=seed)) == approx(
        by_line(0, counts), rel=1e-4
    )


def test_the_command_and_a_study_take_counts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    totals((A, "class1", 100)).to_csv("totals.csv", index=False)
    network(*TWO_LINES).to_file("rail.gpkg")
    COUNTIES.to_file("counties.gpkg")
    pd.DataFrame([count(10, y=30.02), count(30, y=30.08)]).to_csv("counts.csv", index=False)
    options = {
        "totals": "totals.csv",
        "rail": "rail.gpkg",
        "counties": "counties.gpkg",
        "traffic": "counts.csv",
        "class1-weight": "inferred",
    }
    flags = " ".join(f"--{key} {value}" for key, value in options.items())
    assert run(f"allocate {flags} -o one.gpkg").exit_code == 0
    keys = "\n".join(f'{key} = "{value}"' for key, value in options.items())
    (tmp_path / "study.toml").write_text(f"[allocate]\n{keys}\n")
    assert run("run study.toml -o out").exit_code == 0
    for file in ("one.gpkg", *tmp_path.glob("out/**/*.gpkg")):
        assert tons(geo_rail.open_result(file)) == approx({"1": 25, "2": 75}, abs=1)
    assert run(f"allocate {flags} -o counts.csv --overwrite").exit_code == 1
