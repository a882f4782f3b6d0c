"""Writing files so that a failed or killed run never leaves half of one."""

import glob
import os
import re
import shutil
import struct
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio
import shapely

from geo_rail.errors import GeoRailError

PathLike: TypeAlias = str | os.PathLike[str]

_ROWS_AT_ONCE = 16_384
_NO_GEOMETRY = np.array(None)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Written:
    """What a command wrote, and what it has to say about it."""

    files: list[Path]
    findings: pd.DataFrame


def check_target(
    path: PathLike, overwrite: bool, suffixes: Iterable[str] = (), inputs: Iterable[object] = ()
) -> Path:
    """Refuse an output file that must not be written, before the work is done."""
    target, endings = Path(path), list(suffixes)
    if endings and target.suffix.lower() not in endings:
        raise GeoRailError(f"{target}: the output's name must end in {' or '.join(endings)}.")
    if target.is_dir():
        raise GeoRailError(f"{target} is a folder. Give a file name.")
    if not target.exists():
        return target
    for source in inputs:
        if (
            isinstance(source, str | os.PathLike)
            and Path(source).exists()
            and target.samefile(source)
        ):
            raise GeoRailError(f"{target} is also an input. Give the output another name.")
    if not overwrite:
        raise GeoRailError(f"{target} already exists. Add --overwrite, or give another name.")
    return target


def gdal_path(path: Path) -> str:
    """Give a path that pyogrio will take literally. Except on a Windows drive, it splits at a !."""
    whole = str(path.absolute())
    if "!" in whole and not re.match("[A-Za-z]:", whole):
        raise GeoRailError(
            f"GIS files cannot be used at {whole}, because of the ! in its path. Rename the file "
            "or folder, or use another."
        )
    return whole


def glob_safe(name: str) -> str:
    """Make a file name stand for itself alone in a `stale` pattern."""
    return glob.escape(name)


def check_folder(path: PathLike, overwrite: bool, names: Iterable[str]) -> Path:
    """Refuse an output folder that already holds one of the named files."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise GeoRailError(f"{folder} is a file. Give the name of a folder.")
    for name in names:
        check_target(folder / name, overwrite)
    return folder


@contextmanager
def staged_folder(
    folder: Path, overwrite: bool, inputs: Iterable[object] = (), stale: Iterable[str] = ()
) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` once all are complete.

    `stale` are patterns of an earlier run's files, removed unless this run writes them again.
    Other files in `folder` are left alone.
    """
    sources, is_new, stage, keep = list(inputs), not folder.exists(), None, False
    try:
        folder.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=".geo_rail_", dir=folder))
        # mkdtemp's folder is private, and on Windows its files would stay so after the move.
        stage.rmdir()
        stage.mkdir()
        yield stage
        moves = {new: folder / new.relative_to(stage) for new in stage.rglob("*") if new.is_file()}
        for target in moves.values():
            check_target(target, overwrite, inputs=sources)
        old = {path for pattern in stale for path in folder.glob(pattern)} - set(moves.values())
        keep = True
        held = [message for new, target in moves.items() if (message := _replace(new, target))]
        keep = False
        if held:
            raise GeoRailError("\n".join(held))
        for path in old if overwrite else ():
            path.unlink()
    except OSError as error:
        kept = f" The new files are in {stage}." if keep else ""
        raise GeoRailError(
            f"Cannot write in {folder}: {error.strerror or error}. "
            f"Check that the folder is writable and the disk has room.{kept}"
        ) from None
    finally:
        if stage and not keep:
            shutil.rmtree(stage, ignore_errors=True)
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()


