"""Finding the layers in a GIS file or a zip, and getting their features out through GDAL."""

import re
import struct
import warnings
from collections.abc import Iterator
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
from geo_rail.files.output import gdal_path
from geo_rail.files.table import TableSource, map_distinct
from geo_rail.reading import ReadOptions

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
_BATCH = 8192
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
    if isinstance(source, pd.DataFrame):
        return isinstance(source, gpd.GeoDataFrame)
    path = Path(source)
    if path.suffix.lower() == ".zip" and path.is_file():
        return bool(_zipped_datasets(path))
    return path.suffix.lower() in GIS_SUFFIXES


@contextmanager
def gdal_errors(path: Path) -> Iterator[None]:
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
    with limits.open_zip(path, limits.MAX_GIS_BYTES) as archive:
        names = [PurePosixPath(name) for name in limits.members(archive)]
    found = {part for name in names for part in (name, *name.parents)}
    return sorted(str(p) for p in found if p.suffix.lower() in set(GIS_SUFFIXES) - {".zip"})


def datasets(path: Path) -> list[Dataset]:
    """List every layer in a file."""
    check_intact(path)
    if path.suffix.lower() in (".zip", ".kmz"):
        places = [f"/vsizip/{{{path.absolute().as_posix()}}}/{n}" for n in _zipped_datasets(path)]
    elif path.suffix.lower() in GIS_SUFFIXES:
        places = [gdal_path(path)]
    else:
        raise GeoRailError(
            f"{path} is not a GIS file that can be read. Give one of: {', '.join(GIS_SUFFIXES)}, "
            "or a CSV with a WKT column. Your GIS can save it as a GeoPackage."
        )
    with gdal_errors(path):
        found = [(place, *layer) for place in places for layer in pyogrio.list_layers(place)]
    names = [name for _, name, _ in found]
    return [
        Dataset(
            name if names.count(name) == 1 else f"{place.split('}/')[-1]}/{name}",
            place,
            name,
            kind or "",
        )
        for place, name, kind in found
    ]


def check_intact(path: Path) -> None:
    """Compare a file's size with its own header: GDAL reads the start of a cut file quietly."""
    limits.check_file(path, limits.MAX_GIS_BYTES)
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
        with gdal_errors(part), part.open("rb") as file:
            head = file.read(100).ljust(100, b"\0")
        if part.suffix.lower() == ".dbf":
            count, start, width = struct.unpack("<IHH", head[4:12])
            expected = start + count * width
        elif part.suffix.lower() == ".gpkg":
            expected = int.from_bytes(head[16:18]) * int.from_bytes(head[28:32])
        else:
            expected = 2 * int.from_bytes(head[24:28])
        if (size := part.stat().st_size) < max(expected, 32):
            raise limits.damaged(part, f"it has only {size:,} bytes")


def require_whole_download(path: Path, dataset: Dataset) -> None:
    """Refuse a reply of an ArcGIS service which says that it is only the first page."""
    if dataset.path.startswith("/vsizip/"):
        with limits.open_zip(path, limits.MAX_GIS_BYTES) as archive:
            ends = archive.read(dataset.path.rpartition("}/")[2])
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
    found = datasets(path)
    wanted = options.part("layer", [dataset.label for dataset in found])
    if wanted:
        fitting = [d for d in found if d.label.lower() == wanted.lower()]
    elif path.suffix.lower() in _OSM_SUFFIXES:
        # The other layers of lines are routes, which repeat the track that they run on.
        usual = {"Point": "points", "LineString": "lines", "Polygon": "multipolygons"}[kind]
        fitting = [d for d in found if d.label == usual]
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


def read_features(
    path: Path, dataset: Dataset, info: dict[str, Any], columns: list[str], options: ReadOptions
) -> gpd.GeoDataFrame:
    is_shapefile = info["driver"] == "ESRI Shapefile"
    sniff = is_shapefile and not options.get("encoding") and not _has_cpg(path, dataset)
    encoding = "ISO-8859-1" if sniff else options.use("encoding") if is_shapefile else None
    frame = None
    if info["driver"] in ("GPKG", "FlatGeobuf") and info["features"] > 0:
        with suppress(NotImplementedError):  # curves and domains, which the next reader takes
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
            where=_railways_only(info),
        )
        # Blanks make that reader turn long integers into floats, which drops their last digits.
        floats = frame.select_dtypes(float)
        if long := [name for name in floats if (floats[name].abs() >= 2**53).any()]:
            exact = pyogrio.read_arrow(
                dataset.path, layer=dataset.layer, columns=long, read_geometry=False
            )[1]
            for name in long:
                frame[name] = np.array(exact[name].to_pylist(), dtype=object)
    for name in columns if sniff else ():
        if pd.api.types.is_string_dtype(frame[name]) or frame[name].dtype == object:
            frame[name] = map_distinct(frame[name], _recoded).array
    return frame


def _railways_only(info: dict[str, Any]) -> str | None:
    """Return a filter that spares us the millions of roads in an OpenStreetMap extract."""
    if info["driver"] == "OSM" and "railway" in info["fields"]:
        return "railway IS NOT NULL"
    return None


def read_in_batches(path: str, layer: str, columns: list[str] | None = None) -> pd.DataFrame:
    """Read a large layer, indexed by feature id, without holding all of its geometry twice."""
    stream = pyogrio.open_arrow(
        path, layer=layer, columns=columns, return_fids=True, batch_size=_BATCH, use_pyarrow=True
    )
    with stream as (about, reader):
        if any(pa.types.is_dictionary(field.type) for field in reader.schema):
            raise NotImplementedError("this reader gives a coded domain's meanings, not its codes")
        name = (about["geometry_name"] or "wkb_geometry") if about["geometry_type"] else None
        others = [field.name for field in reader.schema if field.name != name]
        attributes, shapes = [reader.schema.empty_table().select(others)], [np.zeros(0, object)]
        for batch in reader:
            # A copy, since any one of GDAL's own columns keeps its whole batch in memory.
            attributes.append(pa.table(pa.concat_batches([batch.select(others)])))
            if name:
                wkb = batch[name].to_numpy(zero_copy_only=False)
                shapes.append(shapely.from_wkb(wkb, on_invalid="fix"))
    table = pa.concat_tables(attributes).combine_chunks()
    frame = table.to_pandas(integer_object_nulls=True, use_threads=False)
    frame = frame.set_index(about["fid_column"])
    if not name:
        return frame
    return gpd.GeoDataFrame(
        frame, geometry=gpd.array.GeometryArray(np.concatenate(shapes), crs=about["crs"])
    )


def _has_cpg(path: Path, dataset: Dataset) -> bool:
    names = [p.name for p in path.parent.iterdir()]
    if dataset.path.startswith("/vsizip/"):
        with limits.open_zip(path, limits.MAX_GIS_BYTES) as archive:
            names = [PurePosixPath(name).name for name in archive.namelist()]
    return f"{dataset.layer}.cpg".lower() in map(str.lower, names)


def _recoded(cell: object) -> str:
    """Recover text that was read byte for byte: UTF-8 if it can be, else Windows-1252."""
    if not isinstance(cell, str) or cell.isascii():
        return parsing.text(cell)
    raw = cell.encode("latin-1", errors="replace")
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")
