"""Finding the layers in a GIS file or a zip, and getting their features out through GDAL."""

import re
import struct
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from geo_rail.errors import GeoRailError, listed
from geo_rail.files import limits, parsing
from geo_rail.files.columns import map_distinct
from geo_rail.files.output import gdal_path
from geo_rail.files.table import TableSource
from geo_rail.settings.reading import ReadOptions
from geo_rail.spatial.groups import Array

GIS_SUFFIXES = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".json",
    ".gdb",
    ".kml",
    ".kmz",
    ".fgb",
    ".pbf",
    ".osm",
    ".zip",
)
_OSM_SUFFIXES = (".pbf", ".osm")
_FIRST_PAGE_ONLY = re.compile(rb'"exceededTransferLimit"\s*:\s*true')
_JSON_END_BYTES = 2**20
_ROWS_AT_ONCE = 8192
_EXACT_IN_A_FLOAT = 2**53
_LAYER_TYPES = {
    "Point": ("Point",),
    "LineString": ("Line", "Curve"),
    "Polygon": ("Polygon", "Surface"),
}


class Dataset(NamedTuple):
    """A layer of a file, or of a file inside a zip."""

    label: str
    path: str
    layer: str
    geometry_type: str


def is_gis(source: TableSource) -> bool:
    """Tell a GIS layer from a plain table. A zip may hold either."""
    if isinstance(source, pd.DataFrame):
        return isinstance(source, gpd.GeoDataFrame)
    path = Path(source)
    if path.suffix.lower() == ".zip" and path.is_file():
        return bool(_zipped_datasets(path))
    return path.suffix.lower() in GIS_SUFFIXES


@contextmanager
def gdal_errors(path: Path) -> Iterator[None]:
    """Turn GDAL's errors into ours, and keep its warnings from the user."""
    errors = pyogrio.errors
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except errors.GeometryError as error:
        raise GeoRailError(
            f"{path} has a kind of geometry that cannot be read ({error}). Export the layer from "
            "your GIS without Z and M values."
        ) from None
    except (errors.DataSourceError, errors.DataLayerError, OSError, ValueError) as error:
        raise limits.damaged(path, error) from None


def _zipped_datasets(path: Path) -> list[str]:
    """List the GIS files in a zip. A geodatabase is a folder, and so a parent of its members."""
    with limits.open_zip(path, limits.MAX_GIS_BYTES) as archive:
        members = [PurePosixPath(name) for name in limits.members(archive)]
    files_and_folders = {entry for member in members for entry in (member, *member.parents)}
    suffixes = set(GIS_SUFFIXES) - {".zip"}
    return sorted(str(entry) for entry in files_and_folders if entry.suffix.lower() in suffixes)


def datasets(path: Path) -> list[Dataset]:
    """List every layer in a file."""
    check_intact(path)
    if path.suffix.lower() in (".zip", ".kmz"):
        archive = f"/vsizip/{{{path.absolute().as_posix()}}}"
        places = [f"{archive}/{member}" for member in _zipped_datasets(path)]
    elif path.suffix.lower() in GIS_SUFFIXES:
        places = [gdal_path(path)]
    else:
        raise GeoRailError(
            f"{path} is not a GIS file that can be read. Give one of: {', '.join(GIS_SUFFIXES)}, "
            "or a CSV with a WKT column. Your GIS can save it as a GeoPackage."
        )
    found = []
    with gdal_errors(path):
        for place in places:
            for layer, geometry_type in pyogrio.list_layers(place):
                found.append(Dataset(layer, place, layer, geometry_type or ""))

    # Two files in a zip may have layers of one name, which their files' names then tell apart.
    times_named = Counter(dataset.layer for dataset in found)
    for position, dataset in enumerate(found):
        if times_named[dataset.layer] > 1:
            found[position] = dataset._replace(label=f"{_member_of(dataset)}/{dataset.layer}")
    return found


def _member_of(dataset: Dataset) -> str:
    """Return a zipped data set's path inside its zip."""
    return dataset.path.rpartition("}/")[2]


