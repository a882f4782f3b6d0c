"""Border rules and ground lengths."""

import geopandas as gpd
import numpy as np
import pyproj
import pytest
import shapely
from pytest import approx
from shapely import LineString
from support import COUNTIES, A, B, C, allocate, checks, link, network, tons, totals

from geo_rail.spatial import distances, ground

BOTH = totals((A, "class1", 10), (B, "class1", 10))
METRE = 1 / 96_430  # of longitude, here


def test_a_link_without_a_code_is_cut_and_its_pieces_weigh_by_fraction():
    links = [link(1, -97.21, -97.17, DEN09CODE=2, MILES=4), link(2, DEN09CODE=2, MILES=1)]
    result = allocate(BOTH, links, length_field="MILES")
    assert tons(result) == approx({f"1-{A}": 10 * 0.25 / 1.25, "2": 10 / 1.25, f"1-{B}": 10})
    pieces = result.segments.query("link_id == '1'")
    assert list(pieces["length_mi"]) == approx([1, 3])
    assert list(pieces.bounds["maxx"]) == approx([-97.2, -97.17])


def test_auto_trusts_a_code_and_geometry_does_not():
    links = [link(1, -97.21, -97.17, STCNTYFIPS=A)]
    assert tons(allocate(BOTH, links)) == {"1": 10}
    assert tons(allocate(BOTH, links, county_join="geometry")) == {f"1-{A}": 10, f"1-{B}": 10}


def test_a_link_far_from_its_code_stays_but_is_reported():
    result = allocate(
        BOTH, [link(1, -97.05, -97.04, STCNTYFIPS=A), link(2, -97.195, -97.19, STCNTYFIPS=A)]
    )
    assert set(result.segments["fips"]) == {A}
    assert list(result.findings.query("check == 'link_far_from_county'")["subject"]) == ["1"]


@pytest.mark.parametrize("code", ["48999", "00000", "99999", 0, "n/a"])
def test_an_unknown_code_is_placed_by_geometry(code):
    assert list(allocate(BOTH, [link(1, STCNTYFIPS=code)]).segments["fips"]) == [A]


def test_another_states_track_is_not_pulled_over_the_line():
    assert tons(allocate(BOTH, [link(1), link(2, y=29.995, STCNTYFIPS="40001")])) == {"1": 10}


@pytest.mark.parametrize("crs", [4326, 3083])
def test_track_on_a_border_counts_once_in_the_lower_code(crs):
    path = LineString([(-97.15, 30.02), (-97.2, 30.02), (-97.2, 30.08), (-97.15, 30.08)])
    result = allocate(BOTH, network(link(1, geometry=path)).to_crs(crs))
    miles = dict(zip(result.segments["fips"], result.segments["length_mi"], strict=True))
    geod = pyproj.Geod(ellps="WGS84")
    assert miles[A] == approx(geod.inv(-97.2, 30.02, -97.2, 30.08)[2] / 1609.344)
    assert sum(miles.values()) == approx(geod.geometry_length(path) / 1609.344)


@pytest.mark.parametrize(("overshoot_m", "unallocated"), [(0, 10), (0.001, 10), (9, 10), (11, 0)])
def test_a_sliver_stays_with_its_link(overshoot_m, unallocated):
    result = allocate(
        BOTH, [link(1, -97.21, -97.2 + overshoot_m * METRE, MILES=1)], length_field="MILES"
    )
    assert result.unallocated["nox_tons"].sum() == unallocated
    assert result.segments["length_mi"].sum() == approx(1)


def test_a_link_that_touches_a_border_and_crosses_it_keeps_all_its_lines():
    path = LineString(
        [(-97.22, 30.01), (-97.2, 30.02), (-97.22, 30.03), (-97.18, 30.05), (-97.22, 30.07)]
    )
    result = allocate(BOTH, [link(1, geometry=path)])
    assert shapely.length(result.segments.geometry.to_numpy()).sum() == approx(path.length)
    assert list(result.segments.count_geometries()) == [2, 1]


