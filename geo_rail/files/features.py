"""Reading a layer of any GIS format as a table, with its geometry in longitude and latitude."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import excel, limits, parsing, spreadsheets
from geo_rail.files.columns import map_distinct
from geo_rail.files.domains import Domains, read_domains
from geo_rail.files.gdal import choose_layers, gdal_errors, read_features, require_whole_download
from geo_rail.files.roles import Roles, candidates
from geo_rail.files.table import Table, TableSource
from geo_rail.settings.reading import ReadOptions
from geo_rail.spatial.ground import LONLAT, shapes_of, split_at_180
from geo_rail.spatial.groups import Array

WKT_ROLE = {"wkt": ("geometry", "geom", "thegeom", "wktgeom", "shape")}


class _Kind(NamedTuple):
    noun: str
    dimension: int
    combine: Callable[[Array], shapely.Geometry]


_KINDS = {
    "Point": _Kind("points", 0, shapely.multipoints),
    "LineString": _Kind("lines", 1, shapely.multilinestrings),
    "Polygon": _Kind("polygons", 2, shapely.multipolygons),
}
_LONLAT_CODES = (4326, 4269, 4979)
"""WGS 84, NAD83, and WGS 84 with heights."""
_CURVE = r"(?i).*(CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTICURVE|MULTISURFACE)"

WantsMeaning: TypeAlias = Callable[[str, str, str], bool]
"""Given a column's role ('' for none), a code and its meaning: whether to read the meaning."""


def _status_in_words(role: str, code: str, meaning: str) -> bool:
    return role in ("status", "operator", "unit")


@dataclass
class Layer:
    table: Table
    geometry: Array
    crs: str
    """The name of the CRS that the file is in."""


def read_layer(
    source: TableSource,
    kind: str,
    roles: Roles,
    options: ReadOptions,
    wants_meaning: WantsMeaning = _status_in_words,
) -> Layer:
    """Read the layer of `kind` geometry: "Point", "LineString", "Polygon" or "Any"."""
    crs = None
    if isinstance(source, gpd.GeoDataFrame):
        geometry = shapes_of(source)
        crs = source.crs
        table = spreadsheets.table_of_frame(source.drop(columns=source.geometry.name), options)
        table.assign_roles(roles)
    elif isinstance(source, pd.DataFrame) or Path(source).suffix.lower() in (
        spreadsheets.TEXT_SUFFIXES + excel.SUFFIXES
    ):
        table = spreadsheets.read_table(source, {**roles, **WKT_ROLE}, options)
        geometry = wkt_geometry(table)
    else:
        table, geometry, crs = _read_file(Path(source), kind, roles, options, wants_meaning)
    if not len(table):
        raise GeoRailError(f"{table.name} has no features. Export it again with its data.")
    return place_layer(table, geometry, crs, kind)


def wkt_geometry(table: Table) -> Array:
    """Read a table's column of shapes in well-known text."""
    table.require("wkt")
    written = table.text("wkt").to_numpy(dtype=object)
    is_curve = table.text("wkt").str.match(_CURVE).to_numpy()
    with np.errstate(all="ignore"):
        geometry = shapely.from_wkt(np.where(is_curve, None, written), on_invalid="ignore")
    if is_curve.any():
        geometry[is_curve] = _curves_as_lines(written[is_curve], table.name)
    is_unreadable = shapely.is_missing(geometry) & (written != "")
    fix = "Export the geometry as WKT again; Excel cuts cells at 32,767 characters."
    table.flag(is_unreadable, "wkt", "{} is not valid WKT", fix)
    return geometry


def _curves_as_lines(written: Array, name: str) -> Array:
    """Have GDAL draw arcs as short straight steps, since shapely has no curves."""
    with TemporaryDirectory() as folder, gdal_errors(Path(name)):
        path = Path(folder) / "curves.csv"
        pd.DataFrame({"WKT": written}).to_csv(path)
        return shapes_of(pyogrio.read_dataframe(path, use_arrow=False, on_invalid="ignore"))


