import io
import os
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
from imagery_support import CENTRE, MARK, bright_spot, marked_raster, true_place
from PIL import Image
from pytest import approx
from rasterio.windows import Window
from support import COUNTIES, error_of, link, network, program, write, yard

import geo_rail
from geo_rail.imagery import transforms
from geo_rail.imagery.jpeg_blocks import read_reduced
from geo_rail.imagery.tiles import USGS, open_imagery
from geo_rail.qa.chips import ChipMaker, chip_view
from geo_rail.remote import http

VIEW = chip_view(CENTRE, 1600)
JPEG = {"compress": "jpeg", "tiled": True, "jpeg_quality": 95}


def chip(folder, imagery):
    rail = network(link(1, -97.3, -97.2, 30.047))
    geo_rail.qa_yards(
        pd.DataFrame([yard("a", *CENTRE)]),
        folder / "qa",
        rail=rail,
        counties=COUNTIES,
        imagery=imagery,
        overwrite=True,
    )
    row = gpd.read_file(folder / "qa" / "findings.gpkg", layer="yards").iloc[0]
    with Image.open(folder / "qa" / row["chip"]) as image:
        return np.asarray(image).astype(int), row["imagery"]


def shows_track(image):
    return (image[505:515, 100:200, 0] - image[505:515, 100:200, 2]).max() > 80


@pytest.mark.parametrize(
    "raster",
    [
        {},
        {"size": 0.3, "pixels": 3001},
        {"crs": "EPSG:2277", "size": 8, "pixels": 901},
        {"crs": "EPSG:4326", "size": 2e-5, "pixels": 1301},
        {"crs": "EPSG:3857", "size": 3, "pixels": 1001, "dtype": "uint16"},
        {"bands": 4},
        {"bands": 4, "photometric": "RGB", "alpha": "UNSPECIFIED"},
        {"bands": 1, "nodata": 0},
        JPEG,
        {**JPEG, "size": 0.3, "pixels": 3001, "photometric": "YCBCR"},
    ],
)
def test_a_marked_pixel_lands_within_half_a_pixel(tmp_path, raster):
    picture = open_imagery(marked_raster(tmp_path / "i.tif", **raster)).read(VIEW)
    assert bright_spot(picture.rgba, true_place()) == approx(true_place(), abs=0.5)


def coloured_raster(path, **profile):
    """Write 600 x 600 pixels whose red rises eastward and green southward."""
    marked_raster(path, pixels=600, **profile)
    down, across = np.indices((600, 600)) // 3
    with rasterio.open(path, "r+") as raster:
        raster.write(np.array([across, down, down * 0 + 230], dtype="uint8"))
    return path


