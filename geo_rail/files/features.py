"""Reading a layer of any GIS format as a table, with its geometry in longitude and latitude."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from geo_rail.errors import GeoRailError
from geo_rail.files import limits, spreadsheets
from geo_rail.files.gdal import choose_layers, gdal_errors, read_features
from geo_rail.files.roles import Roles, candidates
from geo_rail.files.table import Table, TableSource
from geo_rail.reading import ReadOptions
from geo_rail.spatial.ground import LONLAT, Array, shapes_of

WKT_ROLE = {"wkt": ("geometry", "geom", "thegeom", "wktgeom", "shape")}
_DIMENSION = {"Point": 0, "LineString": 1, "Polygon": 2}
_NOUN = {"Point": "points", "LineString": "lines", "Polygon": "polygons"}


@dataclass
class Layer:
    table: Table
    geometry: Array
    crs: str
    """The name of the CRS that the file is in."""


def read_layer(
    source: TableSource, kind: str, roles: Roles, options: ReadOptions, *, all_columns: bool = False
) -> Layer:
    """Read the layer of `kind` geometry. Unless told otherwise, only the roles' columns."""
    crs = None
    if isinstance(source, gpd.GeoDataFrame):
        geometry, crs = shapes_of(source), source.crs
        table = spreadsheets.table_of_frame(source.drop(columns=source.geometry.name), options)
        table.assign_roles(roles)
    elif isinstance(source, pd.DataFrame) or Path(source).suffix.lower() in (
        spreadsheets.TEXT_SUFFIXES + spreadsheets.EXCEL_SUFFIXES
    ):
        table = spreadsheets.read_table(source, {**roles, **WKT_ROLE}, options)
        geometry = wkt_geometry(table)
    else:
        table, geometry, crs = _read_file(Path(source), kind, roles, options, all_columns)
    if not len(table):
        raise GeoRailError(f"{table.name} has no features. Export it again with its data.")
    return place_layer(table, geometry, crs, kind)


def wkt_geometry(table: Table) -> Array:
    table.require("wkt")
    written = table.text("wkt").to_numpy(dtype=object)
    with np.errstate(all="ignore"):
        geometry = shapely.from_wkt(written, on_invalid="ignore")
    bad = shapely.is_missing(geometry) & (written != "")
    fix = "Export the geometry as WKT again; Excel cuts cells at 32,767 characters."
    table.flag(bad, "wkt", "{} is not valid WKT", fix)
    return geometry