def place_layer(table: Table, geometry: Array, crs: str | pyproj.CRS | None, kind: str) -> Layer:
    """Bring geometry to two dimensions, one kind, and longitude and latitude."""
    declared = _declared_crs(table, crs)
    geometry = _of_kind(geometry, kind, table)
    if not is_lonlat(declared):
        try:
            transformer = pyproj.Transformer.from_crs(declared, LONLAT, always_xy=True)
        except pyproj.exceptions.ProjError:
            raise GeoRailError(
                f"{table.name}: its CRS, {declared.name}, cannot be placed on the earth. "
                f"Declare the right one with --crs {table.options.input}=EPSG:CODE."
            ) from None
        geometry = shapely.transform(geometry, transformer.transform, interleaved=False)
    if kind == "LineString":
        geometry = split_at_180(geometry)
    if kind != "Point":  # the yard readers say what is wrong with each point
        west, south, east, north = abs(shapely.bounds(geometry)).T
        is_on_earth = (np.maximum(west, east) <= 180.001) & (np.maximum(south, north) <= 90)
        table.flag(
            ~is_on_earth & ~shapely.is_missing(geometry),
            "",
            f"its coordinates are not possible in {declared.name}",
            "Declare the CRS that the file is really in with --crs "
            f"{table.options.input}=EPSG:CODE.",
        )
    return Layer(table, geometry, declared.name)


def is_lonlat(crs: pyproj.CRS) -> bool:
    """NAD83 and WGS 84 differ by a metre or two, far less than any of these data are good to."""
    return crs.to_epsg() in _LONLAT_CODES or crs.name == "WGS 84 (CRS84)"


def _declared_crs(table: Table, crs: str | pyproj.CRS | None) -> pyproj.CRS:
    """Return the file's own CRS, unless --crs is aimed at it. A shared --crs only fills a gap."""
    try:
        found = pyproj.CRS(crs) if crs else None
        if found and (found.is_engineering or found.name.lower().startswith("undefined")):
            found = None  # what a GIS writes for a layer that has none
        if "crs" in table.options.own or not found:
            given = table.options.use("crs")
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
    """Return flat, valid shapes of one kind, with None for any of another."""
    geometry = np.array(geometry, dtype=object)
    geometry[shapely.is_empty(geometry)] = None
    has_height = shapely.get_coordinate_dimension(geometry) > 2
    geometry[has_height] = shapely.force_2d(geometry[has_height])
    if kind in ("Polygon", "Any"):
        _repair_polygons(geometry, table)
    if kind == "Any":
        for position in np.flatnonzero(_is_collection(geometry)):
            largest_kind = list(_KINDS.values())[shapely.get_dimensions(geometry[position])]
            geometry[position] = _parts_of_kind(geometry[position], largest_kind)
        return geometry
    for position in np.flatnonzero(_is_collection(geometry)):
        geometry[position] = _parts_of_kind(geometry[position], _KINDS[kind])
    if kind == "Point":
        return _as_points(geometry, table)

    is_wanted = shapely.get_dimensions(geometry) == _KINDS[kind].dimension
    is_wanted &= ~_is_collection(geometry)
    if not is_wanted.any():
        table.problems.raise_if_any()
        raise GeoRailError(
            f"{table.name} holds no {_KINDS[kind].noun}, which the {table.options.input} input "
            "needs. Check that this is the right file and --layer."
        )
    geometry[~is_wanted] = None
    return geometry


def _repair_polygons(geometry: Array, table: Table) -> None:
    """Make polygons valid, in place. Ground that two of a polygon's parts cover stays inside it."""
    invalid = np.flatnonzero((shapely.get_dimensions(geometry) == 2) & ~shapely.is_valid(geometry))
    if not len(invalid):
        return
    repaired = shapely.make_valid(geometry[invalid], method="structure", keep_collapsed=False)
    geometry[invalid] = np.where(shapely.is_empty(repaired), None, repaired)
    fact = (
        f"In {table.name}, the outlines of {counted(len(invalid), 'polygon')} were not valid, and "
        f"were repaired: {table.row_word} {listed(table.rows[invalid])}."
    )
    advice = "Look at them in a GIS."
    table.note("shape_repaired", "warning", fact, advice, count=len(invalid))


