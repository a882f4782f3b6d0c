"""The quick searches for nearby track, against slow ones that try every pair."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from scipy.sparse.csgraph import connected_components

from geo_rail.spatial import steps
from geo_rail.spatial.yard_track import clusters


def scattered(seed, count, latitude):
    """Give straight lines in degrees, and the function that puts shapes in metres."""
    rng = np.random.default_rng(seed)
    start = [-97, latitude] + rng.uniform(0, 0.03, (count, 2))
    lines = shapely.linestrings(np.stack([start, start + rng.normal(0, 0.002, (count, 2))], 1))
    project = pyproj.Proj(proj="aeqd", lon_0=-97, lat_0=latitude, ellps="WGS84")
    return lines, lambda shapes: shapely.transform(shapes, project, interleaved=False)


@pytest.mark.parametrize("seed", range(5))
def test_no_pair_of_steps_whose_boxes_meet_is_missed(seed):
    a, b = (scattered(seed + n, 150, -0.01)[0] for n in (0, 100))
    ends = [shapely.get_coordinates(lines)[n::2] for lines in (a, b) for n in (0, 1)]
    meet = np.nonzero(shapely.intersects(shapely.envelope(a)[:, None], shapely.envelope(b)))
    assert set() < set(zip(*meet, strict=True)) <= set(zip(*steps.neighbours(*ends), strict=True))


@pytest.mark.parametrize("latitude", [26, 48, 65])
def test_samples_find_every_line_within_reach(latitude):
    lines, in_metres = scattered(latitude, 120, latitude)
    samples = steps.sample(lines[:40], 50, 3, 10)
    at, line, metres, _ = steps.alongside(samples, lines, 100, 90)
    true = shapely.distance(in_metres(shapely.points(samples.xy))[:, None], in_metres(lines))
    found = np.zeros(true.shape, dtype=bool)
    found[at, line] = True
    assert found[true < 99.8].all() and not found[true > 100.2].any()
    assert metres == pytest.approx(true[at, line], abs=0.2)


@pytest.mark.parametrize("seed", range(5))
def test_unnamed_track_is_grouped_by_chains_of_near_pairs(seed):
    lines, in_metres = scattered(seed, 70, 30)
    is_near = shapely.distance(in_metres(lines)[:, None], in_metres(lines)) <= 150
    expected = connected_components(is_near)[1]
    found = clusters(pd.DataFrame({"geometry": lines, "yard_name": ""}), 150)
    assert 1 < expected.max() < 60
    assert ((found[:, None] == found) == (expected[:, None] == expected)).all()
