"""Imagery from an XYZ tile service: cached, retried, and asked for one tile at a time."""

import hashlib
import io
import math
import os
import sys
import threading
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
from PIL import Image

from geo_rail.errors import GeoRailError
from geo_rail.files.output import PathLike
from geo_rail.imagery.pictures import Imagery, Picture, View, blank, bounds_in, warped
from geo_rail.imagery.rasterio_guard import rasterio_errors
from geo_rail.imagery.rasters import Rasters
from geo_rail.remote import http
from geo_rail.spatial.groups import Array

USGS = "https://basemap.nationalmap.gov/arcgis/rest/services/USGSImageryOnly/MapServer/tile/{z}/{y}/{x}"
_USGS_CREDIT = "Imagery: USDA, USGS The National Map"
_HALF_WORLD = math.pi * 6_378_137
"""Metres from the centre of the Web Mercator map to its edge."""
_USGS_DEEPEST_ZOOM = 16
_USUAL_DEEPEST_ZOOM = 18
_TILE = 256
_MOST_TILES = 150
_GIVE_UP_AFTER = 5
"""Failures in a row, other than 404, after which the service is left alone."""


class Service(NamedTuple):
    url: str
    credit: str
    deepest: int
    """The greatest zoom that it has tiles for."""


class _Block(NamedTuple):
    """The tiles of one zoom that cover a view. They count from the north-west."""

    zoom: int
    columns: range
    rows: range


def service_of(source: PathLike | None, credit: str | None = None) -> Service | None:
    """Return the tile service that --imagery names, or None for local files."""
    text = str(source)
    if text.lower() == "usgs":
        return Service(USGS, credit or _USGS_CREDIT, _USGS_DEEPEST_ZOOM)
    if not text.lower().startswith(("http://", "https://")):
        return None
    if not all(part in text for part in ("{z}", "{x}", "{y}")):
        raise GeoRailError(
            "The --imagery URL needs {z}, {x} and {y}, as in https://HOST/tiles/{z}/{x}/{y}.png"
        )
    return Service(text, credit or f"Imagery: {urlsplit(text).hostname}", _USUAL_DEEPEST_ZOOM)


def open_imagery(source: PathLike, credit: str | None = None) -> Imagery:
    """Open `usgs`, a tile URL, or local rasters. Only the first two use the network."""
    service = service_of(source, credit)
    return Tiles(*service) if service else Rasters(Path(source), credit)


def cache_folder() -> Path:
    chosen = os.environ.get("GEO_RAIL_CACHE")
    if chosen:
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


def _tile_metres(zoom: int) -> float:
    return 2 * _HALF_WORLD / 2.0**zoom


def _block_for(view: View, deepest: int) -> _Block:
    """Return the tiles at the zoom that a view needs, or at a lower one if those are too many."""
    west, south, east, north = bounds_in(view, "EPSG:3857")
    if west > east:  # the view spans the 180th meridian
        east += 2 * _HALF_WORLD
    matching_zoom = math.log2(2 * _HALF_WORLD / _TILE * view.width / (east - west))
    # Tiles that are a little coarser than the view look as good, and a quarter as many will do.
    zoom = min(deepest, max(0, math.ceil(matching_zoom - 0.25)))
    while True:
        size = _tile_metres(zoom)
        first_column = int((west + _HALF_WORLD) // size)
        last_column = int((east + _HALF_WORLD) // size)
        first_row = max(0, int((_HALF_WORLD - north) // size))
        last_row = min(2**zoom - 1, int((_HALF_WORLD - south) // size))
        block = _Block(zoom, range(first_column, last_column + 1), range(first_row, last_row + 1))
        if zoom == 0 or len(block.columns) * len(block.rows) <= _MOST_TILES:
            return block
        zoom -= 1


class Tiles:
    """A tile service, with its cache on disk and its failures in this run."""

    def __init__(self, url: str, credit: str, deepest: int) -> None:
        self.credit = credit
        self._url = url
        self._deepest = deepest
        # The folder "tiles" may hold placeholders for missing tiles, and is not read.
        self._cache = cache_folder() / "tiles-2" / hashlib.sha256(url.encode()).hexdigest()[:16]
        self._client = http.Client()
        self._failed: dict[tuple[int, int, int], str] = {}
        self._failures_in_a_row = 0
        self._one_at_a_time = threading.Lock()

    def read(self, view: View) -> Picture:
        from rasterio import Affine

        with rasterio_errors("the imagery"):
            block = _block_for(view, self._deepest)
            mosaic, problem = self._mosaic(block)
            if not mosaic.any():
                return Picture(blank(view), problem)
            size = _tile_metres(block.zoom)
            left = block.columns[0] * size - _HALF_WORLD
            top = _HALF_WORLD - block.rows[0] * size
            transform = Affine(size / _TILE, 0, left, 0, -size / _TILE, top)
            return Picture(warped(view, Image.fromarray(mosaic), transform, "EPSG:3857"), problem)

    def _mosaic(self, block: _Block) -> tuple[Array, str]:
        """Return a block's tiles as one RGBA image, and why any could not be downloaded."""
        mosaic = np.zeros((len(block.rows) * _TILE, len(block.columns) * _TILE, 4), dtype=np.uint8)
        problem = ""
        for row, column in product(block.rows, block.columns):
            try:
                with self._one_at_a_time:
                    tile = self._tile(block.zoom, column % 2**block.zoom, row)
            except http.DownloadError as error:
                if str(error) != "no coverage":
                    problem = f"download failed: {error}"
                continue
            top = (row - block.rows.start) * _TILE
            left = (column - block.columns.start) * _TILE
            mosaic[top : top + _TILE, left : left + _TILE] = tile
        return mosaic, problem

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
