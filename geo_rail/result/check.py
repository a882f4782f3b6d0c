"""Reading a result back through SQLite itself, not the GDAL that wrote it, and proving it."""

import sqlite3
from contextlib import closing
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from geo_rail import pollutants
from geo_rail.errors import Problems
from geo_rail.files import limits
from geo_rail.files.gdal import check_intact
from geo_rail.files.output import PathLike
from geo_rail.findings import log
from geo_rail.parallel import collector_paused
from geo_rail.result import balance, digests
from geo_rail.result.layout import LAYERS
from geo_rail.result.model import (
    flag_edits,
    flag_not_lonlat,
    flag_shapeless,
    require_layout,
    require_result,
    result_path,
)
from geo_rail.spatial import ground

_ROWS_AT_ONCE = 20_000
_ENVELOPE_BYTES = (0, 32, 48, 48, 64, 0, 0, 0)

# A GeoPackage names a layer's CRS in two tables, and readers differ in which they believe.
_CRS_OF_LAYERS = """
    SELECT DISTINCT table_name, srs_name, organization, organization_coordsys_id,
        min_x, min_y, max_x, max_y
    FROM gpkg_geometry_columns AS shapes
    JOIN gpkg_contents AS contents USING (table_name)
    LEFT JOIN gpkg_spatial_ref_sys AS crs ON crs.srs_id IN (shapes.srs_id, contents.srs_id)
"""


@collector_paused()
def check(path: PathLike) -> pd.DataFrame:
    """Prove that a saved result accounts for every ton, and has not been edited.

    Parameters
    ----------
    path : path
        A GeoPackage that `allocate` wrote.

    Returns
    -------
    DataFrame
        A row a pollutant: `input`, and the sums of `segments`, `yards` and `unallocated`.
        ``attrs["notice"]`` holds the result's notice, and ``attrs["has_digests"]`` whether the
        file is new enough for every edit to be found.

    Raises
    ------
    GeoRailError
        Naming each county and segment that does not add up, and each column that was changed.

    Examples
    --------
    >>> geo_rail.check("result.gpkg")["input"].round(1).iloc[0].item()
    54343.9
    """
    file = result_path(path)
    check_intact(file)
    problems = Problems(str(file))
    tables = _read(file, problems)
    layers = {
        name: table.drop_columns(["geom"] * ("geom" in table.column_names)).to_pandas()
        for name, table in tables.items()
    }
    provenance = require_layout(file, layers)
    for name in ("segments", "yards", "counties"):
        is_blank = tables[name]["geom"].is_null().to_numpy()
        flag_shapeless(problems, name, layers[name].iloc[is_blank, 0])
    balance.verify(layers, problems)
    inputs = layers["balance"].groupby("pollutant")["input_tons"].sum()
    codes = pollutants.in_order(inputs.index)
    found = digests.digests_of(tables, pollutants.columns_of(codes))
    flag_edits(problems, digests.edits(layers.get(digests.LAYER), found))
    if digests.LAYER not in layers:
        _check_weights(layers, tables["segments"]["geom"], provenance, problems)
    problems.raise_if_any()
    sums = {
        name: [float(layers[name][pollutants.column_of(code)].sum()) for code in codes]
        for name in ("segments", "yards", "unallocated")
    }
    table = pd.DataFrame({"pollutant": codes, "input": inputs[codes].to_numpy(), **sums})
    table.attrs = {"notice": provenance.get("notice", ""), "has_digests": digests.LAYER in layers}
    return table


def read_only_uri(path: PurePath) -> str:
    """Return SQLite's address for an absolute path."""
    uri = path.as_uri()
    # SQLite takes no host. On a network share, \\server\share must be part of the path.
    if not uri.startswith("file:///"):
        uri = "file:////" + uri.removeprefix("file://")
    return f"{uri}?mode=ro"


