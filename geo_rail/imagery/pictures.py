"""A picture of a piece of ground, and warping imagery to make one."""

from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyproj
from PIL import Image

from geo_rail.imagery import transforms
from geo_rail.spatial.groups import Array

_MOST_ERROR_PIXELS = 0.1
"""How far an affine map may stray from the true projection, in the imagery's pixels."""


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


class Imagery(Protocol):
    """Local rasters, or a tile service."""

    credit: str

    def read(self, view: View) -> Picture: ...

    def close(self) -> None: ...


def blank(view: View) -> Image.Image:
    return Image.new("RGBA", (view.width, view.height))


def is_opaque(image: Image.Image) -> bool:
    return image.mode == "RGB" or image.getchannel("A").getextrema()[0] == 255


def bounds_in(view: View, crs: str) -> tuple[float, float, float, float]:
    return transformer(view.crs, crs).transform_bounds(*view.bounds)


@lru_cache(maxsize=32)
def transformer(source: str, target: str) -> pyproj.Transformer:
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


def warped(view: View, image: Image.Image, transform: Any, crs: Any) -> Image.Image:
    """Warp an RGB or RGBA image to the view. Each pixel comes out opaque or clear."""
    if is_opaque(image):
        picture = _by_affine(view, image, transform, crs)
        if picture:
            return picture
    return _by_gdal(view, image, transform, crs)


def _by_gdal(view: View, image: Image.Image, transform: Any, crs: Any) -> Image.Image:
    from rasterio.transform import from_bounds
    from rasterio.warp import Resampling, reproject

    # Alpha goes as a plain band, which GDAL warps several times as fast. Colour is zeroed where
    # there is no data, and then divided by the warped alpha, so that no dark fringe is left.
    source = np.asarray(image.convert("RGBA")).transpose(2, 0, 1).copy()
    source[:, source[3] == 0] = 0
    bands = np.zeros((4, view.height, view.width), dtype=np.uint8)
    reproject(
        source,
        bands,
        src_transform=transform,
        src_crs=crs,
        dst_transform=from_bounds(*view.bounds, view.width, view.height),
        dst_crs=view.crs,
        resampling=Resampling.bilinear,
        XSCALE=1,
        YSCALE=1,
    )
    alpha = bands[3].copy()
    is_mostly_empty = alpha <= 127
    is_fringe = ~is_mostly_empty & (alpha < 255)
    bands[:, is_mostly_empty] = 0
    bands[:, is_fringe] = np.minimum(bands[:, is_fringe] * 255.0 / alpha[is_fringe], 255).round()
    return Image.merge("RGBA", [Image.fromarray(band) for band in bands])


def _by_affine(view: View, image: Image.Image, transform: Any, crs: Any) -> Image.Image | None:
    """Warp by an affine map, if the view is so small that one will do, and the image covers it.

    This is far quicker than GDAL's warp; docs/speed.md has the saving in `qa-yards`.
    """
    # The view's four corners and its centre, as parts of its width and height from the north-west.
    across = np.array([0, 1, 0, 1, 0.5])
    down = np.array([0, 0, 1, 1, 0.5])
    in_view = np.column_stack([across * view.width, down * view.height, np.ones(5)])

    west, south, east, north = view.bounds
    to_image_crs = transformer(view.crs, crs if isinstance(crs, str) else crs.to_wkt())
    x, y = to_image_crs.transform(west + across * (east - west), north + down * (south - north))
    in_image = np.column_stack(transforms.applied(~transform, x, y))
    is_covered = (in_image >= 1) & (in_image <= np.array(image.size) - 1)
    if not is_covered.all():
        return None
    affine = np.linalg.lstsq(in_view, in_image)[0]
    if abs(in_view @ affine - in_image).max() > _MOST_ERROR_PIXELS:
        return None

    # Where the image is the finer, the mean of four samples is as smooth as bilinear, and faster.
    is_finer = np.hypot(*affine[:2].T).min() >= 1
    samples = 2 if is_finer else 1
    resampling = Image.Resampling.NEAREST if is_finer else Image.Resampling.BILINEAR
    affine[:2] /= samples
    size = (samples * view.width, samples * view.height)
    colour = image if image.mode == "RGB" else image.convert("RGB")
    sampled = colour.transform(size, Image.Transform.AFFINE, affine.T.ravel().tolist(), resampling)
    return sampled.reduce(samples)
