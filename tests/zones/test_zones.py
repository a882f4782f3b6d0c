"""Tons by zone, near places, and the people near. The world is support.py's three counties."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod
from support import A, B, C, allocate, error_of, link, run, totals, validate_geopackage, write, yard

import geo_rail
from geo_rail.spatial.surroundings import square_miles, surroundings
from geo_rail.zones.overlap import line_shares

GEOD = Geod(ellps="WGS84")
WEST = shapely.box(-97.3, 30, -97.26, 30.1)
EAST = shapely.box(-97.26, 30, -97.2, 30.1)
SOUTH = shapely.box(-97.3, 30, -97.2, 30.05)
NORTH = shapely.box(-97.3, 30.05, -97.2, 30.1)


@pytest.fixture(scope="module")
def result():
    """80 tons on a line at 30.05 N from 97.29 to 97.21 W, 12 at a yard, 30 in B and 5 nowhere."""
    rows = totals((A, "class1", 80), (A, "yard", 12), (B, "class1", 30), (C, "class1", 5))
    links = [link(1, -97.29, -97.21), link(2, -97.19, -97.11)]
    return allocate(rows, links, [yard("Y", -97.28, 30.02)], year=2014)


def zones_of(*shapes, **columns):
    ids = {"GEOID": [f"{number:02}" for number in range(len(shapes))]}
    return gpd.GeoDataFrame(ids | columns, geometry=list(shapes), crs=4326)


def export(result, folder, zones, **options):
    """Return the layers, and each finding's message by its check."""
    path = folder / "out.gpkg"
    written = geo_rail.export_zones(result, path, zones=zones, overwrite=True, **options)
    layers = {name: gpd.read_file(path, layer=name) for name, _ in pyogrio.list_layers(path)}
    return layers, dict(zip(written.findings["check"], written.findings["message"], strict=True))


def nox(result, folder, zones, **options):
    return export(result, folder, zones, **options)[0]["zones"]["nox_tons"].tolist()


def test_track_counts_by_its_length_inside_and_every_ton_is_accounted_for(result, tmp_path):
    empty = shapely.box(-97.1, 30, -97, 30.1)
    layers, said = export(result, tmp_path, zones_of(WEST, EAST, empty, NAME=["a", "b", "c"]))
    zones = layers["zones"]
    assert list(zones.columns) == ["zone_id", "GEOID", "NAME", "nox_tons", "geometry"]
    assert zones["zone_id"].tolist() == ["00", "01", "02"]
    assert zones["nox_tons"].tolist() == pytest.approx([80 * 3 / 8 + 12, 80 * 5 / 8, 0])
    by_source = layers["zone_sources"].set_index(["zone_id", "source"])["nox_tons"].to_dict()
    expected = {("00", "class1"): 30, ("00", "yard"): 12, ("01", "class1"): 50}
    assert by_source == pytest.approx(expected)
    balance = layers["zone_balance"].iloc[0, 2:].to_dict()
    assert balance == pytest.approx(
        {"input": 127, "sum_of_zones": 92, "counted_again": 0, "in_no_zone": 30, "unallocated": 5}
    )
    assert "30.0 are in no zone" in said["zone_balance"]
    assert "no measure of exposure" in said["zone_balance"]
    assert "Gamma" in said["unallocated"]
    assert "zones_overlap" not in said


@pytest.mark.parametrize("degrees", [1e-13, -1e-13])
def test_rounding_does_not_move_track_across_a_border(result, tmp_path, degrees):
    zones = zones_of(SOUTH, NORTH)
    layers, _ = export(result, tmp_path, zones.set_geometry(zones.translate(0, degrees)))
    assert layers["zones"]["nox_tons"].tolist() == pytest.approx([12, 80])


@pytest.mark.parametrize("crs", [4326, 3083, 2277])
@pytest.mark.parametrize("order", [1, -1])
def test_track_on_a_border_counts_once_in_the_zone_to_its_north(result, tmp_path, crs, order):
    zones = zones_of(SOUTH, NORTH).to_crs(crs).iloc[::order]
    layers, said = export(result, tmp_path, zones)
    assert layers["zones"]["nox_tons"].tolist()[::order] == pytest.approx([12, 80])
    assert "zones_overlap" not in said