def place_layer(table: Table, geometry: Array, crs: str | pyproj.CRS | None, kind: str) -> Layer:
    """Bring geometry to two dimensions, one kind, and longitude and latitude."""
    declared = _declared_crs(table, crs)
    geometry = _of_kind(geometry, kind, table)
    # NAD83 and WGS 84 differ by a metre or two, far less than any of these data are good to.
    if declared.to_epsg() not in (4326, 4269, 4979) and declared.name != "WGS 84 (CRS84)":
        try:
            transformer = pyproj.Transformer.from_crs(declared, LONLAT, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise GeoRailError(
                f"{table.name}: its CRS, {declared.name}, cannot be placed on the earth. "
                f"Declare the right one with --crs {table.options.input}=EPSG:CODE."
            ) from None
        geometry = shapely.transform(geometry, transformer.transform, interleaved=False)
    west, south, east, north = abs(shapely.bounds(geometry)).T
    on_earth = (np.maximum(west, east) <= 180.001) & (np.maximum(south, north) <= 90)
    if kind != "Point":  # the yard readers say what is wrong with each point
        table.flag(
            ~on_earth & ~shapely.is_missing(geometry),
            "",
            f"its coordinates are not possible in {declared.name}",
            "Declare the CRS that the file is really in with --crs "
            f"{table.options.input}=EPSG:CODE.",
        )
    return Layer(table, geometry, declared.name)


def _declared_crs(table: Table, crs: str | pyproj.CRS | None) -> pyproj.CRS:
    try:
        found = pyproj.CRS(crs) if crs else None
        if found and (found.is_engineering or found.name.lower().startswith("undefined")):
            found = None
        given = table.options.use("crs") if "crs" in table.options.own or not found else None
        found = pyproj.CRS(given) if given else found
    except pyproj.exceptions.CRSError as error:
        raise GeoRailError(
            f"{table.name}: the CRS is not understood ({error}). Give --crs a code such as "
            "EPSG:4326. If it is one, unset the PROJ_LIB and PROJ_DATA environment variables."
        ) from None
    if found is None:
        raise GeoRailError(
            f"{table.name} does not say what CRS it is in (a shapefile keeps that in its .prj). "
            f"Declare it with --crs {table.options.input}=EPSG:CODE; longitude and latitude is "
            "EPSG:4326."
        )
    return found


def _of_kind(geometry: Array, kind: str, table: Table) -> Array:
    geometry = np.array(geometry, dtype=object)
    geometry[shapely.is_empty(geometry)] = None
    if (raised := shapely.get_coordinate_dimension(geometry) > 2).any():
        geometry[raised] = shapely.force_2d(geometry[raised])
    wanted = _DIMENSION[kind]
    if kind == "Polygon" and (broken := ~shapely.is_valid(geometry)).any():
        geometry[broken] = shapely.make_valid(geometry[broken])
    for at in np.flatnonzero(shapely.get_type_id(geometry) == 7):
        parts = shapely.get_parts(shapely.get_parts(geometry[at]))
        parts = parts[(shapely.get_dimensions(parts) == wanted) & ~shapely.is_empty(parts)]
        combine = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[wanted]
        geometry[at] = combine(parts) if len(parts) else geometry[at]
    present = ~shapely.is_missing(geometry)
    if kind == "Point":
        if (drawn := present & (shapely.get_type_id(geometry) != 0)).any():
            geometry[drawn] = shapely.point_on_surface(geometry[drawn])
            message = f"Lines and polygons ({drawn.sum():,}) were each taken at a point inside."
            table.note("shape_as_point", "info", message)
        return geometry
    other = present & (shapely.get_dimensions(geometry) != wanted)
    other |= shapely.get_type_id(geometry) == 7
    if not (present & ~other).any():
        table.problems.raise_if_any()
        raise GeoRailError(
            f"{table.name} holds no {_NOUN[kind]}, which the {table.options.input} input needs. "
            "Check that this is the right file and --layer."
        )
    geometry[other] = None
    return geometry


def _read_file(
    path: Path, kind: str, roles: Roles, options: ReadOptions, all_columns: bool
) -> tuple[Table, Array, Any]:
    frames, fields = [], []
    for dataset in choose_layers(path, kind, options):
        with gdal_errors(path):
            info = pyogrio.read_info(dataset.path, layer=dataset.layer)
            limits.check_rows(path, info["features"])
            fields = list(info["fields"])
            needed = {
                name for found in candidates(fields, roles, options).values() for name in found
            }
            columns = [name for name in fields if all_columns or name in needed]
            frame = read_features(path, dataset, info, columns, options)
        if info["features"] > len(frame):
            raise limits.damaged(path, f"{len(frame):,} of {info['features']:,} features are there")
        limits.check_rows(path, len(frame))
        # A GeoPackage's key column is not among its fields, yet may be the id that users mean.
        if key := info["fid_column"]:
            asked = {**options.shared.get("columns", {}), **options.own.get("columns", {})}
            is_id = key.lower() not in ("fid", "objectid", "ogc_fid", "id")
            if key not in frame and (is_id or key.lower() in map(str.lower, asked.values())):
                frame.insert(0, key, frame.index)
        frames.append(frame)
    features = frames[0] if len(frames) == 1 else pd.concat(frames)
    attributes = pd.DataFrame(features.drop(columns="geometry")).reset_index(drop=True)
    # Columns left unread still appear in messages that list what the file has.
    attributes = attributes.assign(**{name: False for name in fields if name not in attributes})
    numbers = features.index.to_numpy() if len(frames) == 1 else np.arange(1, len(features) + 1)
    table = Table(str(path), attributes, numbers, options, "feature", format=info["driver"])
    table.assign_roles(roles)
    return table, shapes_of(features), info["crs"]
