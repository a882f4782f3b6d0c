"""Reading a layer of any GIS format as a table, with its geometry in longitude and latitude."""

import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import pyproj
import shapely

from geo_rail.config import ReadOptions
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.read import cells, files, tabular
from geo_rail.read.table import Roles, Table, map_distinct, match_roles
from geo_rail.spatial.ground import LONLAT, Array

WKT_ROLE = {"wkt": ("geometry", "geom", "thegeom", "wktgeom", "shape")}
GIS_SUFFIXES = (".shp", ".gpkg", ".geojson", ".json", ".gdb", ".kml", ".kmz", ".fgb", ".zip")
_BATCH = 8192
_DIMENSION = {"Point": 0, "LineString": 1, "Polygon": 2}
_LAYER_TYPES = {
    "Point": ("Point",),
    "LineString": ("Line", "Curve"),
    "Polygon": ("Polygon", "Surface"),
}
_NOUN = {"Point": "points", "LineString": "lines", "Polygon": "polygons"}


@dataclass
class Layer:
    table: Table
    geometry: Array
    crs: str
    """The name of the CRS that the file is in."""


class Dataset(NamedTuple):
    """A layer of a file, or of a file inside a zip."""

    label: str
    path: str
    layer: str
    geometry_type: str


def is_gis(source: Any) -> bool:
    if isinstance(source, pd.DataFrame):
        return isinstance(source, gpd.GeoDataFrame)
    path = Path(source)
    if path.suffix.lower() == ".zip" and path.is_file():
        return bool(_zipped_datasets(path))
    return path.suffix.lower() in GIS_SUFFIXES


def read_layer(
    source: Any, kind: str, roles: Roles, options: ReadOptions, *, all_columns: bool = False
) -> Layer:
    """Read the layer of `kind` geometry. Unless told otherwise, only the roles' columns."""
    crs = None
    if isinstance(source, gpd.GeoDataFrame):
        geometry, crs = np.asarray(source.geometry.array), source.crs
        table = tabular.table_of_frame(source.drop(columns=source.geometry.name), options)
        table.assign_roles(roles)
    elif isinstance(source, pd.DataFrame) or Path(source).suffix.lower() in (
        tabular.TEXT_SUFFIXES + tabular.EXCEL_SUFFIXES
    ):
        table = tabular.read_table(source, {**roles, **WKT_ROLE}, options)
        geometry = wkt_geometry(table)
    else:
        table, geometry, crs = _read_file(Path(source), kind, roles, options, all_columns)
    if not len(table):
        raise GeoRailError(f"{table.name} has no features. Export it again with its data.")
    return place_layer(table, geometry, crs, kind)


def wkt_geometry(table: Table) -> Array:
    table.require("wkt")
    table.problems.raise_if_any()
    written = table.text("wkt").to_numpy(dtype=object)
    with np.errstate(invalid="ignore"):
        geometry = shapely.from_wkt(written, on_invalid="ignore")
    bad = shapely.is_missing(geometry) & (written != "")
    fix = "Export the geometry as WKT again; Excel cuts cells at 32,767 characters."
    table.flag(bad, "wkt", "{} is not valid WKT", fix)
    return geometry


def place_layer(table: Table, geometry: Array, crs: Any, kind: str) -> Layer:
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
    box = shapely.bounds(geometry)
    off_earth = ~shapely.is_missing(geometry) & ~(abs(box) <= [180.001, 90, 180.001, 90]).all(
        axis=1
    )
    if kind != "Point":  # the yard readers say what is wrong with each point
        table.flag(
            off_earth,
            "",
            f"its coordinates are not possible in {declared.name}",
            f"Declare the CRS that the file is really in with --crs {table.options.input}=EPSG:CODE.",
        )
    return Layer(table, geometry, declared.name)


