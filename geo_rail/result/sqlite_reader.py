"""Reading a result's layers through SQLite itself, and not through the GDAL that wrote them.

A fault in GDAL's writing could be hidden by the same fault in its reading. Nothing here writes.
"""

import sqlite3
from pathlib import PurePath

import pyarrow as pa

from geo_rail.findings import log

_ROWS_AT_ONCE = 20_000
_ARROW_TYPES = {
    "TEXT": pa.large_string(),
    "REAL": pa.float64(),
    "DOUBLE": pa.float64(),
    "INTEGER": pa.int64(),
    "MEDIUMINT": pa.int64(),
    "BOOLEAN": pa.int64(),
}

# A GeoPackage puts a header before each shape's WKB (section 2.1.3 of the standard). Its fourth
# byte has flags, which say whether the shape is empty and what size of box follows the header.
_HEADER_BYTES = 8
_EMPTY_FLAG = 0b10000
_BOX_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)


def read_only_uri(path: PurePath) -> str:
    """Return SQLite's address for an absolute path."""
    uri = path.as_uri()
    # SQLite takes no host. On a network share, \\server\share must be part of the path.
    if not uri.startswith("file:///"):
        uri = "file:////" + uri.removeprefix("file://")
    return f"{uri}?mode=ro"


def read_layer(database: sqlite3.Connection, layer: str) -> pa.Table:
    """Read the columns of text and numbers, and the geometry as WKB in `geom`."""
    log.info("Reading layer %s", layer)
    query = "SELECT table_name, column_name FROM gpkg_geometry_columns"
    shape_column = dict(database.execute(query)).get(layer)
    types = {}
    for _, column, declared, _, _, is_key in database.execute(f"PRAGMA table_info({layer})"):
        sql_type = declared.split("(")[0]  # as in TEXT(80)
        if column == shape_column:
            types[column] = pa.large_binary()
        elif sql_type in _ARROW_TYPES and not is_key:
            types[column] = _ARROW_TYPES[sql_type]

    quoted = ", ".join('"' + column.replace('"', '""') + '"' for column in types)
    cursor = database.execute(f"SELECT {quoted} FROM {layer}")
    chunks: dict[str, list[pa.Array]] = {column: [] for column in types}
    for rows in iter(lambda: cursor.fetchmany(_ROWS_AT_ONCE), []):
        for column, cells in zip(types, zip(*rows, strict=True), strict=True):
            if column == shape_column:
                cells = tuple(map(_without_header, cells))
            chunks[column].append(pa.array(cells, types[column]))

    columns = [pa.chunked_array(chunks[column], types[column]) for column in types]
    return pa.table(columns, ["geom" if column == shape_column else column for column in types])


def _without_header(shape: bytes | None) -> bytes | None:
    """Return a stored shape's WKB, or None if it is empty."""
    if not shape:
        return None
    flags = shape[3]
    if flags & _EMPTY_FLAG:
        return None
    kind_of_box = (flags >> 1) & 0b111
    return shape[_HEADER_BYTES + _BOX_BYTES[kind_of_box] :]
