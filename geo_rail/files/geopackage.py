"""Writing frames as layers of a GeoPackage, through GDAL."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from geo_rail.cores.threads import in_threads
from geo_rail.files.output import gdal_path
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

_MANY_ROWS = 50_000
_ROWS_AT_ONCE = 16_384
# For a layer of a multi type: the type of its single parts, and how to wrap one.
_MULTI_TYPES = {
    "MultiLineString": (shapely.GeometryType.LINESTRING, shapely.multilinestrings),
    "MultiPolygon": (shapely.GeometryType.POLYGON, shapely.multipolygons),
}


def as_arrow(frame: pd.DataFrame, geometry_type: str | None = None) -> pa.Table:
    """Return a frame as it will be stored, with its geometry as WKB in `geom`."""
    columns = {name: _arrow_column(frame[name]) for name in frame.columns if name != "geometry"}
    if geometry_type:
        # In batches, so that a second copy of every shape is never in memory.
        shapes = shapes_of(frame)
        batches = np.array_split(shapes, 1 + len(shapes) // _ROWS_AT_ONCE)
        encoded = in_threads(lambda batch: _as_wkb(batch, geometry_type), batches)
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
) -> None:
    """Add a layer to a GeoPackage, with its geometry type declared even when it is empty."""
    table = layer if isinstance(layer, pa.Table) else as_arrow(layer, geometry_type)
    destination = gdal_path(path)
    spatial: dict[str, Any] = {}
    if geometry_type:
        spatial = {"geometry_name": "geom", "geometry_type": geometry_type, "crs": crs}

    # The file is a scratch copy until it is whole, so it needs no journal.
    tuning = {"OGR_SQLITE_JOURNAL": "OFF", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
    if len(table) > _MANY_ROWS:
        tuning["OGR_SQLITE_PRAGMA"] = "page_size=65536"  # faster, but would bloat a small file
    before = {option: pyogrio.get_gdal_config_option(option) for option in tuning}
    pyogrio.set_gdal_config_options(tuning)
    try:
        pyogrio.write_arrow(
            table,
            destination,
            layer=name,
            driver="GPKG",
            # Version 1.2, since the GDAL in older desktop programs warns of later ones.
            dataset_options={} if path.exists() else {"VERSION": "1.2"},
            layer_options={"DESCRIPTION": about} if about else {},
            **spatial,
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error
    finally:
        pyogrio.set_gdal_config_options(before)


def _arrow_column(column: pd.Series) -> pa.Array:
    if pd.api.types.is_bool_dtype(column):
        kind = pa.bool_()
    elif pd.api.types.is_integer_dtype(column):
        # Older versions of ArcGIS cannot read 64-bit integers, so they are used only at need.
        kind = pa.int64() if (column.abs() >= 2**31).any() else pa.int32()
    elif pd.api.types.is_float_dtype(column):
        kind = pa.float64()
    else:
        kind = pa.large_string()
        column = column.astype("str")
    return pa.array(column, type=kind, from_pandas=True)


def _as_wkb(shapes: Array, geometry_type: str) -> pa.Array:
    """Encode shapes, wrapping single parts where the layer is of a multi type."""
    if geometry_type in _MULTI_TYPES:
        single_type, wrap = _MULTI_TYPES[geometry_type]
        is_single = shapely.get_type_id(shapes) == single_type
        shapes = shapes.copy()
        shapes[is_single] = wrap(shapes[is_single][:, None])
    # Little-endian on every machine, since a result's digests are of these bytes.
    return pa.array(shapely.to_wkb(shapes, output_dimension=2, byte_order=1), pa.large_binary())