@contextmanager
def staged_file(target: Path, overwrite: bool) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` once it is complete."""
    with staged_folder(target.parent, overwrite) as stage:
        yield stage / target.name


def _replace(new: Path, target: Path) -> str:
    """Move a file into place. If a program holds the old one, keep both and say so."""
    target.parent.mkdir(parents=True, exist_ok=True)
    # SQLite would replay an open GeoPackage's write-ahead log into the new file.
    log = target.with_name(target.name + "-wal")
    if not (log.exists() and log.stat().st_size):
        try:
            new.replace(target)
        except PermissionError:
            pass
        else:
            return ""
    spare, number = target.with_stem(target.stem + "_new"), 1
    while spare.exists():
        number += 1
        spare = target.with_stem(f"{target.stem}_new{number}")
    new.rename(spare)
    return (
        f"{target} is open in another program, so it is unchanged and the new file is {spare}. "
        "Close QGIS, ArcGIS, Excel or the viewer that has it open, then rename the new file."
    )


def _as_text(cell: Any) -> Any:
    """Put Excel's apostrophe before text that it would run as a formula."""
    if not isinstance(cell, str) or not cell.startswith(_FORMULA_STARTS):
        return cell
    is_number = not cell[1:].strip("0123456789.,eE+") and cell[0] in "+-" and "+" not in cell[1:]
    return cell if is_number else "'" + cell


def with_notice(frame: pd.DataFrame, notice: str | None) -> pd.DataFrame:
    return frame.assign(notice=notice) if notice else frame


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV that Excel opens with its accents whole and its text left as text."""
    safe = frame.copy()
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(_as_text))
    safe.columns = [_as_text(name) for name in frame.columns]
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")


def write_layer(
    frame: pd.DataFrame,
    path: Path,
    layer: str,
    geometry_type: str | None = None,
    *,
    crs: str = "EPSG:4326",
    about: str = "",
) -> None:
    """Add a layer to a GeoPackage 1.2, with its geometry type declared even when it is empty."""
    table = pa.table({name: _arrow(frame[name]) for name in frame.columns if name != "geometry"})
    destination = gdal_path(path)
    schema, spatial = table.schema, dict[str, Any]()
    if geometry_type:
        schema = schema.append(pa.field("geom", pa.large_binary()))
        spatial = {"geometry_name": "geom", "geometry_type": geometry_type, "crs": crs}

    def batches() -> Iterator[pa.RecordBatch]:
        """Encode geometry a little at a time, so that it is never all held twice."""
        for at in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.slice(at, _ROWS_AT_ONCE).combine_chunks()
            if geometry_type:
                shapes = np.asarray(frame["geometry"].array[at : at + _ROWS_AT_ONCE], dtype=object)
                rows = rows.append_column("geom", _wkb(shapes, geometry_type))
            yield from rows.to_batches()

    # The file is a scratch copy until it is whole, so it needs no journal. Large pages are
    # faster, but would bloat a small file.
    tuning = {"OGR_SQLITE_JOURNAL": "OFF"}
    if len(table) > 50_000:
        tuning["OGR_SQLITE_PRAGMA"] = "page_size=65536"
    before = {name: pyogrio.get_gdal_config_option(name) for name in tuning}
    pyogrio.set_gdal_config_options(tuning)
    try:
        pyogrio.write_arrow(
            pa.RecordBatchReader.from_batches(schema, batches()),
            destination,
            layer=layer,
            driver="GPKG",
            dataset_options={} if path.exists() else {"VERSION": "1.2"},
            layer_options={"DESCRIPTION": about} if about else {},
            **spatial,
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(str(error)) from error
    finally:
        pyogrio.set_gdal_config_options(before)


def _arrow(column: pd.Series) -> pa.Array:
    if pd.api.types.is_bool_dtype(column):
        kind = pa.bool_()
    elif pd.api.types.is_integer_dtype(column):
        kind = pa.int64() if (column.abs() >= 2**31).any() else pa.int32()
    elif pd.api.types.is_float_dtype(column):
        kind = pa.float64()
    else:
        column, kind = column.astype("str"), pa.large_string()
    return pa.array(column, type=kind, from_pandas=True)


def _wkb(geometry: np.ndarray, geometry_type: str) -> pa.Array:
    """Encode geometry, wrapping single parts where the layer is of a multi type."""
    code = {"MultiLineString": 5, "MultiPolygon": 6}.get(geometry_type)
    # A multi of one part is that part behind a nine-byte header.
    header = struct.pack("<BII", 1, code or 0, 1)
    kinds = shapely.get_type_id(geometry)
    is_line = (kinds == 1) & (code == 5)
    others = shapely.to_wkb(np.where(is_line, _NO_GEOMETRY, geometry), output_dimension=2)
    for at in np.flatnonzero((kinds >= 0) & (kinds != code) & ~is_line) if code else ():
        others[at] = header + others[at]
    encoded = pa.array(others, type=pa.large_binary())
    return (
        pc.if_else(is_line, _lines_wkb(geometry, is_line, header), encoded)
        if is_line.any()
        else encoded
    )


def _lines_wkb(geometry: np.ndarray, is_line: np.ndarray, header: bytes) -> pa.Array:
    """Encode plain lines straight from their coordinates, several times as fast as GEOS does."""

    def cut_up(values: np.ndarray, sizes: np.ndarray) -> pa.Array:
        buffers = [
            None,
            pa.py_buffer(np.r_[0, np.cumsum(sizes, dtype=np.int64)]),
            pa.py_buffer(values),
        ]
        return pa.Array.from_buffers(pa.large_binary(), len(sizes), buffers)

    lines = np.where(is_line, geometry, _NO_GEOMETRY)
    counts = shapely.get_num_coordinates(lines).astype("<u4")
    joined = pc.binary_join_element_wise(
        pa.scalar(header + struct.pack("<BI", 1, 2), pa.large_binary()),
        cut_up(counts, np.full(len(counts), 4)),
        cut_up(shapely.get_coordinates(lines).astype("<f8", copy=False), counts * 16),
        pa.scalar(b"", pa.large_binary()),
    )
    return joined
