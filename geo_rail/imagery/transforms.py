"""Arithmetic on a raster's affine transform.

It is written out because the affine package has no operator that serves in all its versions:
version 2 has only `*`, and version 3 is giving that up for `@`.
"""

from typing import Any

from geo_rail.spatial.groups import Array


def applied(transform: Any, x: Array | float, y: Array | float) -> tuple[Any, Any]:
    """Return where a transform takes some points."""
    new_x = transform.a * x + transform.b * y + transform.c
    new_y = transform.d * x + transform.e * y + transform.f
    return new_x, new_y


def of_window(transform: Any, corner: tuple[float, float], pixel_size: tuple[float, float]) -> Any:
    """Return the transform of a window, given its corner and its pixels' size in the raster's."""
    from rasterio import Affine

    x, y = applied(transform, *corner)
    width, height = pixel_size
    return Affine(
        transform.a * width, transform.b * height, x, transform.d * width, transform.e * height, y
    )