def _check_crs(database: sqlite3.Connection, problems: Problems) -> None:
    for layer, crs_name, authority, code, *bounds in database.execute(_CRS_OF_LAYERS):
        if layer not in LAYERS:
            continue
        crs = f"{authority}:{code}".upper()
        if crs == ground.LONLAT:
            flag_not_lonlat(problems, layer, bounds)
        else:
            cause = f"its CRS is {crs_name} ({crs}), and a result's is {ground.LONLAT}"
            problems.add(f"layer {layer}", cause, balance.FIX)


def _read(path: Path, problems: Problems) -> dict[str, pa.Table]:
    try:
        with closing(sqlite3.connect(read_only_uri(path.absolute()), uri=True)) as database:
            names = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
            require_result(path, names)
            _check_crs(database, problems)
            shapes = dict(
                database.execute("SELECT table_name, column_name FROM gpkg_geometry_columns")
            )
            return {
                name: _read_layer(database, name, shapes.get(name))
                for name in [*LAYERS, digests.LAYER]
                if name in names
            }
    except (sqlite3.Error, pa.ArrowException, IndexError, KeyError) as error:
        raise limits.damaged(path, error) from None


def _read_layer(database: sqlite3.Connection, name: str, shape: str | None) -> pa.Table:
    """Read the columns of text and numbers, and the geometry as WKB in `geom`."""
    log.info("Reading layer %s", name)
    types = {"TEXT": pa.large_string(), "REAL": pa.float64(), "DOUBLE": pa.float64()}
    types |= dict.fromkeys(["INTEGER", "MEDIUMINT", "BOOLEAN"], pa.int64())
    kinds = {
        column: types.get(declared.split("(")[0], pa.large_binary())
        for _, column, declared, _, _, is_key in database.execute(f"PRAGMA table_info({name})")
        if (declared.split("(")[0] in types and not is_key) or column == shape
    }
    quoted = ", ".join('"' + column.replace('"', '""') + '"' for column in kinds)
    cursor = database.execute(f"SELECT {quoted} FROM {name}")
    chunks: dict[str, list[pa.Array]] = {column: [] for column in kinds}
    while rows := cursor.fetchmany(_ROWS_AT_ONCE):
        for column, values in zip(kinds, zip(*rows, strict=True), strict=True):
            cells = [*map(_wkb, values)] if column == shape else values
            chunks[column].append(pa.array(cells, kinds[column]))
    return pa.table(
        {"geom" if c == shape else c: pa.chunked_array(chunks[c], kinds[c]) for c in kinds}
    )


def _wkb(blob: bytes | None) -> bytes | None:
    """Take the GeoPackage header off a shape. Its flags give the box's size, and mark no shape."""
    return None if not blob or blob[3] & 16 else blob[8 + _ENVELOPE_BYTES[blob[3] >> 1 & 7] :]


def _check_weights(
    layers: dict[str, pd.DataFrame],
    shapes: pa.ChunkedArray,
    provenance: dict[str, str],
    problems: Problems,
) -> None:
    """In a file with no digests, check lengths against shapes, and shares against their method."""
    segments, yards = layers["segments"], layers["yards"]
    if not provenance.get("length_field"):
        lines = shapely.from_wkb(shapes.to_numpy(), on_invalid="ignore")
        miles = ground.lengths(lines) / ground.METRES_PER_MILE
        for name in segments["segment_id"][~np.isclose(segments["length_mi"], miles, 0.01, 0.001)]:
            problems.add(f"segment {name}", "length_mi is not the length of its shape", balance.FIX)
    rows = layers["segment_sources"].merge(segments[["segment_id", "length_mi"]])
    rows = rows[~rows["method"].isin(["mgt_category", "ton_miles"]) & layers["moves"].empty]
    equal = yards[(yards["method"] == "yard_equal") & (yards["share"] > 0)]
    for noun, ids, per_weight, key in (
        (
            "segment",
            rows["segment_id"],
            rows["share"] / rows["length_mi"],
            rows["fips"] + rows["source"],
        ),
        ("yard", equal["yard_id"], equal["share"], equal["fips"]),
    ):
        for name in ids[
            ~np.isclose(per_weight, per_weight.groupby(key).transform("median"), 1e-6, 0)
        ]:
            problems.add(f"{noun} {name}", "its share is not the one its method gives", balance.FIX)
