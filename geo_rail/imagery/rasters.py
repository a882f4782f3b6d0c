"""Aerial imagery from GeoTIFFs or map tiles, warped to the picture that is wanted."""

import math
import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyproj
from PIL import Image
from pyproj.exceptions import ProjError

from geo_rail.errors import GeoRailError
from geo_rail.imagery import jpeg_blocks, transforms
from geo_rail.spatial.ground import Array

RASTER_SUFFIXES = (".tif", ".tiff", ".vrt", ".jp2")


class View(NamedTuple):
    """A north-up picture: the outer edges of its pixels, in a CRS given as WKT or a code."""

    crs: str
    bounds: tuple[float, float, float, float]
    width: int
    height: int


class Picture(NamedTuple):
    image: Image.Image
    """RGB if imagery fills it; else RGBA, and transparent where there is none."""
    problem: str = ""

    @property
    def rgba(self) -> Array:
        return np.asarray(self.image.convert("RGBA"))


def blank(view: View) -> Image.Image:
    return Image.new("RGBA", (view.width, view.height))


def _is_opaque(image: Image.Image) -> bool:
    return image.mode == "RGB" or image.getchannel("A").getextrema()[0] == 255


class Imagery(Protocol):
    credit: str

    def read(self, view: View) -> Picture: ...

    def close(self) -> None: ...


class _OwnProjData:
    """Hides another program's PROJ_LIB and PROJ_DATA while any thread is using rasterio.

    rasterio obeys them each time it starts work, and fails on a database of another version.
    """

    def __init__(self) -> None:
        self._lock, self._users, self._hidden = threading.Lock(), 0, dict[str, str]()

    def __enter__(self) -> None:
        import rasterio

        with self._lock:
            self._users += 1
            if self._users == 1 and (Path(rasterio.__file__).parent / "proj_data").is_dir():
                self._hidden = {v: os.environ.pop(v) for v in _PROJ_VARIABLES if v in os.environ}

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                os.environ.update(self._hidden)


_PROJ_VARIABLES = ("PROJ_LIB", "PROJ_DATA")
_own_proj_data = _OwnProjData()


@contextmanager
def rasterio_errors(name: object) -> Iterator[None]:
    """Turn rasterio's errors into ours, naming an environment variable that is at fault."""
    import rasterio
    from rasterio._err import CPLE_BaseError

    errors = rasterio.errors

    try:
        with warnings.catch_warnings(), _own_proj_data, rasterio.Env():
            warnings.simplefilter("ignore")
            yield
    except (errors.RasterioError, errors.CRSError, CPLE_BaseError, ProjError) as error:
        foreign = [variable for variable in _PROJ_VARIABLES if os.environ.get(variable)]
        fix = "Check that it is a whole GeoTIFF or VRT."
        if isinstance(error, ProjError):
            fix = "Its CRS cannot be placed on the earth: assign a real one in your GIS."
        if (
            foreign
            and not isinstance(error, ProjError)
            and ("proj" in str(error).lower() or "EPSG" in str(error))
        ):
            fix = f"Another program has set {' and '.join(foreign)}; unset it and try again."
        raise GeoRailError(f"{name}: {str(error.__cause__ or error).rstrip('.')}. {fix}") from None


def warped(view: View, image: Image.Image, transform: Any, crs: Any) -> Image.Image:
    """Warp an RGB or RGBA image to the view. Each pixel comes out opaque or clear."""
    from rasterio.transform import from_bounds
    from rasterio.warp import Resampling, reproject

    if _is_opaque(image) and (whole := _by_affine(view, image, transform, crs)):
        return whole
    rgba = np.asarray(image.convert("RGBA")).transpose(2, 0, 1).copy()
    bands = np.zeros((4, view.height, view.width), dtype=np.uint8)
    target = from_bounds(*view.bounds, view.width, view.height)
    # Alpha goes as a plain band, which GDAL warps several times as fast. Colour is zeroed where
    # there is no data, and divided by the warped alpha, so that no dark fringe is left.
    reproject(
        rgba * (rgba[3] > 0), bands, src_transform=transform, src_crs=crs, dst_transform=target,
        dst_crs=view.crs, resampling=Resampling.bilinear, XSCALE=1, YSCALE=1,
    )  # fmt: skip
    bands *= bands[3] > 127
    fringe = (bands[3] > 0) & (bands[3] < 255)
    bands[:, fringe] = np.minimum(bands[:, fringe] * 255.0 / bands[3, fringe], 255).round()
    return Image.merge("RGBA", [Image.fromarray(band) for band in bands])


