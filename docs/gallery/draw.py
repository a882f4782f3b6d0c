"""Draw the manual's pictures, and the README's, from the example alone.

Usage: python docs/gallery/draw.py

It needs Chromium, pdftoppm, and QGIS for the system's own Python.
"""

import os
import subprocess
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import shapely
from PIL import Image

import geo_rail
from geo_rail.operations.values import MAP_KINDS
from geo_rail.qgis.build import write_plugin

GALLERY = Path(__file__).resolve().parent
SAMPLES = GALLERY.parents[1] / "outputs"
SYSTEM_PYTHON = "/usr/bin/python3"
WIDTH = 1100


def save_small(picture: Image.Image, path: Path, width: int = WIDTH) -> None:
    """Save with few pixels and colours, since the repository keeps every version of a picture."""
    picture = picture.convert("RGB")
    picture.thumbnail((width, 2 * width), Image.Resampling.LANCZOS)
    # Half of the colours go to large areas, which must not be tinted, and half to thin lines.
    palette = Image.new("P", (1, 1))
    methods = (Image.Quantize.MEDIANCUT, Image.Quantize.MAXCOVERAGE)
    palette.putpalette(sum((picture.quantize(128, method).getpalette() for method in methods), []))
    picture.quantize(palette=palette, dither=Image.Dither.NONE).save(path, optimize=True)


def invented_zones() -> gpd.GeoDataFrame:
    """Return a honeycomb over Houston, to stand in for tracts."""
    column, row = np.mgrid[:14, :13].reshape(2, -1)
    centres = shapely.multipoints(np.c_[-95.85 + 0.08 * (column + row % 2 / 2), 29.4 + 0.06 * row])
    cells = shapely.get_parts(shapely.voronoi_polygons(centres))
    cells = cells[shapely.area(cells) < 0.005]
    return gpd.GeoDataFrame({"zone_id": range(len(cells))}, geometry=cells, crs=4326)


def draw_maps(example: Path) -> None:
    options = {
        "yards": {"area": "HGB"},
        "traffic-basis": {"result": example / "inferred.gpkg"},
        "difference": {"result": example / "ton_miles.gpkg", "compare": example / "texas.gpkg"},
        "grid": {"grid": "12US1"},
        "zones": {"zones": invented_zones(), "title": "NOx in invented zones"},
    }
    for kind in MAP_KINDS:
        arguments = {"result": example / "texas.gpkg", **options.get(kind, {})}
        geo_rail.draw_map(output=example / f"kind_{kind}.png", kind=kind, **arguments)
        save_small(Image.open(example / f"kind_{kind}.png"), GALLERY / f"{kind}.png")

    halves = [np.asarray(Image.open(example / name)) for name in ("length.png", "inferred.png")]
    save_small(Image.fromarray(np.hstack(halves)), SAMPLES / "sample_texas.png", width=1800)


def photograph_pages(example: Path) -> None:
    chromium = ["chromium", "--headless", "--disable-gpu", "--disable-background-networking"]
    chromium += ["--hide-scrollbars", "--window-size=1300,860", "--virtual-time-budget=3000"]
    if os.geteuid() == 0:
        chromium.append("--no-sandbox")
    shot = example / "shot.png"
    for name, page in {"index": "index.html", "review": "qa/review.html"}.items():
        run([*chromium, f"--screenshot={shot}", (example / page).as_uri()])
        save_small(Image.open(shot), GALLERY / f"{name}.png", width=1300)

    appendix = example / "report" / "appendix.pdf"
    run(["pdftoppm", "-png", "-r", "95", "-singlefile", appendix, shot.with_suffix("")])
    save_small(Image.open(shot), GALLERY / "appendix.png")


def photograph_qgis(example: Path) -> None:
    write_plugin(example / "plugin.zip")
    with zipfile.ZipFile(example / "plugin.zip") as archive:
        archive.extractall(example / "plugins")
    new_profile = {"HOME": str(example), "QT_QPA_PLATFORM": "offscreen", "LANG": "C.UTF-8"}
    run([SYSTEM_PYTHON, GALLERY / "in_qgis.py"], cwd=example, env=new_profile)
    for picture in example.glob("plugin-*.png"):
        save_small(Image.open(picture), GALLERY / picture.name)


def run(command: list, **options) -> None:
    subprocess.run(command, check=True, capture_output=True, **options)


def main() -> None:
    with TemporaryDirectory() as folder:
        example = Path(folder)
        geo_rail.run_example(example)
        draw_maps(example)
        photograph_pages(example)
        photograph_qgis(example)


if __name__ == "__main__":
    main()