def test_track_off_the_coast_joins_the_nearest_county_but_not_from_afar():
    result = allocate(
        BOTH,
        [
            link(1, y=29.995),
            link(2, -97.15, -97.14, y=29.9),
            link(3, -97.15, -97.14, y=29.995, COUNTRY="MX"),
        ],
    )
    assert tons(result) == {"1": 10}
    assert "foreign_links" in checks(result)


def test_a_long_link_that_leaves_every_county_loses_only_its_outside_part():
    result = allocate(
        totals((C, "class1", 1)), [link(1, -97.05, -96.85, MILES=4)], length_field="MILES"
    )
    assert list(result.segments["length_mi"]) == approx([1])
    assert "track_outside_counties" in checks(result)


def test_overlapping_counties_do_not_count_track_twice():
    counties = COUNTIES.set_geometry(COUNTIES.geometry.to_numpy()[[0, 1, 2]], crs=4326)
    counties.loc[1, "geometry"] = shapely.box(-97.22, 30, -97.1, 30.1)
    result = allocate(
        BOTH, [link(1, -97.25, -97.15, MILES=10)], counties=counties, length_field="MILES"
    )
    assert list(result.segments["length_mi"]) == approx([5, 5])


def test_cutting_agrees_with_overlay_on_real_borders():
    from geo_rail.inputs.counties import read_counties
    from geo_rail.settings import load_config
    from geo_rail.spatial.cutting import cut_lines

    counties = read_counties(None, load_config())[0].query("fips.str.startswith('21')")
    rng = np.random.default_rng(4)
    paths = rng.uniform([-86.5, 37], [-84, 38], (300, 1, 2)) + rng.normal(
        0, 0.03, (300, 12, 2)
    ).cumsum(axis=1)
    lines = gpd.GeoDataFrame({"line": range(300)}, geometry=shapely.linestrings(paths), crs=4326)
    pieces = cut_lines(
        lines.geometry.to_numpy(),
        counties.geometry.to_numpy(),
        sliver_m=0,
        coast_m=0,
        may_snap=np.zeros(300, bool),
    )
    inside = pieces.county >= 0
    keys = zip(pieces.line[inside], counties["fips"].to_numpy()[pieces.county[inside]], strict=True)
    expected = lines.overlay(counties)
    assert dict(zip(keys, shapely.length(pieces.geometry[inside]), strict=True)) == approx(
        dict(
            zip(
                zip(expected["line"], expected["fips"], strict=True),
                shapely.length(expected.geometry.to_numpy()),
                strict=True,
            )
        )
    )


@pytest.mark.parametrize(("x", "y"), [(-97, 26), (-75, 40), (-150, 65), (179.9, 52), (-66, 18)])
def test_lengths_are_geodesic(x, y):
    rng = np.random.default_rng(1)
    paths = [[x, y] + rng.normal(0, step, (8, 2)).cumsum(axis=0) for step in (1e-4, 0.01, 0.1, 1)]
    lines = [LineString(np.c_[(p[:, 0] + 180) % 360 - 180, p[:, 1]]) for p in paths]
    lines += [shapely.MultiLineString(lines[:2]), None]
    expected = [pyproj.Geod(ellps="WGS84").geometry_length(line) if line else 0 for line in lines]
    assert ground.lengths(np.array(lines)) == approx(expected, rel=1e-5)


def test_web_mercator_does_not_stretch_miles():
    result = allocate(BOTH, network(link(1)).to_crs(3857))
    assert result.segments["length_mi"][0] == approx(
        pyproj.Geod(ellps="WGS84").inv(-97.29, 30.05, -97.28, 30.05)[2] / 1609.344
    )


def test_nearest_is_nearest_on_the_ground_not_in_degrees():
    north, east = shapely.Point(-150, 65.010), shapely.Point(-149.98, 65)  # 1,115 m and 944 m
    found, metres, _ = distances.nearest(
        np.array([shapely.Point(-150, 65)]), np.array([north, east])
    )
    assert (found[0], round(metres[0])) == (1, 944)
