"""Imagery from an XYZ tile service: cached, retried, and asked for one tile at a time."""

import hashlib
import io
import math
import os
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

from geo_rail.errors import GeoRailError
from geo_rail.files.output import PathLike
from geo_rail.imagery.rasters import (
    Imagery,
    Picture,
    Rasters,
    View,
    blank,
    bounds_in,
    rasterio_errors,
    warped,
)
from geo_rail.remote import http
from geo_rail.spatial.ground import Array

USGS = "https://basemap.nationalmap.gov/arcgis/rest/services/USGSImageryOnly/MapServer/tile/{z}/{y}/{x}"
_USGS_CREDIT = "Imagery: USDA, USGS The National Map"
_HALF_WORLD = math.pi * 6_378_137
_TILE = 256
_MOST_TILES = 150
_GIVE_UP_AFTER = 5
"""Failures in a row, other than 404, after which the service is left alone."""


class Service(NamedTuple):
    url: str
    credit: str
    deepest: int


def service_of(source: PathLike | None, credit: str | None = None) -> Service | None:
    """Give the tile service that --imagery names, or None for local files."""
    text = str(source)
    if text.lower() == "usgs":
        return Service(USGS, credit or _USGS_CREDIT, 16)
    if not text.lower().startswith(("http://", "https://")):
        return None
    if not all(part in text for part in ("{z}", "{x}", "{y}")):
        raise GeoRailError(
            "The --imagery URL needs {z}, {x} and {y}, as in https://HOST/tiles/{z}/{x}/{y}.png"
        )
    return Service(text, credit or f"Imagery: {urlsplit(text).hostname}", 18)


def open_imagery(source: PathLike, credit: str | None = None) -> Imagery:
    """Open `usgs`, a tile URL, or local rasters. Only the first two use the network."""
    service = service_of(source, credit)
    return Tiles(*service) if service else Rasters(Path(source), credit)


def cache_folder() -> Path:
    if chosen := os.environ.get("GEO_RAIL_CACHE"):
        return Path(chosen)
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or Path.home() / ".cache") / "geo_rail"


def _decode(body: bytes) -> Array:
    try:
        with Image.open(io.BytesIO(body), formats=["PNG", "JPEG", "WEBP"]) as image:
            if max(image.size) > 8 * _TILE:
                raise ValueError("too large")
            return np.asarray(image.convert("RGBA").resize((_TILE, _TILE)))
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        raise http.DownloadError("the reply is not an image") from None


class Tiles:
    def __init__(self, url: str, credit: str, deepest: int) -> None:
        self.credit, self._url, self._deepest = credit, url, deepest
        # The folder "tiles" may hold placeholders for missing tiles, and is not read.
        self._cache = cache_folder() / "tiles-2" / hashlib.sha256(url.encode()).hexdigest()[:16]
        self._client = http.Client()
        self._failed: dict[tuple[int, int, int], str] = {}
        self._failures_in_a_row = 0
        self._one_at_a_time = threading.Lock()

    def read(self, view: View) -> Picture:
        from rasterio import Affine

        canvas, problem = blank(view), ""
        with rasterio_errors("the imagery"):
            west, south, east, north = bounds_in(view, "EPSG:3857")
            east += 2 * _HALF_WORLD * (west > east)
            needed = math.log2(2 * _HALF_WORLD / _TILE * view.width / (east - west))
            for zoom in range(min(self._deepest, max(0, math.ceil(needed - 0.25))), -1, -1):
                size = 2 * _HALF_WORLD / 2**zoom
                columns = range(
                    int((west + _HALF_WORLD) // size), int((east + _HALF_WORLD) // size) + 1
                )
                rows = range(
                    max(0, int((_HALF_WORLD - north) // size)),
                    min(2**zoom, int((_HALF_WORLD - south) // size) + 1),
                )
                if len(columns) * len(rows) <= _MOST_TILES:
                    break
            mosaic = np.zeros((len(rows) * _TILE, len(columns) * _TILE, 4), dtype=np.uint8)
            for i, y in enumerate(rows):
                for j, x in enumerate(columns):
                    try:
                        with self._one_at_a_time:
                            tile = self._tile(zoom, x % 2**zoom, y)
                        mosaic[i * _TILE : (i + 1) * _TILE, j * _TILE : (j + 1) * _TILE] = tile
                    except http.DownloadError as error:
                        is_gap = str(error) == "no coverage"
                        problem = problem if is_gap else f"download failed: {error}"
            if mosaic.any():
                left, top = columns[0] * size - _HALF_WORLD, _HALF_WORLD - rows[0] * size
                transform = Affine(size / _TILE, 0, left, 0, -size / _TILE, top)
                canvas = warped(view, Image.fromarray(mosaic), transform, "EPSG:3857")
        return Picture(canvas, problem)

    def _tile(self, z: int, x: int, y: int) -> Array:
        path = self._cache / f"{z}_{x}_{y}"
        with suppress(OSError, http.DownloadError):
            return _decode(path.read_bytes())
        if (z, x, y) in self._failed:
            raise http.DownloadError(self._failed[z, x, y])
        if self._failures_in_a_row >= _GIVE_UP_AFTER:
            raise http.DownloadError("the service keeps failing")
        try:
            body = self._client.get(
                self._url.replace("{z}", str(z)).replace("{x}", str(x)).replace("{y}", str(y))
            )
            tile = _decode(body)
        except http.DownloadError as error:
            self._failed[z, x, y] = str(error)
            self._failures_in_a_row = 0 if error.status == 404 else self._failures_in_a_row + 1
            raise
        self._failures_in_a_row = 0
        # A tile that is cut short fails to decode next time, and is fetched again.
        with suppress(OSError):
            self._cache.mkdir(parents=True, exist_ok=True)
            path.write_bytes(body)
        return tile

    def close(self) -> None:
        self._client.close()