def check_intact(path: Path) -> None:
    """Compare a file's size with its own header: GDAL reads the start of a cut file quietly."""
    limits.check_file(path, limits.MAX_GIS_BYTES)
    parts = [path]
    if path.suffix.lower() == ".shp":
        parts = [file for file in path.parent.iterdir() if file.stem == path.stem]
        missing = {".shx", ".dbf"} - {part.suffix.lower() for part in parts}
        if missing:
            raise GeoRailError(
                f"{path} has no {' or '.join(sorted(missing))} file beside it. Copy all of the "
                "shapefile's parts."
            )
    for part in parts:
        if part.suffix.lower() in (".shp", ".shx", ".dbf", ".gpkg"):
            size = part.stat().st_size
            if size < max(_stated_size(part), 32):
                raise limits.damaged(part, f"it has only {size:,} bytes")


def _stated_size(path: Path) -> int:
    """Return the bytes that a file's header says it has."""
    with gdal_errors(path), path.open("rb") as file:
        header = file.read(100).ljust(100, b"\0")
    if path.suffix.lower() == ".dbf":
        row_count, header_bytes, row_bytes = struct.unpack("<IHH", header[4:12])
        return header_bytes + row_count * row_bytes
    if path.suffix.lower() == ".gpkg":
        page_bytes = int.from_bytes(header[16:18])
        page_count = int.from_bytes(header[28:32])
        return page_bytes * page_count
    two_byte_words = int.from_bytes(header[24:28])
    return 2 * two_byte_words


def require_whole_download(path: Path, dataset: Dataset) -> None:
    """Refuse a reply of an ArcGIS service which says that it is only the first page."""
    if dataset.path.startswith("/vsizip/"):
        with limits.open_zip(path, limits.MAX_GIS_BYTES) as archive:
            ends = archive.read(_member_of(dataset))
    else:
        # The flag stands before the features or after them.
        with path.open("rb") as file:
            ends = file.read(_JSON_END_BYTES)
            file.seek(max(0, path.stat().st_size - _JSON_END_BYTES))
            ends += file.read()
    if _FIRST_PAGE_ONLY.search(ends):
        raise GeoRailError(
            f"{path} is only the first page of a download: the service marked it "
            "exceededTransferLimit. Download the whole layer; for the rail network, "
            "`geo-rail fetch rail` does that."
        )


def choose_layers(path: Path, kind: str, options: ReadOptions) -> list[Dataset]:
    """Return the layer that the user named, or else the only one of this kind of geometry."""
    found = datasets(path)
    labels = [dataset.label for dataset in found]
    wanted = options.part("layer", labels)
    if wanted:
        fitting = [dataset for dataset in found if dataset.label.lower() == wanted.lower()]
    elif path.suffix.lower() in _OSM_SUFFIXES:
        # The other layers of lines are routes, which repeat the track that they run on.
        usual = {"Point": "points", "LineString": "lines", "Polygon": "multipolygons"}.get(kind)
        fitting = [dataset for dataset in found if dataset.label == usual]
    else:
        spatial = [dataset for dataset in found if dataset.geometry_type]
        fitting = [dataset for dataset in spatial if _may_hold(dataset, kind)] or spatial
        if fitting and path.suffix.lower() in (".kml", ".kmz"):
            return fitting  # Google Earth's folders are one list
    if len(fitting) == 1:
        return fitting
    if not wanted and not fitting:
        raise GeoRailError(f"{path} holds no GIS layer. Check that it is the right file.")
    cause = f"has no layer {wanted!r}" if wanted else "has several layers that could be meant"
    raise GeoRailError(
        f"{path} {cause}. Choose with --layer {options.input}=NAME from: {listed(labels, 30)}."
    )


def _may_hold(dataset: Dataset, kind: str) -> bool:
    if kind == "Any":
        return True
    words = (*_LAYER_TYPES[kind], "Unknown", "Collection")
    return any(word in dataset.geometry_type for word in words)


