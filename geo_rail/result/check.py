"""`check`: proving a saved result again, from nothing but its file."""

import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from geo_rail import pollutants
from geo_rail.cores.threads import collector_paused
from geo_rail.errors import Problems
from geo_rail.files import limits
from geo_rail.files.gdal import check_intact
from geo_rail.files.geopackage import as_arrow
from geo_rail.files.output import PathLike
from geo_rail.result import balance, digests, sqlite_reader, validity
from geo_rail.result.layout import LAYERS, SPATIAL_LAYERS, absent_layers
from geo_rail.result.sqlite_reader import read_only_uri
from geo_rail.spatial import ground
from geo_rail.spatial.groups import Array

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
        A row a `pollutant`: its `input`, and the sums of `segments`, `yards` and `unallocated`, in
        short tons a year (gallons, for fuel). ``attrs["notice"]`` holds the result's notice, and
        ``attrs["has_digests"]`` whether the file is new enough for every edit to be found.

    Raises
    ------
    GeoRailError
        Naming each county and segment that does not add up, and each column that was changed.

    Examples
    --------
    >>> geo_rail.check("result.gpkg")["input"].round(1).iloc[0].item()
    54343.9
    """
    file = validity.result_path(path)
    check_intact(file)
    problems = Problems(str(file))
    tables = _read(file, problems)
    layers = {name: _attributes(table) for name, table in tables.items()}
    provenance = validity.require_layout(file, layers)
    for name in SPATIAL_LAYERS:
        has_no_shape = tables[name]["geom"].is_null().to_numpy()
        validity.flag_shapeless(problems, name, layers[name].iloc[has_no_shape, 0])
    balance.verify(layers, problems)

    inputs = layers["balance"].groupby("pollutant")["input_tons"].sum()
    codes = pollutants.in_order(inputs.index)
    columns = pollutants.columns_of(codes)
    has_digests = digests.LAYER in layers
    edits = digests.edits(layers.get(digests.LAYER), digests.digests_of(tables, columns))
    validity.flag_edits(problems, edits)
    if not has_digests:
        if not provenance.get("length_field"):
            _check_lengths(layers["segments"], tables["segments"]["geom"], problems)
        _check_methods(layers, problems)
    problems.raise_if_any()

    sums = pd.DataFrame({"pollutant": codes, "input": inputs[codes].to_numpy()})
    for name in ("segments", "yards", "unallocated"):
        sums[name] = [float(layers[name][column].sum()) for column in columns]
    sums.attrs = {"notice": provenance.get("notice", ""), "has_digests": has_digests}
    return sums


def _read(path: Path, problems: Problems) -> dict[str, pa.Table]:
    try:
        with closing(sqlite3.connect(read_only_uri(path.absolute()), uri=True)) as database:
            present = [name for (name,) in database.execute("SELECT table_name FROM gpkg_contents")]
            validity.require_result(path, present)
            _check_crs(database, problems)
            wanted = [name for name in [*LAYERS, digests.LAYER] if name in present]
            tables = {name: sqlite_reader.read_layer(database, name) for name in wanted}
    except (sqlite3.Error, pa.ArrowException, IndexError, KeyError) as error:
        raise limits.damaged(path, error) from None
    for name, empty in absent_layers(present).items():
        tables[name] = as_arrow(empty, LAYERS[name].geometry)
    return tables


def _attributes(table: pa.Table) -> pd.DataFrame:
    if "geom" in table.column_names:
        table = table.drop_columns("geom")
    return table.to_pandas()


def _check_crs(database: sqlite3.Connection, problems: Problems) -> None:
    for layer, crs_name, authority, code, *bounds in database.execute(_CRS_OF_LAYERS):
        if layer not in LAYERS:
            continue
        crs = f"{authority}:{code}".upper()
        if crs == ground.LONLAT:
            validity.flag_not_lonlat(problems, layer, bounds)
        else:
            cause = f"its CRS is {crs_name} ({crs}), and a result's is {ground.LONLAT}"
            problems.add(f"layer {layer}", cause, balance.FIX)


def _check_lengths(segments: pd.DataFrame, shapes: pa.ChunkedArray, problems: Problems) -> None:
    """In a file with no digests, check each segment's length against its shape."""
    lines = shapely.from_wkb(shapes.to_numpy(), on_invalid="ignore")
    drawn_miles = ground.lengths(lines) / ground.METRES_PER_MILE
    agrees = np.isclose(segments["length_mi"], drawn_miles, rtol=0.01, atol=0.001)
    for segment_id in segments["segment_id"][~agrees]:
        cause = "length_mi is not the length of its shape"
        problems.add(f"segment {segment_id}", cause, balance.FIX)


def _check_methods(layers: dict[str, pd.DataFrame], problems: Problems) -> None:
    """In a file with no digests, check the shares that go by length or equally."""
    cause = "its share is not the one its method gives"
    if layers["moves"].empty:  # a segment that took others' tons has more than its length's share
        rows = layers["segment_sources"].merge(layers["segments"][["segment_id", "length_mi"]])
        rows = rows[~rows["method"].isin(["mgt_category", "ton_miles"])]
        is_odd = _differs_in_group(rows["share"] / rows["length_mi"], rows["fips"] + rows["source"])
        for segment_id in rows["segment_id"][is_odd]:
            problems.add(f"segment {segment_id}", cause, balance.FIX)

    yards = layers["yards"]
    equal = yards[(yards["method"] == "yard_equal") & (yards["share"] > 0)]
    for yard_id in equal["yard_id"][_differs_in_group(equal["share"], equal["fips"])]:
        problems.add(f"yard {yard_id}", cause, balance.FIX)


def _differs_in_group(values: pd.Series, group: pd.Series) -> Array:
    return ~np.isclose(values, values.groupby(group).transform("median"), rtol=1e-6, atol=0)
