"""Inferred traffic, on invented networks whose traffic is known, and on the real data."""

import sys

import geopandas as gpd
import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from shapely.ops import substring
from support import ROOT, checks, error_of, whole_runs

import geo_rail

sys.path.insert(0, str(ROOT / "benchmarks"))
import accuracy  # noqa: E402

WEST, SOUTH, SIDE = -100, 31, 0.2
GRID = gpd.GeoDataFrame(
    [
        {
            "fips": f"48{601 + 9 * i + j}",
            "name": f"C{i}{j}",
            "geometry": shapely.box(
                WEST + SIDE * i, SOUTH + SIDE * j, WEST + SIDE * (i + 1), SOUTH + SIDE * (j + 1)
            ),
        }
        for i in range(9)
        for j in range(9)
    ],
    crs=4326,
)
# Lines in county widths, each with its true tons a mile.
CROSS = [([(0, 4.5), (9, 4.5)], 10), ([(4.5, 0), (4.5, 9)], 1)]
MERGE = [([(0, 6.5), (4.5, 4.5)], 6), ([(0, 2.5), (4.5, 4.5)], 2), ([(4.5, 4.5), (9, 4.5)], 8)]
SPUR = [([(0, 4.5), (9, 4.5)], 10), ([(4.3, 4.5), (4.8, 4.95)], 0.5), ([(0, 1.5), (9, 1.5)], 3)]


def world(lines):
    """Give a network, and the totals that its true traffic makes."""
    shapes = [shapely.LineString(np.array(xy) * SIDE + [WEST, SOUTH]) for xy, _ in lines]
    rail = gpd.GeoDataFrame(
        {"FRAARCID": range(len(lines)), "RROWNER1": "UP", "NET": "M"}, geometry=shapes, crs=4326
    )
    pieces = rail.assign(rate=[rate for _, rate in lines]).overlay(GRID, keep_geom_type=True)
    pieces["NOX"] = pieces["rate"] * pieces.to_crs(3083).length / 1609.344
    return pieces.groupby("fips", as_index=False)["NOX"].sum().assign(source="class1"), rail


def infer(totals, rail, **options):
    return geo_rail.allocate(totals, rail, counties=GRID, class1_weight="inferred", **options)


def by_line(result):
    line = result.segments["link_id"].astype(int) % 100
    return result.segments.groupby([line, "fips"])["nox_tons"].sum()


@pytest.mark.parametrize("lines", [CROSS, MERGE, SPUR], ids=["cross", "merge", "spur"])
def test_known_traffic_is_found(lines):
    result = infer(*world(lines))
    segments = result.segments
    truth = segments["link_id"].astype(int).map(lambda n: lines[n][1])
    assert set(result.segment_sources["method"]) == {"inferred"}
    assert list(segments["nox_tons"] / segments["length_mi"]) == approx(list(truth), rel=0.1, abs=1)


def test_each_segment_says_how_well_it_is_known():
    result = infer(*world(CROSS))
    shared = result.segments["fips"].duplicated(keep=False)
    basis = result.segments["traffic_basis"]
    assert (set(basis[shared]), set(basis[~shared])) == ({"neighbours"}, {"fixed"})
    assert "How well Class I" in geo_rail.draw_map(result, kind="traffic-basis").get_label()


@whole_runs()
@given(st.integers(0, 10**6), st.sampled_from([CROSS, MERGE, SPUR]), st.sampled_from([4326, 3083]))
def test_order_crs_and_cutting_change_nothing(seed, lines, crs):
    (totals, rail), rng, rows = world(lines), np.random.default_rng(seed), []
    for link in rail.itertuples():
        cuts = np.r_[0, np.sort(rng.choice([0.5, *rng.uniform(0, 1, 6)], 4, replace=False)), 1]
        for n, ends in enumerate(zip(cuts, cuts[1:], strict=False)):
            piece = substring(link.geometry, *ends, normalized=True)
            rows.append(
                (
                    link.FRAARCID + 100 * n,
                    "UP",
                    "M",
                    piece.reverse() if rng.random() < 0.5 else piece,
                )
            )
    recut = gpd.GeoDataFrame(rows, columns=rail.columns, crs=4326).sample(frac=1, random_state=seed)
    exact = {"config": {"join": {"sliver_m": 0}}}
    whole, cut = (by_line(infer(totals, r, **exact)) for r in (rail, recut.to_crs(crs)))
    assert cut[cut > 1e-3].to_dict() == approx(whole[whole > 1e-3].to_dict(), rel=1e-3)


