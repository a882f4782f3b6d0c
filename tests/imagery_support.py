"""Invented rasters with one bright mark, and finding the mark again."""

import numpy as np
import pyproj
import rasterio

MARK = (-97.2462, 30.0531)
CENTRE = (-97.25, 30.05)


def marked_raster(path, crs="EPSG:26914", size=1.0, pixels=2001, dtype="uint8", bands=3, **profile):
    """Write a dark raster with a bright square of 5 x 5 pixels centred exactly on MARK."""
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*MARK)
    scale, middle = (1 if dtype == "uint8" else 40), pixels // 2
    image = np.full((bands, pixels, pixels), 40 * scale, dtype=dtype)
    image[:3, middle - 2 : middle + 3, middle - 2 : middle + 3] = 250 * scale
    transform = rasterio.Affine(size, 0, x - size * pixels / 2, 0, -size, y + size * pixels / 2)
    layout = {
        "width": pixels,
        "height": pixels,
        "count": bands,
        "dtype": dtype,
        "crs": crs,
        "transform": transform,
    }
    with rasterio.open(path, "w", **layout, **profile) as raster:
        raster.write(image)
    return path


def bright_spot(image, near):
    """Give the centre of brightness around a place, in pixels from the top left corner."""
    left, top = (np.array(near) - 15).astype(int)
    patch = np.asarray(image, dtype=float)[top : top + 30, left : left + 30, 1]
    weight = np.clip(patch - np.median(patch) - 3, 0, None)
    rows, columns = np.indices(weight.shape) + 0.5
    return left + np.average(columns, weights=weight), top + np.average(rows, weights=weight)


def true_place(width_m=1600, pixels=720):
    """Give MARK's place in a chip around CENTRE, from geodesic distances alone."""
    geod = pyproj.Geod(ellps="WGS84")
    east, north = geod.inv(*CENTRE, MARK[0], CENTRE[1])[2], geod.inv(*CENTRE, CENTRE[0], MARK[1])[2]
    return pixels / 2 + east / width_m * pixels, pixels / 2 - north / width_m * pixels