def read_features(
    path: Path, dataset: Dataset, info: dict[str, Any], columns: list[str], options: ReadOptions
) -> gpd.GeoDataFrame:
    """Read a layer, indexed by feature id. `info` is what `pyogrio.read_info` says of it."""
    if info["driver"] in ("GPKG", "FlatGeobuf") and info["features"] > 0:
        with suppress(NotImplementedError):  # curves and domains, which the next reader takes
            return read_in_batches(dataset.path, dataset.layer, columns)

    encoding = None
    must_guess_encoding = False
    if info["driver"] == "ESRI Shapefile":
        must_guess_encoding = not options.get("encoding") and not _has_cpg(path, dataset)
        # Latin-1 keeps every byte as it is, for `_recoded` to judge.
        encoding = "ISO-8859-1" if must_guess_encoding else options.use("encoding")
    frame = pyogrio.read_dataframe(
        dataset.path,
        layer=dataset.layer,
        columns=columns,
        encoding=encoding,
        fid_as_index=True,
        on_invalid="fix",
        use_arrow=False,
        where=_railways_only(info),
    )
    _restore_long_integers(frame, dataset)
    if must_guess_encoding:
        for name in columns:
            if pd.api.types.is_string_dtype(frame[name]) or frame[name].dtype == object:
                frame[name] = map_distinct(frame[name], _recoded).array
    return frame


def _restore_long_integers(frame: pd.DataFrame, dataset: Dataset) -> None:
    """Read again the ids that blanks have turned into floats, which drops their last digits."""
    floats = frame.select_dtypes(float)
    long = [name for name in floats if (floats[name].abs() >= _EXACT_IN_A_FLOAT).any()]
    if not long:
        return
    _, exact = pyogrio.read_arrow(
        dataset.path, layer=dataset.layer, columns=long, read_geometry=False
    )
    for name in long:
        frame[name] = np.array(exact[name].to_pylist(), dtype=object)


def _railways_only(info: dict[str, Any]) -> str | None:
    """Return a filter that spares us the millions of roads in an OpenStreetMap extract."""
    if info["driver"] == "OSM" and "railway" in info["fields"]:
        return "railway IS NOT NULL"
    return None


def read_in_batches(
    path: str,
    layer: str,
    columns: list[str] | None = None,
    on_wkb: Callable[[Array], object] = lambda wkb: None,
) -> pd.DataFrame:
    """Read a large layer, indexed by feature id, without holding all of its geometry twice.

    `on_wkb` is given each batch of shapes as they are stored.
    """
    stream = pyogrio.open_arrow(
        path,
        layer=layer,
        columns=columns,
        return_fids=True,
        batch_size=_ROWS_AT_ONCE,
        use_pyarrow=True,
    )
    with stream as (about, reader):
        if any(pa.types.is_dictionary(field.type) for field in reader.schema):
            raise NotImplementedError("this reader gives a coded domain's meanings, not its codes")
        shape_column = None
        if about["geometry_type"]:
            shape_column = about["geometry_name"] or "wkb_geometry"
        others = [field.name for field in reader.schema if field.name != shape_column]
        attributes = [reader.schema.empty_table().select(others)]
        shapes = [np.zeros(0, object)]
        for batch in reader:
            # A copy, since any one of GDAL's own columns keeps its whole batch in memory.
            attributes.append(pa.table(pa.concat_batches([batch.select(others)])))
            if shape_column:
                wkb = batch[shape_column].to_numpy(zero_copy_only=False)
                on_wkb(wkb)
                shapes.append(shapely.from_wkb(wkb, on_invalid="fix"))

    table = pa.concat_tables(attributes).combine_chunks()
    frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
    frame = frame.set_index(about["fid_column"])
    if not shape_column:
        return frame
    geometry = gpd.array.GeometryArray(np.concatenate(shapes), crs=about["crs"])
    return gpd.GeoDataFrame(frame, geometry=geometry)


def _has_cpg(path: Path, dataset: Dataset) -> bool:
    """Tell whether a shapefile has the part that states its encoding."""
    if dataset.path.startswith("/vsizip/"):
        with limits.open_zip(path, limits.MAX_GIS_BYTES) as archive:
            beside = [PurePosixPath(member).name for member in archive.namelist()]
    else:
        beside = [file.name for file in path.parent.iterdir()]
    return f"{dataset.layer}.cpg".lower() in map(str.lower, beside)


def _recoded(cell: object) -> str:
    """Recover text that was read byte for byte: UTF-8 if it can be, else Windows-1252."""
    if not isinstance(cell, str) or cell.isascii():
        return parsing.text(cell)
    raw = cell.encode("latin-1", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
