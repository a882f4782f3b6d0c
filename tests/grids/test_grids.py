import re
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from support import error_of, write

import geo_rail
from geo_rail.grids.definition import PRESETS, grid_over
from geo_rail.grids.griddesc import read_griddesc
from geo_rail.grids.overlap import OFF_GRID, line_overlap, point_overlap

US = PRESETS["12US1"]
LAMBERT = pyproj.Proj("+proj=lcc +lat_1=33 +lat_2=45 +lon_0=-97 +lat_0=40 +R=6370000")
SMALL = replace(US, xorig=-8000, yorig=-1_104_000, xcell=4000, ycell=4000, ncols=5, nrows=4)
HOUSTON = np.array([[-95.3698, 29.7604]])
GRIDDESC = """' '
'LAM'  ! a comment
  2, 33.D0 45.0d0,-97.,
  -96., 40.   trailing text

'LL'
1 0 0 0 0 0
'POLE'
6 1 45 -98 -98 90
'ZONE'
5 15 0 0 0 0
'MERC'
7 0 0 0 0 0
' '
'SHIFTED'
'LAM', -12.D3, -12.D3, 2*4.D3, 6, 6, 1
'DEGREES'
'LL' -100 25 0.5 0.5 20 20 1
'HEMI'
'POLE' -10098000 -10098000 108000 108000 187 187 1
'UTM15'
'ZONE' 0 3000000 4000 4000 200 200 1
'OTHER'
'MERC' 0 0 1 1 1 1 1
' '
"""


def lonlat(cells):
    """Make a line from positions in cells of SMALL, through PROJ."""
    x, y = (np.array(cells, dtype=float) * 4000 + [SMALL.xorig, SMALL.yorig]).T
    return shapely.LineString(np.column_stack(LAMBERT(x, y, inverse=True)))


def fractions(line, grid=SMALL):
    found = pd.DataFrame(line_overlap(np.array([line]), grid)._asdict())
    return found.groupby("cell")["fraction"].sum().to_dict()


def test_the_houston_check_point():
    assert US.project(HOUSTON)[0] == approx([158_476.313, -1_135_194.444], abs=0.001)
    assert divmod(point_overlap(shapely.points(HOUSTON), US).cell[0], 459) == (50 - 1, 227 - 1)
    to_grid = pyproj.Transformer.from_crs(4326, US.crs.to_wkt("WKT1_GDAL"), always_xy=True)
    assert to_grid.transform(*HOUSTON[0]) == approx((158_476.313, -1_135_194.444), abs=0.001)


@pytest.mark.parametrize("parallels", [(33, 45), (50, 50), (60, 70)])
def test_our_lambert_is_projs(parallels):
    grid = replace(US, alpha=parallels[0], beta=parallels[1], xcent=-100)
    points = np.random.default_rng(0).uniform([-180, 10], [180, 80], (200, 2))
    assert grid.project(points) == approx(
        np.column_stack(pyproj.Proj(grid.crs)(*points.T)), abs=1e-4
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([(1, 0), (1, 2)], {1: 0.5, 6: 0.5}),
        ([(2, 1), (0, 1)], {5: 0.5, 6: 0.5}),
        ([(0, 0), (2, 2)], {0: 0.5, 6: 0.5}),
        ([(2, 0), (0, 2)], {1: 0.5, 5: 0.5}),
        ([(5, 3), (5, 4), (4, 4)], {19: 1}),
        ([(-3, 0.5), (1, 0.5)], {OFF_GRID: 0.75, 0: 0.25}),
        ([(-1, 0.5), (7, 0.5)], {OFF_GRID: 3 / 8, **dict.fromkeys(range(5), 1 / 8)}),
    ],
)
def test_edges_and_corners_count_once(cells, expected):
    assert fractions(lonlat(cells)) == approx(expected, abs=1e-9)


@settings(max_examples=4 * settings().max_examples)
@given(st.integers(0, 10**6), st.sampled_from([0.05, 0.5, 3]), st.booleans())
def test_agrees_with_a_plain_overlay(seed, stride, on_lattice):
    rng = np.random.default_rng(seed)
    # Always heading east, so that the line does not run back over itself.
    cells = rng.uniform([-1, 0], [4, 4]) + (rng.uniform([0.2, -1], [1, 1], (5, 2)) * stride).cumsum(
        axis=0
    )
    cells = np.c_[cells[0, 0].round() + np.arange(5), cells[:, 1].round()] if on_lattice else cells
    line = gpd.GeoDataFrame(geometry=[shapely.LineString(cells)])
    row, column = np.divmod(np.arange(20), 5)
    # Overlay counts an edge in both its cells, so cells are nudged to hold only west and south.
    east, north = (np.where(n == last, n + 1, n + 1 - 1e-8) for n, last in ((column, 4), (row, 3)))
    boxes = gpd.GeoDataFrame({"cell": range(20)}, geometry=shapely.box(column, row, east, north))
    pieces = line.overlay(boxes, keep_geom_type=False)
    expected = (pieces.length.groupby(pieces["cell"]).sum() / line.length[0]).reindex(
        range(20), fill_value=0
    )
    found = fractions(lonlat(cells))
    assert [found.get(cell, 0) for cell in range(20)] == approx(list(expected), abs=1e-6)
    assert sum(found.values()) == approx(1)