@pytest.mark.parametrize("hair_deg", [-5e-7, 5e-7])
def test_a_hairline_gap_or_overlap_along_the_track_is_a_border(result, tmp_path, hair_deg):
    south = shapely.box(-97.3, 30, -97.2, 30.05 + hair_deg)
    north = shapely.box(-97.3, 30.05 - hair_deg, -97.2, 30.1)
    assert nox(result, tmp_path, zones_of(south, north)) == pytest.approx([12, 80])


def test_track_and_a_yard_on_the_outer_edge_still_count(result, tmp_path):
    under_the_line = shapely.box(-97.3, 30, -97.2, 30.05)
    up_to_the_yard = shapely.box(-97.3, 30, -97.28, 30.02)
    assert nox(result, tmp_path, zones_of(under_the_line)) == pytest.approx([92])
    assert nox(result, tmp_path, zones_of(up_to_the_yard)) == [12]


def test_zones_that_overlap_each_get_their_own_tons_and_a_warning(result, tmp_path):
    whole_county = shapely.union(WEST, EAST)
    layers, said = export(result, tmp_path, zones_of(whole_county, EAST, SOUTH, NORTH))
    assert layers["zones"]["nox_tons"].tolist() == pytest.approx([92, 50, 12, 80])
    assert layers["zone_balance"]["counted_again"][0] == pytest.approx(142)
    assert "counts twice" in said["zones_overlap"]
    assert "142.0 tons" in said["zones_overlap"]


def test_an_overlap_with_no_track_in_it_is_told_too(result, tmp_path):
    corners = [shapely.box(x, 30.07, x + 0.02, 30.09) for x in (-97.29, -97.28)]
    assert "(00, 01)" in export(result, tmp_path, zones_of(*corners))[1]["zones_overlap"]


@given(seed=st.integers(0, 10**6), is_tiling=st.booleans())
def test_shares_are_those_of_a_plain_overlay(seed, is_tiling):
    random = np.random.default_rng(seed)
    centres = shapely.points(random.uniform(0, 0.01, (8, 2)))
    zones = shapely.buffer(centres, 0.003)
    if is_tiling:
        zones = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(centres)))
    lines = shapely.linestrings(random.uniform(0, 0.01, (12, 3, 2)))

    shares = line_shares(lines, zones)
    found = np.zeros((len(lines), len(zones)))
    np.add.at(found, (shares.feature, shares.zone), shares.fraction)

    def metres(shapes):
        return np.vectorize(GEOD.geometry_length)(shapes)

    expected = metres(shapely.intersection(lines[:, None], zones)) / metres(lines)[:, None]
    in_any = metres(shapely.intersection(lines, shapely.union_all(zones))) / metres(lines)
    assert found == pytest.approx(expected, abs=1e-4)
    assert shares.in_any == pytest.approx(in_any, abs=1e-4)


@pytest.mark.parametrize("latitude", [19, 30, 48, 64])
@pytest.mark.parametrize("metres", [500, 20_000])
def test_surroundings_reach_a_true_ground_distance(latitude, metres):
    circle = surroundings(np.array([shapely.Point(-100, latitude)]), metres)[0]
    x, y = shapely.get_coordinates(circle).T
    reach = GEOD.inv(np.full(len(x), -100), np.full(len(x), latitude), x, y)[2]
    assert reach == pytest.approx(metres, rel=0.002)


def test_a_long_lines_surroundings_are_as_wide_at_both_ends():
    meridian = shapely.LineString([(-100, 30), (-100, 45)])
    corridor = surroundings(np.array([meridian]), 1000)
    expected_m2 = 2000 * GEOD.geometry_length(meridian) + math.pi * 1000**2
    assert square_miles(corridor)[0] * 1609.344**2 == pytest.approx(expected_m2, rel=1e-3)


def test_tons_within_a_distance_of_points_and_lines(result, tmp_path):
    # A circle of 500 m about a point 300 m from the line takes in 800 m of it.
    x, y, _ = GEOD.fwd(-97.25, 30.05, 0, 300)
    text = f"school,lat,lon\nNear,{y},{x}\nBy the yard,30.021,-97.28\n=Far,30.09,-97.25\n"
    per_metre = 80 / GEOD.inv(-97.29, 30.05, -97.21, 30.05)[2]
    layers, _ = export(result, tmp_path, write(tmp_path / "schools.csv", text), within="500m")
    assert layers["zones"]["nox_tons"].tolist() == pytest.approx([800 * per_metre, 12, 0], rel=1e-3)
    assert layers["zones"]["zone_id"].tolist() == ["Near", "By the yard", "=Far"]
    assert set(layers["zones"].geom_type) == {"Point"}

    crossing = zones_of(shapely.LineString([(-97.25, 30.04), (-97.25, 30.06)]))
    assert nox(result, tmp_path, crossing, within="0.5km") == pytest.approx(
        [1000 * per_metre], rel=1e-3
    )