@pytest.mark.parametrize("photometric", ["RGB", "YCBCR"])
@pytest.mark.parametrize(("step", "scale"), [(2, 2), (5, 4), (8, 8)])
@pytest.mark.parametrize("height", [496, 160, 8])
def test_jpeg_blocks_give_what_gdal_reads(tmp_path, photometric, step, scale, height):
    path = coloured_raster(tmp_path / "i.tif", photometric=photometric, blockysize=128, **JPEG)
    with rasterio.open(path) as raster:
        window = Window(200, 104, 400, height)  # out to the part-filled blocks at the edges
        pixels, transform = read_reduced(raster, window, step)
        expected = raster.read(window=window).reshape(3, height // scale, scale, -1, scale)
        west, north = raster.bounds.left + 200, raster.bounds.top - 104
    assert transform[:6] == approx((scale, 0, west, 0, -scale, north), abs=1e-6)
    assert abs(np.asarray(pixels).transpose(2, 0, 1) - expected.mean(axis=(2, 4))).max() < 5


@pytest.mark.parametrize("odd", [{"nodata": 0}, {"interleave": "band"}, {"jpegtablesmode": 0}])
def test_other_jpeg_files_are_left_to_gdal(tmp_path, odd):
    with rasterio.open(coloured_raster(tmp_path / "i.tif", **JPEG, **odd)) as raster:
        assert read_reduced(raster, Window(0, 0, 600, 600), 2) is None


def test_a_jpeg_file_that_is_cut_short_is_not_shown_as_whole(tmp_path):
    path = marked_raster(tmp_path / "i.tif", **JPEG)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert "i.tif" in open_imagery(path).read(VIEW).problem


def test_the_saved_chip_keeps_the_mark_in_place(tmp_path):
    image, status = chip(tmp_path, marked_raster(tmp_path / "i.tif"))
    assert status == "shown" and shows_track(image)
    assert bright_spot(image, true_place()) == approx(true_place(), abs=0.5)


@pytest.mark.parametrize("as_vrt", [False, True])
def test_a_chip_spans_files(tmp_path, as_vrt):
    (tmp_path / "tiles").mkdir()
    with rasterio.open(marked_raster(tmp_path / "whole.tif", pixels=3001)) as whole:
        for n, window in enumerate([Window(0, 0, 1400, 3001), Window(1400, 0, 1601, 3001)]):
            profile = whole.profile | {
                "width": window.width,
                "transform": whole.transform @ rasterio.Affine.translation(window.col_off, 0),
            }
            with rasterio.open(tmp_path / "tiles" / f"{n}.TIF", "w", **profile) as part:
                part.write(whole.read(window=window))
    source = tmp_path / ("all.vrt" if as_vrt else "tiles")
    if as_vrt:
        subprocess.run(
            [program("gdalbuildvrt"), "-q", source, *(tmp_path / "tiles").iterdir()], check=True
        )
    picture = open_imagery(source).read(VIEW).rgba
    assert picture[..., 3].all() and picture[..., :3].min() >= 39
    assert bright_spot(picture, true_place()) == approx(true_place(), abs=0.5)


def test_only_a_window_of_a_county_sized_mosaic_is_read(tmp_path):
    x, y = pyproj.Transformer.from_crs(4326, 26914, always_xy=True).transform(*CENTRE)
    layout = {
        "width": 100_000,
        "height": 100_000,
        "count": 3,
        "dtype": "uint8",
        "crs": "EPSG:26914",
    }  # 30 GB
    transform = rasterio.Affine(1, 0, x - 50_000, 0, -1, y + 50_000)
    with rasterio.open(
        tmp_path / "big.tif", "w", **layout, transform=transform, tiled=True, sparse_ok=True
    ) as raster:
        raster.write(np.full((3, 512, 512), 99, "uint8"), window=Window(49_800, 49_800, 512, 512))
    assert list(open_imagery(tmp_path / "big.tif").read(VIEW).rgba[360, 360]) == [99, 99, 99, 255]


@pytest.mark.parametrize("raster", [{"pixels": 51}, {"nodata": 40}])
def test_no_coverage_is_not_checked_and_still_shows_the_track(tmp_path, raster):
    image, status = chip(tmp_path, marked_raster(tmp_path / "i.tif", **raster))
    assert status == "not checked: no coverage" and shows_track(image)


def test_unusable_imagery_is_an_error(tmp_path):
    assert "does not exist" in error_of(open_imagery, tmp_path / "none.tif")
    assert "whole GeoTIFF" in error_of(open_imagery, write(tmp_path / "bad.tif", "text"))
    assert "{z}" in error_of(open_imagery, "http://127.0.0.1/tiles")


def test_naip_chips_have_the_files_own_colours(data):
    for path in sorted((data / "imagery").glob("*.tif")):
        with rasterio.open(path) as raster:
            view = chip_view(raster.lnglat(), 1.6 * (raster.bounds.right - raster.bounds.left))
            expected = raster.read([1, 2, 3]).mean(axis=(1, 2))
        picture = open_imagery(path).read(view).rgba
        assert picture[picture[..., 3] > 0][:, :3].mean(axis=0) == approx(expected, abs=1)
        assert picture[300:420, 300:420, 3].all() and not picture[0, 0, 3]


def tile(path):
    """Serve /z/y/x, with a mark at MARK."""
    z, y, x = map(int, path.strip("/").split("/"))
    east, north = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(*MARK)
    column, row = (
        (0.5 + v / 40_075_016.686) * 256 * 2**z - 256 * t for v, t in ((east, x), (-north, y))
    )
    rows, columns = np.indices((256, 256)) + 0.5
    body = io.BytesIO()
    Image.fromarray(
        (40 + 200 * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / 12)).astype("uint8")
    ).save(body, "PNG")
    return 200, body.getvalue()


def test_tiles_are_placed_retried_and_cached(serve, tmp_path):
    asked = []

    def answer(path):
        asked.append(path)
        return tile(path) if asked.count(path) > 1 else (429, b"", {"Retry-After": 0})

    url = serve(answer) + "/{z}/{y}/{x}"
    image, status = chip(tmp_path, url)
    assert status == "shown" and bright_spot(image, true_place()) == approx(true_place(), abs=0.5)
    assert len(asked) == 2 * len(set(asked)) > 8
    asked.clear()
    assert chip(tmp_path, url)[1] == "shown" and not asked
    assert USGS.endswith("/{z}/{y}/{x}")


@pytest.mark.parametrize(
    ("answer", "reason"),
    [
        (lambda path: (404, b""), "HTTP 404"),
        (lambda path: (429, b""), "keeps failing"),
        (lambda path: (200, b"<html>Sign in</html>"), "keeps failing"),
        (lambda path: time.sleep(0.2) or (200, b""), "keeps failing"),
    ],
)
def test_a_failed_download_is_not_checked_and_not_cached(
    serve, tmp_path, monkeypatch, answer, reason
):
    monkeypatch.setattr(http, "TIMEOUT_S", 0.05 if reason != "HTTP 404" else 30)
    asked = []
    image, status = chip(
        tmp_path, serve(lambda path: asked.append(path) or answer(path)) + "/{z}/{y}/{x}"
    )
    assert status.startswith("not checked: download failed") and reason in status
    assert shows_track(image) and len(asked) <= 25 and not (tmp_path / "cache").exists()


