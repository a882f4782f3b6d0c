"""Writing frames as layers of a GeoPackage."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import shapely

from geo_rail.files.output import gdal_path
from geo_rail.parallel import in_threads

_ROWS_AT_ONCE = 16_384
_NO_GEOMETRY = np.array(None)


def as_arrow(frame: pd.DataFrame, geometry_type: str | None = None) -> pa.Table:
    """Give a frame as it will be stored, with its geometry as WKB in `geom`."""
    columns = {name: _arrow(frame[name]) for name in frame.columns if name != "geometry"}
    if geometry_type:
        shapes = np.asarray(frame["geometry"].array, dtype=object)
        parts = np.array_split(shapes, 1 + len(shapes) // _ROWS_AT_ONCE)
        columns["geom"] = pa.chunked_array(
            in_threads(lambda part: _wkb(part, geometry_type), parts), pa.large_binary()
        )
    return pa.table(columns)


def write_layer(
    layer: pd.DataFrame | pa.Table,
    path: Path,
    name: str,
    geometry_type: str | None = None,
    *,
    crs: str = "EPSG:4326",
    about: str = "",
) -> None:
    """Add a layer to a GeoPackage 1.2, with its geometry type declared even when it is empty."""
    table = layer if isinstance(layer, pa.Table) else as_arrow(layer, geometry_type)
    destination, spatial = gdal_path(path), dict[str, Any]()
    if geometry_type:
        spatial = {"geometry_name": "geom", "geometry_type": geometry_type, "crs": crs}
    # The file is a scratch copy until it is whole, so it needs no journal. Large pages are
    # faster, but would bloat a small file.
    tuning = {"OGR_SQLITE_JOURNAL": "OFF"}
    if len(table) > 50_000:
        tuning["OGR_SQLITE_PRAGMA"] = "page_size=65536"
    before = {name: pyogrio.get_gdal_config_option(name) for name in tuning}
    pyogrio.set_gdal_config_options(tuning)
    try:
        pyogrio.write_arrow(
            table,
            destination,
            layer=name,
            driver="GPKG",
            dataset_options={} if path.exists() else {"VERSION": "1.2"},
            layer_options={"DESCRIPTION": about} if about else {},
            **spatial,
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error
    finally:
        pyogrio.set_gdal_config_options(before)


def _arrow(column: pd.Series) -> pa.Array:
    if pd.api.types.is_bool_dtype(column):
        kind = pa.bool_()
    elif pd.api.types.is_integer_dtype(column):
        kind = pa.int64() if (column.abs() >= 2**31).any() else pa.int32()
    elif pd.api.types.is_float_dtype(column):
        kind = pa.float64()
    else:
        column, kind = column.astype("str"), pa.large_string()
    return pa.array(column, type=kind, from_pandas=True)


def _wkb(geometry: np.ndarray, geometry_type: str) -> pa.Array:
    """Encode geometry, wrapping single parts where the layer is of a multi type."""
    code = {"MultiLineString": 5, "MultiPolygon": 6}.get(geometry_type)
    # A multi of one part is that part behind a nine-byte header.
    header = struct.pack("<BII", 1, code or 0, 1)
    kinds = shapely.get_type_id(geometry)
    is_line = (kinds == 1) & (code == 5)
    others = shapely.to_wkb(np.where(is_line, _NO_GEOMETRY, geometry), output_dimension=2)
    for at in np.flatnonzero((kinds >= 0) & (kinds != code) & ~is_line) if code else ():
        others[at] = header + others[at]
    encoded = pa.array(others, type=pa.large_binary())
    return (
        pc.if_else(is_line, _lines_wkb(geometry, is_line, header), encoded)
        if is_line.any()
        else encoded
    )


def _lines_wkb(geometry: np.ndarray, is_line: np.ndarray, header: bytes) -> pa.Array:
    """Encode plain lines straight from their coordinates, several times as fast as GEOS does."""

    def cut_up(values: np.ndarray, sizes: np.ndarray) -> pa.Array:
        buffers = [
            None,
            pa.py_buffer(np.r_[0, np.cumsum(sizes, dtype=np.int64)]),
            pa.py_buffer(values),
        ]
        return pa.Array.from_buffers(pa.large_binary(), len(sizes), buffers)

    lines = np.where(is_line, geometry, _NO_GEOMETRY)
    counts = shapely.get_num_coordinates(lines).astype("<u4")
    joined = pc.binary_join_element_wise(
        pa.scalar(header + struct.pack("<BI", 1, 2), pa.large_binary()),
        cut_up(counts, np.full(len(counts), 4)),
        cut_up(shapely.get_coordinates(lines).astype("<f8", copy=False), counts * 16),
        pa.scalar(b"", pa.large_binary()),
    )
    return joined
