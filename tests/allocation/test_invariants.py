"""Seeded property tests of allocation."""

import numpy as np
import pandas as pd
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from shapely.ops import substring
from support import A, B, C, allocate, link, network, tons, whole_runs, yard

from geo_rail.sources import SOURCES

SEEDS = st.integers(0, 10**6)


def world(seed):
    rng = np.random.default_rng(seed)
    links = [
        link(
            n,
            geometry=shapely.LineString(
                rng.uniform([-97.3, 30], [-97, 30.1], (rng.integers(2, 5), 2))
            ),
            NET=rng.choice(list("MMMISOYA")) if n else "M",
            RROWNER1=rng.choice(["UP", "SHRT", "XXXX", "AMTK", "TRE"]),
            DEN09CODE=rng.integers(8),
        )
        for n in range(rng.integers(1, 9))
    ]
    yards = [
        yard(f"y{n}", *rng.uniform([-97.3, 30], [-97, 30.1]), activity=rng.integers(4))
        for n in range(3)
    ]
    table = pd.DataFrame([(f, s) for f in (A, B, C) for s in SOURCES], columns=["fips", "source"])
    table = table.assign(NOX=rng.lognormal(0, 4, 15), VOC=rng.integers(0, 3, 15)).sample(
        10, random_state=seed
    )
    return table, network(*links), pd.DataFrame(yards)


def assert_conserved(table, result):
    placed = pd.concat([result.segments, result.yards, result.unallocated]).groupby("fips")
    for code in ("NOX", "VOC"):
        expected = table.groupby("fips")[code].sum().reindex([A, B, C], fill_value=0)
        found = placed[f"{code.lower()}_tons"].sum().reindex([A, B, C], fill_value=0)
        assert list(found) == approx(list(expected), rel=1e-9)


@whole_runs()
@given(SEEDS, st.booleans(), st.sampled_from([3857, 5070, 2277, 26914, 4269]))
def test_tons_are_conserved_whatever_the_row_order_index_or_crs(seed, with_ids, crs):
    table, links, yards = world(seed)
    if not with_ids:
        links = links.drop(columns="FRAARCID")
    first = allocate(table, links, yards)
    assert_conserved(table, first)

    shuffled = [
        frame.sample(frac=1, random_state=seed).set_axis([7] * len(frame))
        for frame in (table, links, yards)
    ]
    copies = [frame.copy() for frame in shuffled]
    second = allocate(*shuffled)
    for layer in ("segments", "segment_sources", "yards", "unallocated", "balance", "findings"):
        pd.testing.assert_frame_equal(
            getattr(first, layer), getattr(second, layer), check_exact=True
        )
    assert all(frame.equals(copy) for frame, copy in zip(shuffled, copies, strict=True))

    assert tons(allocate(table, links.to_crs(crs), yards)) == approx(tons(first), rel=1e-6)


@whole_runs()
@given(SEEDS, st.sampled_from(["ton-miles", "length"]), st.floats(0.1, 0.9))
def test_cutting_a_link_in_two_changes_nothing(seed, weight, cut_at):
    table, links, yards = world(seed)
    ends = [(0, cut_at), (cut_at, 1)]
    halves = links.iloc[[0, 0]].assign(
        FRAARCID=[0, 100],
        geometry=[substring(links.geometry[0], *half, normalized=True) for half in ends],
    )
    recut = pd.concat([halves.set_crs(4326, allow_override=True), links.iloc[1:]])

    def tons_by_link(rail):
        no_slivers = {"join": {"sliver_m": 0}}
        result = allocate(table, rail, yards, class1_weight=weight, config=no_slivers)
        assert_conserved(table, result)
        whole_link = result.segments["link_id"].replace("100", "0")
        return result.segments.groupby([whole_link, "fips"])["nox_tons"].sum().to_dict()

    assert tons_by_link(recut) == approx(tons_by_link(links), rel=1e-5)