def _declared_crs(table: Table, crs: Any) -> pyproj.CRS:
    try:
        found = pyproj.CRS(crs) if crs else None
        if found and (found.is_engineering or found.name.lower().startswith("undefined")):
            found = None
        given = table.options.own.get("crs") or (None if found else table.options.get("crs"))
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
            message = f"{counted(drawn.sum(), 'shape')} stand for a point on them."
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


@contextmanager
def _gdal_errors(path: Path) -> Iterator[None]:
    errors = pyogrio.errors
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (errors.DataSourceError, errors.DataLayerError, OSError, ValueError) as error:
        raise files.damaged(path, error) from None


def _zipped_datasets(path: Path) -> list[str]:
    with files.open_zip(path, files.MAX_GIS_BYTES) as archive:
        names = [PurePosixPath(name) for name in files.members(archive)]
    found = {part for name in names for part in (name, *name.parents)}
    return sorted(str(p) for p in found if p.suffix.lower() in set(GIS_SUFFIXES) - {".zip"})


def datasets(path: Path) -> list[Dataset]:
    """List every layer in a file."""
    check_intact(path)
    places = [str(path.resolve())]
    if path.suffix.lower() in (".zip", ".kmz"):
        places = [f"/vsizip/{{{path.resolve().as_posix()}}}/{n}" for n in _zipped_datasets(path)]
    elif path.suffix.lower() not in GIS_SUFFIXES:
        raise GeoRailError(
            f"{path} is not a GIS file that can be read. Give one of: {', '.join(GIS_SUFFIXES)}, "
            "or a CSV with a WKT column."
        )
    with _gdal_errors(path):
        found = [(place, *layer) for place in places for layer in pyogrio.list_layers(place)]
    names = [name for _, name, _ in found]
    return [
        Dataset(name if names.count(name) == 1 else f"{place.split('}/')[-1]}/{name}", place, name, kind or "")
        for place, name, kind in found
    ]  # fmt: skip


def check_intact(path: Path) -> None:
    """Compare a file's size with its own header: GDAL reads the start of a cut file quietly."""
    files.check_file(path, files.MAX_GIS_BYTES)
    parts = [path]
    if path.suffix.lower() == ".shp":
        parts = [p for p in path.parent.iterdir() if p.stem == path.stem]
        if missing := {".shx", ".dbf"} - {part.suffix.lower() for part in parts}:
            raise GeoRailError(
                f"{path} has no {' or '.join(sorted(missing))} file beside it. Copy all of the "
                "shapefile's parts."
            )
    for part in parts:
        if part.suffix.lower() not in (".shp", ".shx", ".dbf", ".gpkg"):
            continue
        with _gdal_errors(part), part.open("rb") as file:
            head = file.read(100).ljust(100, b"\0")
        if part.suffix.lower() == ".dbf":
            count, start, width = struct.unpack("<IHH", head[4:12])
            expected = start + count * width
        elif part.suffix.lower() == ".gpkg":
            expected = int.from_bytes(head[16:18]) * int.from_bytes(head[28:32])
        else:
            expected = 2 * int.from_bytes(head[24:28])
        if (size := part.stat().st_size) < expected:
            raise files.damaged(part, f"{size:,} bytes where its header says {expected:,}")


def _choose(path: Path, kind: str, options: ReadOptions) -> list[Dataset]:
    found = datasets(path)
    wanted = options.own.get("layer") or (options.get("layer") if len(found) > 1 else None)
    if wanted:
        fitting = [d for d in found if d.label.lower() == wanted.lower()]
    else:
        spatial = [d for d in found if d.geometry_type]
        words = (*_LAYER_TYPES[kind], "Unknown", "Collection")
        fitting = [d for d in spatial if any(w in d.geometry_type for w in words)] or spatial
        if fitting and path.suffix.lower() in (".kml", ".kmz"):
            return fitting  # Google Earth's folders are one list
    if len(fitting) != 1:
        if not wanted and not fitting:
            raise GeoRailError(f"{path} holds no GIS layer. Check that it is the right file.")
        cause = f"has no layer {wanted!r}" if wanted else "has several layers that could be meant"
        names = listed((d.label for d in found), 30)
        raise GeoRailError(
            f"{path} {cause}. Choose with --layer {options.input}=NAME from: {names}."
        )
    return fitting