def test_imagery_behind_a_map(small, tmp_path):
    path = marked_raster(tmp_path / "i.tif", size=30, pixels=501)
    figure = geo_rail.draw_map(small, area="Alpha", imagery=path, imagery_credit="Invented imagery")
    assert figure.axes[0].images[0].get_array()[..., 3].any()
    assert "Invented imagery" in " ".join(text.get_text() for text in figure.texts)
    assert "does not cover" in error_of(geo_rail.draw_map, small, area="Gamma", imagery=path)


def test_one_missing_tile_leaves_a_gap_in_a_map(small, serve, caplog):
    grey = io.BytesIO()
    Image.new("RGB", (256, 256), "grey").save(grey, "PNG")
    replies = iter([(404, b"")])
    url = serve(lambda path: next(replies, (200, grey.getvalue())))
    figure = geo_rail.draw_map(small, area="Alpha", imagery=url + "/{z}/{y}/{x}")
    assert figure.axes[0].images[0].get_array()[..., 3].mean() > 200
    assert "Part of the imagery is missing" in caplog.text


def test_transforms_need_no_operator_of_the_affine_package():
    # Version 2 of that package has no @. This has no operators at all.
    transform = SimpleNamespace(a=2, b=0, c=100, d=0, e=-2, f=500)
    assert transforms.applied(transform, 10, 20) == (120, 460)
    assert transforms.of_window(transform, (10, 20), (4, 4))[:6] == (8, 0, 120, 0, -8, 460)


def test_a_blank_tile_is_neither_shown_nor_kept(serve, tmp_path):
    grey = io.BytesIO()
    Image.new("RGB", (256, 256), "grey").save(grey, "PNG")
    url = serve(lambda path: (200, grey.getvalue(), {"blank-tile": "true"}))
    assert not open_imagery(url + "/{z}/{x}/{y}").read(chip_view(CENTRE, 1600)).rgba.any()
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize("variable", ["PROJ_LIB", "PROJ_DATA"])
def test_imagery_works_under_another_programs_proj_database(tmp_path, variable):
    with closing(sqlite3.connect(tmp_path / "proj.db")) as database, database:
        database.execute(
            "CREATE TABLE metadata AS SELECT 'DATABASE.LAYOUT.VERSION.MAJOR' key, 0 value"
        )
    pd.DataFrame([yard("a", *CENTRE)]).to_csv(tmp_path / "y.csv", index=False)
    command = [
        "qa-yards",
        "--yards",
        "y.csv",
        "--imagery",
        marked_raster(tmp_path / "i.tif"),
        "-o",
        "qa",
    ]
    outcome = subprocess.run(
        [sys.executable, "-m", "geo_rail", *command],
        cwd=tmp_path, env=os.environ | {variable: str(tmp_path)}, capture_output=True, text=True,
    )  # fmt: skip
    assert outcome.returncode == 0 and "is not checked" not in outcome.stdout, outcome.stderr


def test_a_chip_is_the_same_whatever_was_drawn_before_it(tmp_path):
    imagery, near, far = marked_raster(tmp_path / "i.tif"), MARK, (CENTRE[0] + 0.5, CENTRE[1])
    wanted = [(CENTRE, None), (CENTRE, near), (CENTRE, far), (None, CENTRE), (far, None)] * 2

    def maker():
        return ChipMaker(network(link(1, -97.3, -97.2, 30.047)).assign(net="M"), source, 1600, "")

    source = open_imagery(imagery)
    shared = maker()
    in_turn = [shared.make(*places)[0].tobytes() for places in wanted]
    assert in_turn == [maker().make(*places)[0].tobytes() for places in wanted]
    assert len(set(in_turn)) == 5


def test_the_widest_chip_has_all_of_its_track():
    # At 30 N a degree east is 96.5 km, so a suggestion 3,960 m off makes a chip 9.9 km wide.
    x, y = CENTRE
    in_the_corner = network(link(1, x + 0.05, x + 0.06, y + 0.04)).assign(net="M")
    suggested = (x + 0.041, y)
    with_track = ChipMaker(in_the_corner, None, 1600, "").make(CENTRE, suggested)
    without_track = ChipMaker(None, None, 1600, "").make(CENTRE, suggested)
    assert with_track.image != without_track.image


def test_the_contact_sheets_own_copies_are_not_left_behind(tmp_path):
    chip(tmp_path, marked_raster(tmp_path / "i.tif"))
    assert [path.name for path in (tmp_path / "qa").rglob("*.jpg")] == ["chip_0001.jpg"]
    assert b"/Width 720" in (tmp_path / "qa" / "contact_sheet.pdf").read_bytes()
