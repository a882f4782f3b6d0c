"""Aerial imagery from GeoTIFFs on the user's own disk."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from geo_rail.errors import GeoRailError
from geo_rail.imagery import jpeg_blocks, transforms
from geo_rail.imagery.pictures import (
    Picture,
    View,
    blank,
    bounds_in,
    is_opaque,
    transformer,
    warped,
)
from geo_rail.imagery.rasterio_guard import rasterio_errors
from geo_rail.spatial.groups import Array

RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".jp2")


class Rasters:
    """A GeoTIFF, a VRT or a folder of GeoTIFFs. Only the window that a view needs is read."""

    def __init__(self, source: Path, credit: str | None) -> None:
        self._paths = _raster_paths(source)
        self.credit = credit or f"Imagery from {source.name}"
        with rasterio_errors(source):  # GDAL is then set up once, and not for each file
            self._boxes = np.array([_box_of(path) for path in self._paths])

    def read(self, view: View) -> Picture:
        import rasterio

        canvas = None
        problem = ""
        for path in self._paths_in(view):
            try:
                with rasterio_errors(path.name), rasterio.open(path) as raster:
                    image = _read_view(view, raster)
            except GeoRailError as error:
                problem = str(error)
                continue
            if not image:
                continue
            # A later file only fills the gaps of those before it.
            canvas = Image.alpha_composite(image.convert("RGBA"), canvas) if canvas else image
            if is_opaque(canvas):
                break
        return Picture(canvas or blank(view), problem)

    def close(self) -> None:
        """Nothing stays open between reads."""

    def _paths_in(self, view: View) -> list[Path]:
        """Return the files that a view touches, the best centred first: it may fill it alone."""
        with rasterio_errors("the imagery"):
            west, south, east, north = bounds_in(view, "EPSG:4326")
        left, bottom, right, top = self._boxes.T
        spans_180 = (west > east) | (left > right)
        meets_east_west = spans_180 | ((left <= east) & (right >= west))
        touched = np.flatnonzero(meets_east_west & (bottom <= north) & (top >= south))
        off_centre = np.hypot(left + right - west - east, bottom + top - south - north)
        in_order = touched[np.argsort(off_centre[touched], kind="stable")]
        return [self._paths[position] for position in in_order]


def _raster_paths(source: Path) -> list[Path]:
    if not source.exists():
        raise GeoRailError(
            f"--imagery {source} does not exist. Give a GeoTIFF, a folder of them, a VRT, a "
            "tile URL or usgs."
        )
    if not source.is_dir():
        return [source]
    paths = [
        path
        for path in sorted(source.rglob("*"))
        if path.suffix.lower() in RASTER_SUFFIXES and not path.name.startswith(".")
    ]
    if not paths:
        raise GeoRailError(f"--imagery {source} holds no GeoTIFF. Check the folder.")
    return paths


def _box_of(path: Path) -> tuple[float, float, float, float]:
    """Return a file's bounds in longitude and latitude."""
    import rasterio

    with rasterio_errors(path), rasterio.open(path) as raster:
        if not raster.crs:
            raise GeoRailError(f"{path} has no CRS. Assign one in your GIS, and save it again.")
        corner_columns = np.array([0, raster.width, 0, raster.width])
        corner_rows = np.array([0, 0, raster.height, raster.height])
        x, y = transforms.applied(raster.transform, corner_columns, corner_rows)
        to_lonlat = transformer(raster.crs.to_wkt(), "EPSG:4326")
        return to_lonlat.transform_bounds(x.min(), y.min(), x.max(), y.max())


def _read_view(view: View, raster: Any) -> Image.Image | None:
    """Return what one raster has of a view, or None if it has nothing."""
    from rasterio.windows import Window

    west, south, east, north = bounds_in(view, raster.crs.to_wkt())
    corner_x = np.array([west, east, west, east])
    corner_y = np.array([south, south, north, north])
    columns, rows = transforms.applied(~raster.transform, corner_x, corner_y)
    if not np.isfinite(columns + rows).all():
        return None
    # How many of the raster's pixels, each way, make one of the view's.
    step = max(1, int(min(np.ptp(columns) / view.width, np.ptp(rows) / view.height)))
    left, width = _span(columns, step, raster.width)
    top, height = _span(rows, step, raster.height)
    if width <= 0 or height <= 0:
        return None
    window = Window(left, top, width, height)
    found = jpeg_blocks.read_reduced(raster, window, step) or _read_window(raster, window, step)
    if not found:
        return None
    image, transform = found
    return warped(view, image, transform, raster.crs)


