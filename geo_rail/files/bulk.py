"""Filling a GeoPackage's large layers on a second core.

GDAL makes each layer, empty. Its rows then go in through ADBC, which unlike GDAL leaves the
interpreter lock free. This saves more than a twentieth of a national `allocate`; see
benchmarks/by_hand.py.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geo_rail.files import rtree
from geo_rail.files.geopackage import MANY_ROWS
from geo_rail.parallel import in_background
from geo_rail.spatial.ground import Array, shapes_of

_NO_JOURNAL = ("PRAGMA journal_mode = OFF", "PRAGMA synchronous = OFF")  # the file is scratch
_HEADER = b"GP\x00\x03" + struct.pack("<i", 4326)  # little-endian, with a box; and the CRS


def suits(frame: pd.DataFrame, geometry_type: str | None) -> bool:
    """Tell whether a layer is large, and has either no geometry or a line in every row."""
    if len(frame) <= MANY_ROWS or {"fid", "geom"} & set(map(str.lower, frame.columns)):
        return False  # GDAL gives those names a meaning, which the index would have to follow
    if geometry_type is None:
        return True
    shapes = shapes_of(frame)
    is_line = np.isin(shapely.get_type_id(shapes), (1, 5)).all()
    return bool(is_line and np.isfinite(shapely.bounds(shapes)).all())


def fill_layer(path: Path, name: str, table: pa.Table, shapes: Array | None) -> None:
    """Put rows in an empty layer. `shapes` are those of its `geom`, in longitude and latitude."""
    from adbc_driver_sqlite import dbapi

    try:
        with dbapi.connect(str(path.absolute()), autocommit=True) as file, file.cursor() as sql:
            for pragma in _NO_JOURNAL:
                _run(sql, pragma)
            with _unguarded(sql, name, len(table)):
                if shapes is None:
                    _insert(sql, name, table.to_reader(), len(table))
                else:
                    _insert_lines(sql, name, table, shapes)
    except dbapi.Error as error:
        raise OSError(str(error)) from error


def _run(sql: Any, statement: str, *values: object) -> list[tuple[Any, ...]]:
    sql.execute(statement, values or None)
    return sql.fetchall()


def _insert(sql: Any, name: str, rows: pa.RecordBatchReader, count: int) -> None:
    if (written := sql.adbc_ingest(name, rows, mode="append")) != count:
        raise OSError(f"only {written:,} of the {count:,} rows of {name} were written")


@contextmanager
def _unguarded(sql: Any, name: str, count: int) -> Iterator[None]:
    """Take an empty table's triggers and AUTOINCREMENT off, while `count` rows go in."""
    query = "SELECT sql FROM sqlite_master WHERE tbl_name = ? ORDER BY type"
    create, *triggers = (definition for (definition,) in _run(sql, query, name))
    _run(sql, f"DROP TABLE {name}")
    _run(sql, create.replace(" AUTOINCREMENT", "", 1))
    yield
    for trigger in triggers:
        _run(sql, trigger)
    _run(sql, "UPDATE gpkg_ogr_contents SET feature_count = ? WHERE table_name = ?", count, name)
    _run(sql, "INSERT INTO sqlite_sequence VALUES (?, ?)", name, count)
    _run(sql, "PRAGMA writable_schema = ON")  # as SQLite allows, where no stored row changes
    _run(sql, "UPDATE sqlite_master SET sql = ? WHERE name = ?", create, name)


def _insert_lines(sql: Any, name: str, table: pa.Table, shapes: Array) -> None:
    """Put in rows with GeoPackage's header before each line, and their extent and index."""
    boxes = np.ascontiguousarray(shapely.bounds(shapes)[:, [0, 2, 1, 3]], "<f8")
    index = in_background(rtree.packed, boxes)

    def batches() -> Iterator[pa.RecordBatch]:
        for batch in table.append_column("", rtree.as_blobs(boxes)).to_batches():
            *columns, wkb, box = batch.columns
            header, nothing = (pa.scalar(part, pa.large_binary()) for part in (_HEADER, b""))
            geom = pc.binary_join_element_wise(header, box, wkb, nothing)
            yield pa.record_batch([*columns, geom], table.schema)

    _insert(sql, name, pa.RecordBatchReader.from_batches(table.schema, batches()), len(table))
    low, high = boxes[:, ::2].min(axis=0).tolist(), boxes[:, 1::2].max(axis=0).tolist()
    extent = "UPDATE gpkg_contents SET min_x = ?, min_y = ?, max_x = ?, max_y = ?"
    _run(sql, f"{extent} WHERE table_name = ?", *low, *high, name)
    _run(sql, f"DELETE FROM rtree_{name}_geom_node")
    for part, rows in index.result().items():
        _insert(sql, f"rtree_{name}_geom_{part}", rows.to_reader(), len(rows))