def _by_affine(view: View, image: Image.Image, transform: Any, crs: Any) -> Image.Image | None:
    """Warp to a small view that the image covers, by an affine map.

    This saves more than a twentieth of `qa-yards` over GDAL's warp; see benchmarks/by_hand.py.
    """
    west, south, east, north = view.bounds
    across, down = np.array([[0, 1, 0, 1, 0.5], [0, 0, 1, 1, 0.5]])
    to_source = _transformer(view.crs, crs if isinstance(crs, str) else crs.to_wkt())
    x, y = to_source.transform(west + across * (east - west), north + down * (south - north))
    source = np.column_stack(transforms.applied(~transform, x, y))
    if not ((source >= 1) & (source <= np.array(image.size) - 1)).all():
        return None
    pixels = np.c_[across * view.width, down * view.height, np.ones(5)]
    affine = np.linalg.lstsq(pixels, source)[0]
    if abs(pixels @ affine - source).max() > 0.1:
        return None
    # Where the image is the finer, the mean of four samples is as smooth as bilinear, and faster.
    is_finer = np.hypot(*affine[:2].T).min() >= 1
    samples, way = (2, Image.Resampling.NEAREST) if is_finer else (1, Image.Resampling.BILINEAR)
    affine[:2] /= samples
    size, terms = (samples * view.width, samples * view.height), affine.T.ravel().tolist()
    colour = image if image.mode == "RGB" else image.convert("RGB")
    return colour.transform(size, Image.Transform.AFFINE, terms, way).reduce(samples)


def bounds_in(view: View, crs: str) -> tuple[float, float, float, float]:
    return _transformer(view.crs, crs).transform_bounds(*view.bounds)


@lru_cache(maxsize=32)
def _transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


class Rasters:
    """A GeoTIFF, a VRT or a folder of GeoTIFFs. Only the window that a view needs is read."""

    def __init__(self, source: Path, credit: str | None) -> None:
        if not source.exists():
            raise GeoRailError(
                f"--imagery {source} does not exist. Give a GeoTIFF, a folder of them, a VRT, a "
                "tile URL or usgs."
            )
        found = sorted(source.rglob("*")) if source.is_dir() else [source]
        self._paths = [
            p
            for p in found
            if not source.is_dir() or (p.suffix.lower() in RASTER_SUFFIXES and p.name[0] != ".")
        ]
        if not self._paths:
            raise GeoRailError(f"--imagery {source} holds no GeoTIFF. Check the folder.")
        self.credit = credit or f"Imagery from {source.name}"
        with rasterio_errors(source):  # GDAL is then set up once, and not for each file
            self._boxes = np.array([_box_of(path) for path in self._paths])

    def read(self, view: View) -> Picture:
        import rasterio

        canvas, problem = None, ""
        with rasterio_errors("the imagery"):
            west, south, east, north = bounds_in(view, "EPSG:4326")
        left, bottom, right, top = self._boxes.T
        across = ((left <= east) & (right >= west)) | (west > east) | (left > right)
        found = np.flatnonzero(across & (bottom <= north) & (top >= south))
        # Where files overlap, the one most nearly centred on the view may fill it alone.
        off_centre = np.hypot(left + right - west - east, bottom + top - south - north)
        for at in found[np.argsort(off_centre[found], kind="stable")]:
            try:
                with (
                    rasterio_errors(self._paths[at].name),
                    rasterio.open(self._paths[at]) as raster,
                ):
                    image = _read_view(view, raster)
            except GeoRailError as error:
                image, problem = None, str(error)
            if image:
                canvas = Image.alpha_composite(image.convert("RGBA"), canvas) if canvas else image
                if _is_opaque(canvas):
                    break
        return Picture(canvas or blank(view), problem)

    def close(self) -> None:
        """Nothing stays open between reads."""


