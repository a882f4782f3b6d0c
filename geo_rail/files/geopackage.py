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
from geo_rail.spatial.ground import shapes_of

MANY_ROWS, _ROWS_AT_ONCE = 50_000, 16_384
_MULTI = {"MultiLineString": 5, "MultiPolygon": 6}  # WKB's codes


def schema_of(frame: pd.DataFrame, geometry_type: str | None = None) -> pa.Schema:
    fields = [(name, _type_of(frame[name])) for name in frame.columns if name != "geometry"]
    return pa.schema(fields + [("geom", pa.large_binary())] * bool(geometry_type))


def as_arrow(frame: pd.DataFrame, geometry_type: str | None = None) -> pa.Table:
    """Give a frame as it will be stored, with its geometry as WKB in `geom`."""
    columns = {name: _arrow(frame[name]) for name in frame.columns if name != "geometry"}
    if geometry_type:
        shapes = shapes_of(frame)
        parts = np.array_split(shapes, 1 + len(shapes) // _ROWS_AT_ONCE)
        encoded = [_wkb(part, geometry_type) for part in parts]
        columns["geom"] = pa.chunked_array(encoded, pa.large_binary())
    return pa.table(columns)


def write_layer(
    layer: pd.DataFrame | pa.Table,
    path: Path,
    name: str,
    geometry_type: str | None = None,
    *,
    crs: str = "EPSG:4326",
    about: str = "",
    is_large: bool = False,
) -> None:
    """Add a layer to a GeoPackage 1.2, with its geometry type declared even when it is empty."""
    table = layer if isinstance(layer, pa.Table) else as_arrow(layer, geometry_type)
    destination, spatial = gdal_path(path), dict[str, Any]()
    if geometry_type:
        spatial = {"geometry_name": "geom", "geometry_type": geometry_type, "crs": crs}
    # The file is a scratch copy until it is whole, so it needs no journal. Large pages are
    # faster, but would bloat a small file.
    tuning = {"OGR_SQLITE_JOURNAL": "OFF", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
    if is_large or len(table) > MANY_ROWS:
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


def _type_of(column: pd.Series) -> pa.DataType:
    if pd.api.types.is_bool_dtype(column):
        return pa.bool_()
    if pd.api.types.is_integer_dtype(column):
        return pa.int64() if (column.abs() >= 2**31).any() else pa.int32()
    return pa.float64() if pd.api.types.is_float_dtype(column) else pa.large_string()


def _arrow(column: pd.Series) -> pa.Array:
    kind = _type_of(column)
    cells = column.astype("str") if kind == pa.large_string() else column
    return pa.array(cells, type=kind, from_pandas=True)


def _wkb(geometry: np.ndarray, geometry_type: str) -> pa.Array:
    """Encode geometry, wrapping single parts where the layer is of a multi type."""
    code, kind = _MULTI.get(geometry_type), shapely.get_type_id(geometry)
    header = struct.pack("<BII", 1, code, 1) if code else b""  # of a multi of one part
    is_line = np.isin(kind, (1, 5)) & (shapely.get_num_geometries(geometry) == 1) & (code == 5)
    others = np.full(len(geometry), b"", dtype=object)
    others[~is_line] = shapely.to_wkb(geometry[~is_line], output_dimension=2, byte_order=1)
    return pc.binary_join_element_wise(
        *(
            part.cast(pa.large_binary())
            for part in (
                pc.if_else((kind == code) & ~is_line, b"", header),
                *_line_parts(geometry, is_line),
                pa.array(others, pa.large_binary()),
                pa.scalar(b""),
            )
        )
    )


def _line_parts(geometry: np.ndarray, is_line: np.ndarray) -> list[pa.Array]:
    """Give the WKB of the marked lines as its type, its count of points, and the points.

    This saves more than a twentieth of a national `export grid` over `shapely.to_wkb`; see
    benchmarks/by_hand.py.
    """
    counts = shapely.get_num_coordinates(geometry) * is_line
    ends = pa.py_buffer(np.r_[0, np.cumsum(counts, dtype=np.int64)] * 16)
    xy = pa.py_buffer(shapely.get_coordinates(geometry[is_line]))
    sizes = pa.array(counts.astype("<u4")).view(pa.binary(4)).cast(pa.binary())
    return [
        pc.if_else(is_line, struct.pack("<BI", 1, 2), b""),
        pc.if_else(is_line, sizes, b""),
        pa.Array.from_buffers(pa.large_binary(), len(geometry), [None, ends, xy]),
    ]