def test_people_near_is_population_times_the_part_of_the_area(result, tmp_path):
    # The line runs right across this zone, so a band 1,000 m high is near it.
    across = shapely.box(-97.25, 30.03, -97.23, 30.08)
    height_m = GEOD.inv(-97.25, 30.03, -97.25, 30.08)[2]
    around_the_yard = shapely.box(-97.29, 30.01, -97.27, 30.03)
    yard_part = math.pi * 500**2 / abs(GEOD.geometry_area_perimeter(around_the_yard)[0])
    far = shapely.box(-97.25, 30.09, -97.23, 30.1)
    zones = zones_of(across, around_the_yard, far, POP=[1000, 500, 700])
    layers, said = export(result, tmp_path, zones, people_within="500m")
    expected = [1000 * 1000 / height_m, 500 * yard_part, 0]
    assert layers["zones"]["people_near"].tolist() == pytest.approx(expected, rel=1e-3)
    assert "2,200 people live within 500 m" in said["people_near"]


def test_a_blank_population_stays_blank(result, tmp_path):
    zones = zones_of(WEST, EAST, population=[None, 10])
    layers, said = export(result, tmp_path, zones, people_within="100km")
    assert layers["zones"]["people_near"].isna().tolist() == [True, False]
    assert "1 zone is blank" in said["no_population"]


@pytest.mark.parametrize(
    ("zones", "options", "words"),
    [
        (zones_of(WEST).set_crs(None, allow_override=True), {}, "--crs zones=EPSG:CODE"),
        (zones_of(WEST, EAST, GEOID=["7", "7"]), {}, "row 2: repeats the id of row 1 (7)"),
        (zones_of(WEST, EAST, GEOID=["7", None]), {}, "row 2, column GEOID: is blank"),
        (zones_of(WEST, None), {}, "row 2: has no shape"),
        (zones_of(shapely.box(2, 48, 3, 49)), {}, "lies outside Texas"),
        (zones_of(shapely.box(5e5, 3e6, 6e5, 4e6)), {}, "coordinates are not possible"),
        (zones_of(WEST, shapely.Point(-97.25, 30.05)), {}, "row 2: it is not a polygon"),
        (zones_of(WEST, POP=["many"]), {"people_within": "1km"}, "'many' is not a number"),
        (zones_of(WEST, POP=[-666666666]), {"people_within": "1km"}, "is negative"),
        (zones_of(WEST), {"people_within": "1km"}, "there is no population column"),
        (zones_of(WEST), {"within": "500"}, "Write it with its unit"),
        (pd.DataFrame({"lat": [-97.2], "lon": [30.05]}), {"within": "1km"}, "not possible"),
        (pd.DataFrame({"lat": [30.05], "lon": [97.2]}), {"within": "1km"}, "order and signs"),
    ],
)
def test_bad_zones_are_refused_and_nothing_is_written(result, tmp_path, zones, options, words):
    path = tmp_path / "out.gpkg"
    assert words in error_of(geo_rail.export_zones, result, path, zones=zones, **options)
    assert not list(tmp_path.iterdir())


def test_invalid_shapes_are_repaired_without_losing_ground(result, tmp_path):
    parts_that_overlap = shapely.MultiPolygon([EAST, shapely.box(-97.25, 30.01, -97.22, 30.09)])
    layers, said = export(result, tmp_path, zones_of(WEST, parts_that_overlap))
    assert layers["zones"]["nox_tons"].tolist() == pytest.approx([42, 50])
    assert "row 2" in said["shape_repaired"]


def test_a_zone_that_the_result_does_not_cover_is_named(result, tmp_path):
    _, said = export(result, tmp_path, zones_of(WEST, shapely.box(-90, 32, -89, 33)))
    assert said["zones_outside"].endswith("railroads there: 01.")


def test_own_columns_are_kept_even_where_their_names_are_ours(result, tmp_path):
    zones = zones_of(WEST, NOX_TONS=[1.5], fid=["x"], code=["007"])
    layers, _ = export(result, tmp_path, zones)
    row = layers["zones"].iloc[0]
    assert (row["NOX_TONS_given"], row["fid_given"], row["code"]) == (1.5, "x", "007")
    assert row["nox_tons"] == pytest.approx(42)
    validate_geopackage(tmp_path / "out.gpkg")


