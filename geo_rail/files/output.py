"""What every command's output shares: where it may go, how a CSV is written, what is returned."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.findings import notebook_html

PathLike: TypeAlias = str | os.PathLike[str]

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


@dataclass(frozen=True)
class Written:
    """What a function wrote, and what it has to say about it.

    Attributes
    ----------
    files : list of Path
        The files, with the one to open first.
    findings : DataFrame
        Things to look at, worst first. `severity` is error, warning or info; `check` names the
        kind, `subject` the county, yard or input, and `message` says it in words. `amount`, in its
        `unit`, and `count` are its figures, and `advice` is the part that says what to do.

    Examples
    --------
    >>> written = geo_rail.export_table("result.gpkg", "long.csv")
    >>> written.files[0].name, "severity" in written.findings
    ('long.csv', True)
    """

    files: list[Path]
    findings: pd.DataFrame

    def _repr_html_(self) -> str:
        return notebook_html("Written", pd.DataFrame({"file": self.files}), self.findings)


class Fingerprint(NamedTuple):
    """An input that is known by its content alone, as a saved result knows its own."""

    name: str
    sha256: str


def sha256(path: Path) -> str:
    """Hash a file; or, in name order, a folder's files or the parts of a shapefile."""
    digest = hashlib.sha256()
    for file in parts_of(path):
        with file.open("rb") as stream:
            # Large blocks, since each one must wait its turn for the interpreter lock.
            for block in iter(partial(stream.read, 2**24), b""):
                digest.update(block)
    return digest.hexdigest()


def parts_of(path: Path) -> list[Path]:
    """List the files that make up a data set: a geodatabase is a folder, a shapefile several."""
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file() and file.suffix != ".lock")
    if path.suffix.lower() == ".shp":
        namesakes = [file for file in path.parent.iterdir() if file.stem == path.stem]
        return sorted(file for file in namesakes if file.suffix.lower() in _SHAPEFILE_PARTS)
    return [path]


def unsettled_journals(path: Path) -> list[Path]:
    """List the files in which SQLite holds changes to a GeoPackage that are not yet settled.

    The next reader applies them to whatever file then has that name.
    """
    journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    return [journal for journal in journals if journal.is_file() and journal.stat().st_size]


def flattened(inputs: Iterable[object]) -> Iterator[object]:
    """Yield each input, where an option may have one or a list of them."""
    for one in inputs:
        if isinstance(one, list | tuple) and not isinstance(one, Fingerprint):
            yield from flattened(one)
        else:
            yield one


def is_input(file: Path, inputs: Iterable[object]) -> bool:
    """Tell whether a file that exists is one of the inputs, under any name."""
    for source in flattened(inputs):
        if isinstance(source, Fingerprint):
            is_same_kind = Path(source.name).suffix.lower() == file.suffix.lower()
            if is_same_kind and file.stat().st_size > 0 and sha256(file) == source.sha256:
                return True
        # Unlike Path.exists, this does not fail on an option's text that could be no path.
        elif isinstance(source, str | os.PathLike) and os.path.exists(source):  # noqa: PTH110, SIM102
            if file.samefile(source):
                return True
    return False


def check_target(
    path: PathLike, overwrite: bool, suffixes: Iterable[str] = (), inputs: Iterable[object] = ()
) -> Path:
    """Refuse an output file that must not be written, before the work is done."""
    target = Path(path)
    endings = list(suffixes)
    if endings and target.suffix.lower() not in endings:
        raise GeoRailError(f"{target}: the output's name must end in {' or '.join(endings)}.")
    if target.is_dir():
        raise GeoRailError(f"{target} is a folder. Give a file name.")
    if not target.exists():
        return target
    if is_input(target, inputs):
        raise GeoRailError(f"{target} is also an input. Give the output another name.")
    if not overwrite:
        raise GeoRailError(f"{target} already exists. Add --overwrite, or give another name.")
    return target


def check_folder(path: PathLike, overwrite: bool, names: Iterable[str]) -> Path:
    """Refuse an output folder that already holds one of the named files."""
    folder = Path(path)
    if folder.exists() and not folder.is_dir():
        raise GeoRailError(f"{folder} is a file. Give the name of a folder.")
    for name in names:
        check_target(folder / name, overwrite)
    return folder


def gdal_path(path: Path) -> str:
    """Return a path that pyogrio will take literally. Except on a drive, it splits at a !."""
    whole = str(path.absolute())
    if "!" in whole and not re.match("[A-Za-z]:", whole):
        raise GeoRailError(
            f"GIS files cannot be used at {whole}, because of the ! in its path. Rename the file "
            "or folder, or use another."
        )
    return whole


def as_text(cell: object) -> object:
    """Put Excel's apostrophe before text that it would run as a formula."""
    if not isinstance(cell, str) or not cell.startswith(_FORMULA_STARTS):
        return cell
    is_signed_number = re.fullmatch(r"[+-][0-9.,eE]*", cell)
    return cell if is_signed_number else "'" + cell


def with_notice(frame: pd.DataFrame, notice: str | None) -> pd.DataFrame:
    return frame.assign(notice=notice) if notice else frame


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write a CSV that Excel opens with its accents whole and its text left as text."""
    safe = frame.copy()
    for place, kind in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(kind):
            cells = frame.iloc[:, place]
            if any(as_text(cell) is not cell for cell in cells.unique()):  # as few columns have
                safe.isetitem(place, cells.astype(object).map(as_text))
    safe.columns = [as_text(name) for name in frame.columns]
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")
