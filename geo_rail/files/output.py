"""Writing files so that a failed or killed run never leaves half of one."""

import hashlib
import itertools
import json
import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

import pandas as pd

from geo_rail.errors import GeoRailError
from geo_rail.findings import notebook_html
from geo_rail.parallel import in_threads

PathLike: TypeAlias = str | os.PathLike[str]

RECORD = ".geo_rail_files.json"
# Folders that these wrote may be older than the record, so there a file's name must do.
_MAY_LACK_RECORD = ("report", "qa-yards", "example", "export ff10", "export surrogate")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True)
class Written:
    """What a command wrote, and what it has to say about it."""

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
            while block := stream.read(2**24):
                digest.update(block)
    return digest.hexdigest()


def parts_of(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(f for f in path.iterdir() if f.is_file() and f.suffix != ".lock")
    if path.suffix.lower() == ".shp":
        parts = (".shp", ".shx", ".dbf", ".prj", ".cpg")
        return sorted(
            f for f in path.parent.iterdir() if f.stem == path.stem and f.suffix.lower() in parts
        )
    return [path]


def flattened(inputs: Iterable[object]) -> Iterator[object]:
    for one in inputs:
        yield from flattened(one) if type(one) in (list, tuple) else [one]  # type: ignore[arg-type]


def _is_input(target: Path, source: object) -> bool:
    if isinstance(source, Fingerprint):
        is_alike = Path(source.name).suffix.lower() == target.suffix.lower()
        return is_alike and target.stat().st_size > 0 and sha256(target) == source.sha256
    path = Path(source) if isinstance(source, str | os.PathLike) else None
    return path is not None and os.path.exists(path) and target.samefile(path)  # noqa: PTH110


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
    if any(_is_input(target, source) for source in flattened(inputs)):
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
    folder: Path, overwrite: bool, inputs: Iterable[object] = (), command: str = ""
) -> Iterator[Path]:
    """Yield a scratch folder, whose files move into `folder` once all are complete.

    With a `command`, the folder keeps a record of what that command wrote. Its files from an
    earlier run are then removed, unless they are written again or have been changed since. No
    other file is ever removed.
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
        if command:  # the record of a command that ran inside this one gives way to this one's
            moves.pop(stage / RECORD, None)
        for target in moves.values():
            check_target(target, overwrite, inputs=sources)
        record = read_record(folder) if command else {}
        earlier = record.get(command, None if command in _MAY_LACK_RECORD else {})
        recorded = [new for new in moves if command and new.name != RECORD]
        names = [new.relative_to(stage).as_posix() for new in recorded]
        ours = dict(zip(names, in_threads(sha256, recorded), strict=True))
        for name in sorted(ours.keys() - earlier.keys()) if earlier is not None else ():
            if (folder / name).exists() and not any(name in held for held in record.values()):
                raise GeoRailError(
                    f"{folder / name} is not a file that `geo-rail {command}` wrote, so it is not "
                    "replaced. Move it, or write to another folder."
                )
        keep = True
        in_threads(_flush, [new for new, target in moves.items() if target.exists()])
        held = [message for new, target in moves.items() if (message := _replace(new, target))]
        keep = False
        if held:
            raise GeoRailError("\n".join(held))
        if overwrite and earlier:
            stale = {name: digest for name, digest in earlier.items() if name not in ours}
            _delete_unchanged(folder, stale, sources)
        if command:
            _write_record(folder, record | {command: ours})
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


def read_record(folder: Path) -> dict[str, dict[str, str]]:
    """Give the files that each command has written in a folder, with their SHA-256."""
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        return {command: dict(files) for command, files in record.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def discard(folder: Path, command: str, inputs: Iterable[object] = ()) -> None:
    """Delete the files that a command has written in a folder, unless they have been changed."""
    record = read_record(folder)
    if command in record:
        _delete_unchanged(folder, record.pop(command), list(inputs))
        _write_record(folder, record)


def _delete_unchanged(folder: Path, digests: dict[str, str], inputs: list[object]) -> None:
    for name, digest in digests.items():
        path = folder / name
        if not path.resolve().is_relative_to(folder.resolve()) or not path.is_file():
            continue
        if sha256(path) != digest or any(_is_input(path, source) for source in flattened(inputs)):
            continue
        path.unlink()
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # it still holds something
                (folder / parent).rmdir()


def _write_record(folder: Path, record: dict[str, dict[str, str]]) -> None:
    (folder / RECORD).write_text(json.dumps(record, indent=1, sort_keys=True), encoding="utf-8")


def set_aside(paths: Iterable[Path]) -> None:
    """Rename a GIS's indexes and statistics of a replaced file, which it would go on using."""
    for path in filter(Path.exists, paths):
        names = (path.with_name(f"{path.name}.old{n or ''}") for n in itertools.count())
        path.rename(next(name for name in names if not name.exists()))


@contextmanager
def staged_file(target: Path, overwrite: bool, inputs: Iterable[object] = ()) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` once it is complete."""
    with staged_folder(target.parent, overwrite, inputs) as stage:
        yield stage / target.name


def _flush(path: Path) -> None:
    """Put a file on the disk before it replaces another, or a power cut could lose both."""
    with suppress(PermissionError), path.open("r+b") as file:  # a virus scanner may hold it
        os.fsync(file.fileno())


def _replace(new: Path, target: Path) -> str:
    """Move a file into place. If a program holds the old one, keep both and say so."""
    target.parent.mkdir(parents=True, exist_ok=True)
    journals = unsettled_journals(target)
    if not journals:
        try:
            new.replace(target)
        except PermissionError:
            pass
        else:
            return ""
    names = (target.with_stem(f"{target.stem}_new{n if n > 1 else ''}") for n in itertools.count(1))
    spare = new.rename(
        next(name for name in names if not (name.exists() or unsettled_journals(name)))
    )
    message = (
        f"{target} is open in another program, so it is unchanged and the new file is {spare}. "
        "Close QGIS, ArcGIS, Excel or the viewer that has it open, then rename the new file."
    )
    if journals:
        message += (
            f" If {journals[0].name} is still there then, a program that crashed left it: delete "
            "it first, or its old contents will be written into the new file."
        )
    return message


def unsettled_journals(path: Path) -> list[Path]:
    """List the files in which SQLite holds changes to a GeoPackage that are not yet settled.

    The next reader applies them to whatever file then has that name.
    """
    journals = [path.with_name(path.name + ending) for ending in ("-wal", "-journal")]
    return [journal for journal in journals if journal.is_file() and journal.stat().st_size]


def as_text(cell: object) -> object:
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
            safe.isetitem(place, frame.iloc[:, place].astype(object).map(as_text))
    safe.columns = [as_text(name) for name in frame.columns]
    safe.to_csv(path, index=False, encoding="utf-8-sig", lineterminator="\r\n")
