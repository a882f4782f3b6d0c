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
    tuning = {"OGR_SQLITE_JOURNAL": "OFF", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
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
    encoded = pa.array(
        shapely.to_wkb(geometry, output_dimension=2, byte_order=1), pa.large_binary()
    )
    if code is None:
        return encoded
    # A multi of one part is that part behind a nine-byte header.
    header, nothing = (
        pa.scalar(b, pa.large_binary()) for b in (struct.pack("<BII", 1, code, 1), b"")
    )
    is_single = pa.array(shapely.get_type_id(geometry) != code)
    return pc.binary_join_element_wise(pc.if_else(is_single, header, nothing), encoded, nothing)
