"""Checks that come before any file is parsed: that it is there, and within the limits."""

import zipfile
from pathlib import Path

from geo_rail.errors import GeoRailError
from geo_rail.files.output import parts_of

MAX_TABLE_BYTES = 1 * 2**30
MAX_GIS_BYTES = 8 * 2**30
MAX_ROWS = 10_000_000

_CUT_DOWN = "Cut it down to the states and columns that you need."


def read_lines(path: Path) -> list[str]:
    """Read a model's small control file, as Latin-1, so that its bytes can be written back."""
    check_file(path, 2**24)
    if path.is_dir():
        raise GeoRailError(f"{path} is a folder. Give the file itself.")
    raw = read_bytes(path)
    if raw[:2] in (b"\xff\xfe", b"\xfe\xff"):
        raw = raw.decode("utf-16", "replace").encode()
    return [line.decode("latin-1") for line in raw.removeprefix(b"\xef\xbb\xbf").splitlines()]


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise damaged(path, error) from None


def check_file(path: Path, most_bytes: int) -> None:
    """Refuse a file that is missing, empty or too large."""
    if not path.exists():
        raise GeoRailError(f"{path} does not exist. Check the path, and quote it if it has spaces.")
    size = sum(file.stat().st_size for file in parts_of(path))
    if size == 0:
        raise GeoRailError(f"{path} is empty. Export or download it again.")
    _check_size(path, size, most_bytes, "is")


def open_zip(path: Path, most_bytes: int) -> zipfile.ZipFile:
    """Open an archive, refusing one that would unzip past the limit."""
    try:
        archive = zipfile.ZipFile(path)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError) as error:
        raise damaged(path, error) from None
    unzipped_size = sum(member.file_size for member in archive.infolist())
    try:
        _check_size(path, unzipped_size, most_bytes, "unzips to")
    except GeoRailError:
        archive.close()
        raise
    return archive


def members(archive: zipfile.ZipFile) -> list[str]:
    """List a zip's files, less the shadow copies that a Mac adds."""
    return sorted(name for name in archive.namelist() if not name.startswith("__MACOSX"))


def check_rows(name: object, rows: int) -> None:
    if rows > MAX_ROWS:
        raise GeoRailError(f"{name} has more than {MAX_ROWS:,} rows, the limit. {_CUT_DOWN}")


def damaged(path: object, detail: object) -> GeoRailError:
    """Return the error for a file that a library could not read. `detail` is the library's."""
    if isinstance(detail, PermissionError):
        return GeoRailError(f"{path} cannot be opened. Close the program that is using it.")
    return GeoRailError(
        f"{path} cannot be read: it is cut short, damaged, or not the format that its name says "
        f"({str(detail).strip()[:200]}). Export or download it again."
    )


def _check_size(path: Path, size: int, most_bytes: int, verb: str) -> None:
    if size > most_bytes:
        raise GeoRailError(
            f"{path} {verb} {size / 2**30:,.1f} GB, and the limit is {most_bytes / 2**30:g} GB. "
            + _CUT_DOWN
        )
