"""Reading a JPEG-compressed GeoTIFF at a half, a quarter or an eighth of its size.

Pillow's decoder can stop at that size, and is the faster one besides. This saves more than a
twentieth of `qa-yards` over GDAL's read; see benchmarks/by_hand.py.
"""

import struct
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from geo_rail.imagery import transforms

_COLOUR_SPACES = {"JPEG": "RGB", "YCbCr JPEG": "YCbCr"}


def read_reduced(raster: Any, window: Any, step: int) -> tuple[Image.Image, Any] | None:
    """Give a window and its transform, or None if GDAL had better read it."""
    scale, (tall, wide) = 2 ** (step.bit_length() - 1), raster.block_shapes[0]
    is_tiled = tall % 16 == wide % 16 == 0 and max(tall, wide) <= 4096
    if scale not in (2, 4, 8) or not is_tiled or not _is_plain_jpeg(raster):
        return None
    (top, bottom), (left, right) = (np.array(window.toranges()) // scale).tolist()
    whole, tall, wide = _frame(tall, wide), tall // scale, wide // scale
    space = _COLOUR_SPACES[_compression(raster)]
    image = Image.new("RGB", (right - left, bottom - top))
    canvas_of = cache(lambda height: Image.new("RGB", (wide, height)))
    rows, columns = range(top // tall, -(-bottom // tall)), range(left // wide, -(-right // wide))
    try:
        # The blocks share their tables, which go between a block's first marker and the rest.
        tables = bytes.fromhex(raster.get_tag_item("JPEGTABLES", "TIFF", 1))[:-2]
        with Path(raster.name).open("rb", buffering=2**18) as file:  # a row's blocks lie together
            for row, column in product(rows, columns):
                file.seek(int(raster.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", 1)))
                data = file.read(raster.block_size(1, row, column))
                # The decoder trusts the size that it is given, so a block must declare that size.
                if not data.startswith(whole, 2) or not data.endswith(b"\xff\xd9"):
                    return None
                height = min(tall, bottom - row * tall)  # rows below the window are not decoded
                data = tables + _frame(height * scale, wide * scale) + data[2 + len(whole) :]
                block = canvas_of(height)
                block.frombytes(data, "jpeg", "RGB", space, scale)
                image.paste(block, (column * wide - left, row * tall - top))
    except (OSError, TypeError, ValueError):  # a block is absent, short or damaged
        return None
    transform = transforms.of_window(raster.transform, (left * scale, top * scale), (scale, scale))
    return image, transform


def _frame(height: int, width: int) -> bytes:
    """Give the start of the header of a baseline JPEG with three bands."""
    return b"\xff\xc0" + struct.pack(">HBHHB", 17, 8, height, width, 3)


def _compression(raster: Any) -> str:
    return raster.get_tag_item("COMPRESSION", "IMAGE_STRUCTURE") or ""


def _is_plain_jpeg(raster: Any) -> bool:
    """Tell whether it has three bands of colour with no gaps, and no smaller copy to read."""
    return (
        raster.driver == "GTiff"
        and _compression(raster) in _COLOUR_SPACES
        and raster.interleaving.name == "pixel"
        and raster.dtypes == ("uint8",) * 3
        and [band.name for band in raster.colorinterp] == ["red", "green", "blue"]
        and [flag.name for flag in raster.mask_flag_enums[0]] == ["all_valid"]
        and not raster.overviews(1)
    )