def in_pieces(lines, gap_m, multipart=False):
    """Cut a network at county lines, and pull each link back from its ends."""
    totals, rail = world(lines)
    pieces = rail.overlay(GRID, keep_geom_type=True).to_crs(3083)
    ends = [shapely.get_point(pieces.geometry.to_numpy(), n) for n in (0, -1)]
    ids = [[f"{p.x:.0f} {p.y:.0f}" for p in side] for side in ends]
    shapes = [substring(line, gap_m / 2, line.length - gap_m / 2) for line in pieces.geometry]
    if multipart:
        shapes = [
            shapely.MultiLineString([substring(s, 0.5, 1, True), substring(s, 0, 0.5, True)])
            for s in shapes
        ]
    pieces["FRAARCID"] += 100 * np.arange(len(pieces))
    return totals, pieces.set_geometry(shapes, crs=3083).assign(FRFRANODE=ids[0], TOFRANODE=ids[1])


@pytest.mark.parametrize(
    ("gap_m", "has_ids", "multipart"), [(20, False, False), (900, True, False), (0, False, True)]
)
def test_real_topology(gap_m, has_ids, multipart):
    totals, rail = in_pieces(CROSS, gap_m, multipart)
    found = by_line(
        infer(totals, rail if has_ids else rail.drop(columns=["FRFRANODE", "TOFRANODE"]))
    )
    assert found[0, "48641"] / found[1, "48641"] == approx(10 * 19.0 / 22.2, rel=0.3)


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: world([(xy, 5) for xy, _ in CROSS]), "no better than length"),
        (lambda: world([([(3, 4.5), (6, 4.5)], 10), ([(4.5, 3), (4.5, 6)], 1)]), "only 5 counties"),
        (lambda: in_pieces(CROSS, 6000), "does not join up"),
    ],
)
def test_where_it_does_no_better_it_uses_length_and_says_why(make, reason):
    totals, rail = make()
    result = infer(totals, rail)
    assert result.segments.equals(
        geo_rail.allocate(totals, rail, counties=GRID, class1_weight="length").segments
    )
    assert reason in result.findings.query("check == 'not_inferred'")["message"].item()
    assert reason in error_of(infer, totals, rail, strict=True)


def test_one_set_of_shares_is_fitted_on_fuel():
    totals, rail = world(CROSS)
    result = infer(totals.assign(fuel_gal=totals["NOX"] * 7000, NOX=1.0), rail)
    assert result.provenance["inferred.pollutant"] == "fuel_gal" and "inferred" in checks(result)
    assert by_line(result)[0, "48641"] == approx(190 / (190 + 22.2), abs=0.03)


def test_the_appendix_explains_it(tmp_path):
    geo_rail.write_report(infer(*world(CROSS)), tmp_path)
    page = (tmp_path / "appendix.html").read_text(encoding="utf-8")
    assert "T is an estimate" in page and "Over 17 counties the errors" in page


def test_mississippi(data):
    rail, truth = accuracy.mississippi(data)
    assert accuracy.misplaced(rail, truth, "length") == approx(20.7, abs=0.05)
    assert accuracy.misplaced(rail, truth, "inferred") <= 6
    assert np.mean([accuracy.misplaced(rail, truth, "inferred", 0.2, n) for n in range(3)]) <= 10


def test_texas(data):
    result = accuracy.texas(data)
    assert float(result.provenance["inferred.error_percent"]) <= 24
    links = accuracy.class1_per_mile(result)
    assert links["per_mile"].max() <= 60
    # The heavy line through Amarillo is one connected piece from Randall, through Potter, to
    # Carson.
    rail = gpd.read_file(
        data / "texas/narn_links.gpkg", where="STCNTYFIPS IN ('48381','48375','48065')"
    )
    heavy = rail[rail["FRAARCID"].astype(str).isin(links["link_id"][links["per_mile"] >= 8])]
    pieces = shapely.get_parts(heavy.geometry.to_crs(3083).buffer(5).union_all())
    crossed = [set(heavy["STCNTYFIPS"][heavy.to_crs(3083).intersects(piece)]) for piece in pieces]
    assert max(map(len, crossed)) == 3