def test_the_command_python_and_a_study_give_one_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    zones_of(WEST, EAST, tract=["=a", "b"], POP=[5, 6]).to_file("tracts.shp")
    gpd.GeoDataFrame([link(1, -97.29, -97.21)], crs=4326).to_file("rail.gpkg")
    totals(("48021", "class1", 80)).to_csv("totals.csv", index=False)  # Bastrop holds these zones
    write(
        tmp_path / "study.toml",
        '[allocate]\ntotals = "totals.csv"\nrail = "rail.gpkg"\n'
        '[export.zones]\nzones = "tracts.shp"\npeople-within = "1km"\n'
        'column = "zones.zone_id=tract"\noutput = "z.csv"\n'
        '[[map]]\nzones = "tracts.shp"\n',
    )
    geo_rail.run_study("study.toml", "study")
    options = "--zones tracts.shp --people-within 1km --column zones.zone_id=tract"
    assert run(f"export zones study/result.gpkg {options} -o command/z.csv").exit_code == 0
    config = {"read": {"zones": {"columns": {"zone_id": "tract"}}}}
    geo_rail.export_zones(
        "study/result.gpkg", "python/z.csv", zones="tracts.shp", people_within="1km", config=config
    )
    for name in ("z.csv", "z_sources.csv", "z_balance.csv"):
        ways = ("study", "command", "python")
        assert len({(tmp_path / way / name).read_bytes() for way in ways}) == 1
    table = pd.read_csv("study/z.csv")
    assert table["zone_id"].tolist() == ["'=a", "b"]
    assert table["nox_tons"].tolist() == pytest.approx([30, 50])
    assert (tmp_path / "study" / "map.png").exists()


def test_the_map_shades_by_tons_per_square_mile(result):
    # 42 tons on 16.5 square miles is 2.5, and 50 on 24.8 is 2.02.
    figure = geo_rail.draw_map(result, zones=zones_of(WEST, EAST), breaks=[2, 2.3])
    assert "no measure of exposure" in figure.get_label()
    assert figure.legends[0].get_title().get_text().endswith("tons per square mile per year")
    shaded = [fills for fills in figure.axes[0].collections if 3 <= fills.get_zorder() < 4]
    assert [fills.get_zorder() for fills in shaded] == pytest.approx([3.01, 3.02])
    assert "map of its own" in error_of(geo_rail.draw_map, result, zones=zones_of(WEST), kind="mgt")


def test_the_appendix_has_the_map_the_top_zones_and_the_people(result, tmp_path):
    zones = zones_of(WEST, EAST, NAME=["<b>West", "East"], population=[100, 300])
    geo_rail.write_report(result, tmp_path, zones=zones, people_within="100km")
    page = (tmp_path / "appendix.html").read_text(encoding="utf-8")
    assert "About 400 of the zones&#39; 400 people live within 100 km" in page
    assert page.index("<td>East</td>") < page.index("<td>&lt;b&gt;West</td>")
    assert page.count("no measure of exposure") >= 3
    assert len(list(tmp_path.glob("figures/*_zones.png"))) == 1


def test_harris_county_agrees_with_a_plain_overlay(texas, data, tmp_path):
    groups = data / "zones" / "harris_block_groups.gpkg"
    zones = export(texas, tmp_path, groups, people_within="500m")[0]["zones"].set_index("zone_id")

    polygons = gpd.read_file(groups).to_crs(4326)
    lines = texas.segments.cx[-96.1:-94.8, 29.4:30.3]
    pieces = gpd.overlay(lines.assign(whole=lines.to_crs(32615).length), polygons)
    on_track = pieces["nox_tons"] * pieces.to_crs(32615).length / pieces["whole"]
    at_yards = texas.yards.sjoin(polygons).groupby("GEOID")["nox_tons"].sum()
    expected = on_track.groupby(pieces["GEOID"]).sum().add(at_yards, fill_value=0)
    expected = expected.reindex(zones.index, fill_value=0)
    assert zones["nox_tons"].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-3)
    assert zones["nox_tons"].sum() == pytest.approx(3092, abs=0.5)
    assert zones["people_near"].sum() == pytest.approx(463_000, abs=1000)

    schools = nox(texas, tmp_path, data / "zones" / "harris_schools.csv", within="500m")
    assert np.count_nonzero(schools) == 115