def _is_collection(geometry: Array) -> Array:
    return shapely.get_type_id(geometry) == shapely.GeometryType.GEOMETRYCOLLECTION


def _parts_of_kind(collection: shapely.Geometry, kind: _Kind) -> shapely.Geometry:
    """Return a collection's parts of one kind, or the collection if it has none."""
    parts = shapely.get_parts(shapely.get_parts(collection))  # a member may have parts itself
    parts = parts[(shapely.get_dimensions(parts) == kind.dimension) & ~shapely.is_empty(parts)]
    return kind.combine(parts) if len(parts) else collection


def _as_points(geometry: Array, table: Table) -> Array:
    is_point = shapely.get_type_id(geometry) == shapely.GeometryType.POINT
    is_drawn = ~is_point & ~shapely.is_missing(geometry)
    if is_drawn.any():
        geometry[is_drawn] = shapely.point_on_surface(geometry[is_drawn])
        fact = f"Lines and polygons ({is_drawn.sum():,}) were each taken at a point inside."
        table.note("shape_as_point", "info", fact)
    return geometry


def _read_file(
    path: Path, kind: str, roles: Roles, options: ReadOptions, wants_meaning: WantsMeaning
) -> tuple[Table, Array, Any]:
    frames = []
    for dataset in choose_layers(path, kind, options):
        with gdal_errors(path):
            info = pyogrio.read_info(dataset.path, layer=dataset.layer)
            limits.check_rows(path, info["features"])
            if info["driver"] in ("GeoJSON", "ESRIJSON"):
                require_whole_download(path, dataset)
            frame = read_features(path, dataset, info, list(info["fields"]), options)
            domains = read_domains(dataset, info["driver"])
        if info["features"] > len(frame):
            raise limits.damaged(path, f"{len(frame):,} of {info['features']:,} features are there")
        limits.check_rows(path, len(frame))
        _add_key_column(frame, info["fid_column"], options)
        _decode(frame, domains, roles, options, wants_meaning)
        frames.append(frame)

    if len(frames) == 1:
        features = frames[0]
        numbers = features.index.to_numpy()
    else:  # the folders of a KML file, each of which numbers its own features from 1
        features = pd.concat(frames)
        numbers = np.arange(1, len(features) + 1)
    attributes = pd.DataFrame(features.drop(columns="geometry")).reset_index(drop=True)
    table = Table(str(path), attributes, numbers, options, "feature", format=info["driver"])
    table.assign_roles(roles)
    return table, shapes_of(features), info["crs"]


def _add_key_column(frame: pd.DataFrame, key: str, options: ReadOptions) -> None:
    """Add a GeoPackage's key, which is not among its fields, if it may be the id that is meant."""
    if not key or key in frame:
        return
    named = {**options.shared.get("columns", {}), **options.own.get("columns", {})}
    is_named = key.lower() in (name.lower() for name in named.values())
    is_row_number = key.lower() in ("fid", "objectid", "ogc_fid", "id")
    if is_named or not is_row_number:
        frame.insert(0, key, frame.index)


def _decode(
    frame: pd.DataFrame,
    domains: Domains,
    roles: Roles,
    options: ReadOptions,
    wants_meaning: WantsMeaning,
) -> None:
    """Put the meanings of coded domains in place of their codes."""
    role_of = {}
    for role, columns in candidates(frame.columns, roles, options).items():
        role_of.update(dict.fromkeys(columns, role))
    for column in domains.keys() & set(frame.columns):
        role = role_of.get(column, "")
        # The user's own translation of a code comes first.
        translated = options.values(role or column)
        meanings = {
            code: meaning
            for code, meaning in domains[column].items()
            if meaning and code.upper() not in translated and wants_meaning(role, code, meaning)
        }
        if meanings:
            frame[column] = map_distinct(frame[column], parsing.code).replace(meanings).array