def _read_file(
    path: Path, kind: str, roles: Roles, options: ReadOptions, all_columns: bool
) -> tuple[Table, Array, Any]:
    frames, fields = [], []
    for dataset in _choose(path, kind, options):
        with _gdal_errors(path):
            info = pyogrio.read_info(dataset.path, layer=dataset.layer)
            files.check_rows(path, info["features"])
            fields = list(info["fields"])
            needed = set(match_roles(fields, roles, options).values())
            columns = [name for name in fields if all_columns or name in needed]
            frame = _features(path, dataset, info, columns, options)
        if info["features"] > len(frame):
            raise files.damaged(path, f"{len(frame):,} of {info['features']:,} features are there")
        files.check_rows(path, len(frame))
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
    return table, np.asarray(features.geometry.array), info["crs"]


def _features(
    path: Path, dataset: Dataset, info: dict[str, Any], columns: list[str], options: ReadOptions
) -> gpd.GeoDataFrame:
    is_shapefile = info["driver"] == "ESRI Shapefile"
    sniff = is_shapefile and not options.get("encoding") and not _has_cpg(path, dataset)
    encoding = "ISO-8859-1" if sniff else options.get("encoding") if is_shapefile else None
    frame = None
    if info["driver"] in ("GPKG", "FlatGeobuf") and info["features"] > 0:
        with suppress(NotImplementedError):  # curves, which the reader below turns into lines
            frame = read_in_batches(dataset.path, dataset.layer, columns)
    if frame is None:
        frame = pyogrio.read_dataframe(
            dataset.path,
            layer=dataset.layer,
            columns=columns,
            encoding=encoding,
            fid_as_index=True,
            on_invalid="fix",
            use_arrow=False,
        )
    for name in columns if sniff else ():
        if pd.api.types.is_string_dtype(frame[name]) or frame[name].dtype == object:
            frame[name] = map_distinct(frame[name], _recoded).array
    return frame


def read_in_batches(path: str, layer: str, columns: list[str] | None = None) -> pd.DataFrame:
    """Read a large layer, indexed by feature id, without holding all of its geometry twice."""
    stream = pyogrio.open_arrow(
        path, layer=layer, columns=columns, return_fids=True, batch_size=_BATCH, use_pyarrow=True
    )
    with stream as (about, reader):
        name = (about["geometry_name"] or "wkb_geometry") if about["geometry_type"] else None
        others = [field.name for field in reader.schema if field.name != name]
        attributes, shapes = (
            [reader.schema.empty_table().select(others)],
            [np.zeros(0, dtype=object)],
        )
        for batch in reader:
            attributes.append(pa.table(batch.select(others)))
            if name:
                shapes.append(
                    shapely.from_wkb(batch[name].to_numpy(zero_copy_only=False), on_invalid="fix")
                )
    frame = pa.concat_tables(attributes).combine_chunks().to_pandas().set_index(about["fid_column"])
    if not name:
        return frame
    return gpd.GeoDataFrame(
        frame, geometry=gpd.array.GeometryArray(np.concatenate(shapes), crs=about["crs"])
    )


def _has_cpg(path: Path, dataset: Dataset) -> bool:
    names = [p.name for p in path.parent.iterdir()]
    if dataset.path.startswith("/vsizip/"):
        with files.open_zip(path, files.MAX_GIS_BYTES) as archive:
            names = [PurePosixPath(name).name for name in archive.namelist()]
    return f"{dataset.layer}.cpg".lower() in map(str.lower, names)


def _recoded(cell: Any) -> str:
    """Recover text that was read byte for byte: UTF-8 if it can be, else Windows-1252."""
    if not isinstance(cell, str) or cell.isascii():
        return cells.text(cell)
    raw = cell.encode("latin-1", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