def _box_of(path: Path) -> tuple[float, float, float, float]:
    """Give a file's bounds in longitude and latitude."""
    import rasterio

    with rasterio_errors(path), rasterio.open(path) as raster:
        if not raster.crs:
            raise GeoRailError(f"{path} has no CRS. Assign one in your GIS, and save it again.")
        columns, rows = np.array([[0, raster.width] * 2, [0, 0, raster.height, raster.height]])
        x, y = transforms.applied(raster.transform, columns, rows)
        to_lonlat = _transformer(raster.crs.to_wkt(), "EPSG:4326")
        return to_lonlat.transform_bounds(x.min(), y.min(), x.max(), y.max())


def _read_view(view: View, raster: Any) -> Image.Image | None:
    from rasterio.windows import Window

    west, south, east, north = bounds_in(view, raster.crs.to_wkt())
    corners = np.array([west, east] * 2), np.array([south, south, north, north])
    columns, rows = transforms.applied(~raster.transform, *corners)
    if not np.isfinite(columns + rows).all():
        return None
    step = max(1, int(min(np.ptp(columns) / view.width, np.ptp(rows) / view.height)))
    margin = 2 * step
    left, top = (max(0, math.floor(edge.min()) - margin) for edge in (columns, rows))
    width = min(raster.width, math.ceil(columns.max()) + margin) - left
    height = min(raster.height, math.ceil(rows.max()) + margin) - top
    # Whole multiples of the step are averaged much faster, where the raster has room for them.
    width = min(width - width % -step, raster.width - left)
    height = min(height - height % -step, raster.height - top)
    if width <= 0 or height <= 0:
        return None
    window = Window(left, top, width, height)
    found = jpeg_blocks.read_reduced(raster, window, step) or _read_window(raster, window, step)
    return warped(view, *found, raster.crs) if found else None


def _read_window(raster: Any, window: Any, step: int) -> tuple[Image.Image, Any] | None:
    """Give a window, averaged over `step` pixels each way, and its transform; None if blank."""
    from rasterio.enums import MaskFlags, Resampling

    shape = math.ceil(window.height / step), math.ceil(window.width / step)
    # The transform of the window as it was read, or the picture would sit a pixel off.
    transform = transforms.of_window(
        raster.transform,
        corner=(window.col_off, window.row_off),
        pixel_size=(window.width / shape[1], window.height / shape[0]),
    )
    bands = _colour_bands(raster)
    is_indexed = raster.colorinterp[0].name == "palette"
    resampling = Resampling.nearest if is_indexed else Resampling.average
    pixels = raster.read(
        bands, window=window, out_shape=(len(bands), *shape), resampling=resampling
    )
    valid = np.isfinite(pixels).all(axis=0) if pixels.dtype.kind == "f" else np.ones(shape, bool)
    if raster.count == 4 and raster.colorinterp[3].name == "alpha":
        # NAIP's infrared is often labelled alpha, so only a zero is taken to mean no data.
        valid &= raster.read(4, window=window, out_shape=shape) > 0
    elif raster.mask_flag_enums[0] != [MaskFlags.all_valid]:
        valid &= raster.read_masks(bands, window=window, out_shape=pixels.shape).any(axis=0)
    if not valid.any():
        return None
    if is_indexed:
        palette = raster.colormap(1)
        table = np.array(
            [palette.get(n, (0, 0, 0))[:3] for n in range(int(pixels.max()) + 1)], dtype=np.uint8
        )
        pixels = table[pixels[0]].transpose(2, 0, 1)
    elif pixels.dtype != np.uint8:
        low, high = np.percentile(pixels[:, valid], [1, 99])
        if high <= low:
            low, high = min(pixels[:, valid].min(), 0), max(pixels[:, valid].max(), 1e-9)
        pixels = np.clip(np.nan_to_num((pixels - low) / (high - low)) * 255, 0, 255).astype(
            np.uint8
        )
    channels = [*np.broadcast_to(pixels, (3, *shape)), 255 * valid.astype(np.uint8)]
    return Image.merge("RGBA", [Image.fromarray(channel) for channel in channels]), transform


def _colour_bands(raster: Any) -> list[int]:
    named = [interpretation.name for interpretation in raster.colorinterp]
    if all(colour in named for colour in ("red", "green", "blue")):
        return [named.index(colour) + 1 for colour in ("red", "green", "blue")]
    return [1, 2, 3] if raster.count >= 3 else [1]
