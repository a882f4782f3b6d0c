"""Distances to what is far away, heaps of points, and track that crosses 180 degrees."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from support import COUNTIES, link, network, tons, totals, yard

import geo_rail
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import read_yards
from geo_rail.qa.checks import Checker
from geo_rail.settings import load_config
from geo_rail.spatial import distances


def scattered_lines(rng, count):
    starts = rng.uniform([-100, 28], [-95, 48], (count, 1, 2))
    return shapely.linestrings(starts + rng.uniform(-0.05, 0.05, (count, 2, 2)))


@given(st.integers(0, 10**6))
def test_the_nearest_is_that_of_measuring_every_one(seed):
    rng = np.random.default_rng(seed)
    lines = scattered_lines(rng, 200)
    points = shapely.points(rng.uniform([-120, 25], [-80, 60], (5, 2)))
    expected = [distances.gaps(np.full(len(lines), point), lines)[0].min() for point in points]
    assert list(distances.nearest(points, lines)[1]) == approx(expected)


def test_a_far_yard_is_measured_against_few_links(monkeypatch):
    rng = np.random.default_rng(0)
    measured = []
    gaps = distances.gaps
    monkeypatch.setattr(distances, "gaps", lambda a, b: measured.append(len(a)) or gaps(a, b))
    points = shapely.points(rng.uniform([-112, 35], [-108, 40], (50, 2)))
    distances.nearest(points, scattered_lines(rng, 5000))
    assert sum(measured) < 50 * 200  # of 50 x 5,000 pairs


def test_a_heap_of_yards_gets_one_finding_each():
    config = load_config()
    counties = read_counties(COUNTIES, config)[0]
    heap = pd.DataFrame([yard(f"Y{n}", -97.2612, 30.0234) for n in range(100)])
    yards = read_yards(heap, Gazetteer(counties), config, lenient=True)
    findings = Checker(yards, counties, config).findings()
    assert sorted(findings.query("check == 'duplicate'")["yard_id"]) == sorted(heap["yard_id"])


@pytest.mark.parametrize("east_end", [-179.9, 180.1])
def test_a_link_across_180_degrees_is_cut_as_the_short_line_that_it_is(east_end):
    islands = shapely.union(shapely.box(179, 51, 180, 53), shapely.box(-180, 51, -179, 53))
    counties = COUNTIES[:1].assign(fips="02016", geometry=[islands])
    across = link(1, geometry=shapely.LineString([(179.9, 52), (east_end, 52)]))
    rail = network(across, link(2, 179.2, 179.3, 52))
    result = geo_rail.allocate(
        totals(("02016", "class1", 3)), rail, counties=counties, county_join="geometry"
    )
    assert tons(result) == approx({"1": 2, "2": 1})
    assert result.segments.geometry[0].bounds[::2] == (-180, 180)
    assert len(result.segments.geometry[0].geoms) == 2
