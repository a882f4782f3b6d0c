"""Reading a JPEG-compressed GeoTIFF at a half, a quarter or an eighth of its size.

Such a file is a grid of blocks, each a small JPEG. Pillow's decoder can stop at the reduced size,
which GDAL's read does not; docs/speed.md has the saving in `qa-yards`.
"""

import math
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image

from geo_rail.imagery import transforms

_COLOUR_SPACES = {"JPEG": "RGB", "YCbCr JPEG": "YCbCr"}
_MARKER_BYTES = 2
_END_OF_IMAGE = b"\xff\xd9"
_LARGEST_BLOCK = 4096


def read_reduced(raster: Any, window: Any, step: int) -> tuple[Image.Image, Any] | None:
    """Return a window and its transform, or None if GDAL had better read it."""
    scale = 2 ** (step.bit_length() - 1)  # the largest power of two within the step
    if scale not in (2, 4, 8) or not _is_tiled(raster) or not _is_plain_jpeg(raster):
        return None
    # From here on, pixels are the reduced ones.
    rows, columns = (np.array(window.toranges()) // scale).tolist()
    try:
        image = _decode_window(raster, range(*rows), range(*columns), scale)
    except (OSError, TypeError, ValueError):  # a block is absent, short or damaged
        return None
    corner = (columns[0] * scale, rows[0] * scale)
    return image, transforms.of_window(raster.transform, corner, (scale, scale))


def _decode_window(raster: Any, rows: range, columns: range, scale: int) -> Image.Image:
    block_height = raster.block_shapes[0][0] // scale
    block_width = raster.block_shapes[0][1] // scale
    block_rows = range(rows.start // block_height, math.ceil(rows.stop / block_height))
    block_columns = range(columns.start // block_width, math.ceil(columns.stop / block_width))
    colour_space = _COLOUR_SPACES[_compression(raster)]
    # The blocks share their tables, which go between a block's first marker and the rest.
    tables = bytes.fromhex(raster.get_tag_item("JPEGTABLES", "TIFF", 1))[:-_MARKER_BYTES]

    image = Image.new("RGB", (len(columns), len(rows)))
    with Path(raster.name).open("rb", buffering=2**18) as file:  # a row's blocks lie together
        for row in block_rows:
            top = row * block_height
            height = min(block_height, rows.stop - top)  # what is below the window is not decoded
            header = tables + _frame(height * scale, block_width * scale)
            block = Image.new("RGB", (block_width, height))
            for column in block_columns:
                jpeg = header + _block_after_frame(raster, file, row, column)
                block.frombytes(jpeg, "jpeg", "RGB", colour_space, scale)
                image.paste(block, (column * block_width - columns.start, top - rows.start))
    return image


def _block_after_frame(raster: Any, file: BinaryIO, row: int, column: int) -> bytes:
    """Return a block's bytes from after the place where it states its size."""
    file.seek(int(raster.get_tag_item(f"BLOCK_OFFSET_{column}_{row}", "TIFF", 1)))
    data = file.read(raster.block_size(1, row, column))
    # The decoder trusts the size that it is given, so a block must state that size.
    frame = _frame(*raster.block_shapes[0])
    if not data.startswith(frame, _MARKER_BYTES) or not data.endswith(_END_OF_IMAGE):
        raise ValueError("the block is not a whole baseline JPEG")
    return data[_MARKER_BYTES + len(frame) :]


def _is_tiled(raster: Any) -> bool:
    return all(size % 16 == 0 and size <= _LARGEST_BLOCK for size in raster.block_shapes[0])


def _frame(height: int, width: int) -> bytes:
    """Return the start of the header of a baseline JPEG with three bands of eight bits."""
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