def _span(corners: Array, step: int, size: int) -> tuple[int, int]:
    """Return the first pixel to read along one axis of a raster, and how many."""
    margin = 2 * step
    first = max(0, math.floor(corners.min()) - margin)
    count = min(size, math.ceil(corners.max()) + margin) - first
    # Whole multiples of the step are averaged much faster, where the raster has room for them.
    return first, min(math.ceil(count / step) * step, size - first)


def _read_window(raster: Any, window: Any, step: int) -> tuple[Image.Image, Any] | None:
    """Return a window, averaged over `step` pixels each way, and its transform; None if blank."""
    from rasterio.enums import Resampling

    height = math.ceil(window.height / step)
    width = math.ceil(window.width / step)
    bands = _colour_bands(raster)
    has_palette = raster.colorinterp[0].name == "palette"
    pixels = raster.read(
        bands,
        window=window,
        out_shape=(len(bands), height, width),
        resampling=Resampling.nearest if has_palette else Resampling.average,
    )
    has_data = _has_data(raster, window, bands, pixels)
    if not has_data.any():
        return None
    if has_palette:
        pixels = _from_palette(pixels[0], raster.colormap(1))
    elif pixels.dtype != np.uint8:
        pixels = _stretched(pixels, has_data)
    colours = np.broadcast_to(pixels, (3, height, width))  # one grey band serves as all three
    alpha = np.where(has_data, 255, 0).astype(np.uint8)
    image = Image.merge("RGBA", [Image.fromarray(channel) for channel in [*colours, alpha]])

    # The transform of the window as it was read, or the picture would sit a pixel off.
    transform = transforms.of_window(
        raster.transform,
        corner=(window.col_off, window.row_off),
        pixel_size=(window.width / width, window.height / height),
    )
    return image, transform


def _colour_bands(raster: Any) -> list[int]:
    named = [interpretation.name for interpretation in raster.colorinterp]
    if all(colour in named for colour in ("red", "green", "blue")):
        return [named.index(colour) + 1 for colour in ("red", "green", "blue")]
    return [1, 2, 3] if raster.count >= 3 else [1]


def _has_data(raster: Any, window: Any, bands: list[int], pixels: Array) -> Array:
    from rasterio.enums import MaskFlags

    has_data = np.isfinite(pixels).all(axis=0)
    if raster.count == 4 and raster.colorinterp[3].name == "alpha":
        # NAIP's infrared is often labelled alpha, so only a zero is taken to mean no data.
        has_data &= raster.read(4, window=window, out_shape=pixels.shape[1:]) > 0
    elif raster.mask_flag_enums[0] != [MaskFlags.all_valid]:
        has_data &= raster.read_masks(bands, window=window, out_shape=pixels.shape).any(axis=0)
    return np.asarray(has_data)


def _from_palette(indexes: Array, palette: dict[int, tuple[int, ...]]) -> Array:
    black = (0, 0, 0)
    colours = [palette.get(index, black)[:3] for index in range(int(indexes.max()) + 1)]
    return np.array(colours, dtype=np.uint8)[indexes].transpose(2, 0, 1)


def _stretched(pixels: Array, has_data: Array) -> Array:
    """Return 16-bit or floating pixels as bytes, from their 1st percentile to their 99th."""
    values = pixels[:, has_data]
    low, high = np.percentile(values, [1, 99])
    if high <= low:
        low = min(values.min(), 0)
        high = max(values.max(), 1e-9)
    brightness = np.nan_to_num((pixels - low) / (high - low))
    return np.clip(brightness * 255, 0, 255).astype(np.uint8)
