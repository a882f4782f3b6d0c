"""Reading a config or study file, however a Windows editor has saved it."""

import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from geo_rail.errors import GeoRailError
from geo_rail.settings.backslashes import backslash_mistakes


def read_toml(path: Path, path_keys: Collection[str] = ()) -> dict[str, Any]:
    """Return a TOML file's contents, or raise an error that names the file and the line.

    `path_keys` are those whose values may be paths, in which no one means a tab by ``\\t``.
    """
    try:
        text = "\n".join(_decoded(path.read_bytes()).splitlines())
        mistakes = [f"{path}, {mistake}" for mistake in backslash_mistakes(text, path_keys)]
        if mistakes:
            raise GeoRailError("\n".join(mistakes))
        return tomllib.loads(text)
    except OSError as error:
        raise GeoRailError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise GeoRailError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def _decoded(raw: bytes) -> str:
    is_utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")  # what Notepad calls Unicode
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def require_format_version(file: object, key: str, version: object, supported: int) -> None:
    """Refuse a file that a later release wrote."""
    if version != supported:
        raise GeoRailError(
            f"{file} has {key} {version!r}, and this release reads {supported}. Upgrade geo_rail."
        )