def test_texas_agrees_with_overlay(texas, tmp_path):
    geo_rail.export_grid(texas, tmp_path / "cells.gpkg", grid="12US1", sources="line-haul")
    cells = gpd.read_file(tmp_path / "cells.gpkg")
    lines = texas.segments[["nox_tons", "geometry"]].to_crs(cells.crs)
    pieces = lines.assign(whole=lines.length).overlay(cells[["col", "row", "geometry"]])
    expected = (
        (pieces["nox_tons"] * pieces.length / pieces["whole"])
        .groupby([pieces["col"], pieces["row"]])
        .sum()
    )
    assert cells.set_index(["col", "row"])["nox_tons"].to_dict() == approx(
        expected.to_dict(), rel=1e-6
    )
    assert cells["nox_tons"].sum() == approx(lines["nox_tons"].sum())


def test_griddesc_is_fortran_list_input(tmp_path):
    path = write(tmp_path / "GRIDDESC", GRIDDESC)
    shifted = read_griddesc(path, "shifted")
    assert (shifted.xorig, shifted.ycell, shifted.ncols) == (-12000, 4000, 6)
    assert shifted.project(np.array([[-96.0, 40]]))[0] == approx([0, 0], abs=1e-3)
    assert fractions(
        shapely.LineString([(-99.75, 25.1), (-99.25, 25.1)]), read_griddesc(path, "DEGREES")
    ) == approx({0: 0.5, 1: 0.5})
    assert read_griddesc(path, "HEMI").project(np.array([[-98.0, 45]]))[0] == approx(
        [0, -6_370_000 * np.cos(np.pi / 4)], abs=1e-3
    )
    assert read_griddesc(path, "UTM15").project(np.array([[-93.0, 30]]))[0] == approx(
        [500_000, 0.9996 * 6_370_000 * np.pi / 6]
    )
    assert "type 7" in error_of(read_griddesc, path, "OTHER")
    assert "SHIFTED, DEGREES" in error_of(read_griddesc, path, "NONE")


@settings(max_examples=8 * settings().max_examples)
@given(
    st.integers(0, len(GRIDDESC)),
    st.integers(0, 9),
    st.sampled_from(["", "'", "\n", "x", "0", "-", "9D99", "nan", "90"]),
)
def test_any_griddesc_gives_a_grid_or_a_clear_error(tmp_path, at, length, scrap):
    path = write(tmp_path / "GRIDDESC", GRIDDESC[:at] + scrap + GRIDDESC[at + length :])
    try:
        grid = read_griddesc(path, "SHIFTED")
    except geo_rail.GeoRailError as error:
        assert "GRIDDESC" in str(error)
    else:
        assert sum(
            fractions(shapely.LineString([(-96.1, 40), (-95.9, 40)]), grid).values()
        ) == approx(1)


def test_every_grid_of_a_real_griddesc_loads_or_says_why_not(data):
    path = data / "smoke/GRIDDESC"
    names = re.findall(r"^'(\w+)'.*\n'", path.read_text().split("end coords")[1], re.M)
    assert len(names) == 12
    assert "'LAT_40N97W', which the file does not define" in error_of(read_griddesc, path, "HTAP")
    grids = {name: read_griddesc(path, name) for name in names if name != "HTAP"}
    for name, preset in PRESETS.items():
        assert replace(grids.get(name, grids["12US1_459X299"]), name=name) == preset


def test_geotiff_is_the_whole_grid_north_up(small, tmp_path):
    written = geo_rail.export_grid(small, tmp_path / "g.tif", grid="4US2")
    with rasterio.open(tmp_path / "g.tif") as raster:
        assert (raster.descriptions, raster.shape) == (("NOX", "PM25-PRI"), (738, 1188))
        assert (
            raster.bounds == (-2_412_000, -1_620_000, 2_340_000, 1_332_000)
            and raster.transform.e < 0
        )
        assert raster.read().sum(axis=(1, 2)) == approx([190, 190 / 40])
    assert "10.0 are unallocated" in written.findings["message"][0]
    geo_rail.export_grid(
        small, tmp_path / "y.tif", cell_size="1km", sources="yard", pollutants="nox"
    )
    with rasterio.open(tmp_path / "y.tif") as raster:
        assert [
            value.item()
            for value in raster.sample([LAMBERT(-97.28, 30.02), LAMBERT(-97.22, 30.02)])
        ] == [20, 20]


def test_tons_off_the_grid_are_reported(small, tmp_path):
    path = write(
        tmp_path / "GRIDDESC", GRIDDESC.replace("-100 25 0.5 0.5 20 20", "-97.2 30 0.1 0.1 1 1")
    )
    written = geo_rail.export_grid(small, tmp_path / "g.csv", grid="DEGREES", griddesc=path)
    assert pd.read_csv(tmp_path / "g.csv").iloc[:, :5].to_numpy().tolist() == [
        [1, 1, -97.15, 30.05, 30]
    ]
    assert "160.0 are off the grid" in written.findings["message"][0]


def test_a_grid_over_alaska_has_true_cells():
    line = shapely.LineString([(-150, 61), (-149, 62)])
    grid = grid_over(np.array([line]), "1km")
    assert shapely.transform(line, grid.project).length == approx(
        pyproj.Geod(ellps="WGS84").geometry_length(line), rel=0.01
    )
    assert OFF_GRID not in fractions(line, grid)


@pytest.mark.parametrize(
    "options", [{}, {"grid": "13US1"}, {"cell_size": "1"}, {"grid": "12US1", "cell_size": "1km"}]
)
def test_a_grid_must_be_named_clearly(small, tmp_path, options):
    assert "--" in error_of(geo_rail.export_grid, small, tmp_path / "g.tif", **options)
