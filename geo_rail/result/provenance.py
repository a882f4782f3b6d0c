"""The record of what made a result."""

import os
import platform
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import geopandas
import msgspec
import pandas as pd
import pyogrio
import pyproj
import shapely

from geo_rail._version import __version__
from geo_rail.errors import as_list
from geo_rail.files.output import flattened, parts_of, sha256, unsettled_journals
from geo_rail.findings import Finding
from geo_rail.inputs.counties import PACKAGED
from geo_rail.result.layout import FORMAT_VERSION
from geo_rail.settings import Config


def record(settings: Mapping[str, Any], config: Config) -> dict[str, str]:
    """Return the format and software versions, and the settings."""
    entries = {
        "format_version": FORMAT_VERSION,
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "version.geo_rail": __version__,
        "version.python": platform.python_version(),
        "version.geopandas": geopandas.__version__,
        "version.pandas": pd.__version__,
        "version.gdal": pyogrio.__gdal_version_string__,
        "version.geos": shapely.geos_version_string,
        "version.proj": pyproj.proj_version_str,
        "has_digests": True,
        **settings,
    }
    for section in ("marks", "mgt", "track", "join", "match", "qa", "read"):
        entries[f"config.{section}"] = as_json(getattr(config, section))
    return {key: "" if value is None else str(value) for key, value in entries.items()}


def as_json(value: object) -> str:
    return msgspec.json.encode(value).decode()


def fingerprints(inputs: Mapping[str, Any]) -> dict[str, str]:
    """Return each input's name and SHA-256. Further totals are `totals2`, `totals3` and so on."""
    by_role = {}
    for number, table in enumerate(as_list(inputs["totals"]), 1):
        by_role["totals" if number == 1 else f"totals{number}"] = table
    by_role.update({role: source for role, source in inputs.items() if role != "totals"})
    if by_role["counties"] is None:
        by_role["counties"] = PACKAGED

    entries = {}
    for role, source in by_role.items():
        if isinstance(source, pd.DataFrame):
            entries[f"input.{role}.name"] = f"a frame of {len(source):,} rows"
        elif source is not None:
            entries[f"input.{role}.name"] = Path(source).name
            entries[f"input.{role}.sha256"] = sha256(Path(source))
    return entries


def stamps(sources: Iterable[object]) -> dict[Path, list[tuple[int, int]]]:
    """Return the sizes and times of the inputs that are files, for `changed_since`."""
    found = {}
    for source in flattened(sources):
        if isinstance(source, str | os.PathLike):
            with suppress(OSError, ValueError):  # its reader says what is wrong
                stats = [part.stat() for part in parts_of(Path(source))]
                found[Path(source)] = [(stat.st_size, stat.st_mtime_ns) for stat in stats]
    return found


def changed_since(before: dict[Path, list[tuple[int, int]]]) -> list[Finding]:
    """Warn of inputs whose SHA-256 may not be of what was read."""
    now = stamps(before)
    findings = []
    for path in before:
        journals = unsettled_journals(path)
        if now.get(path) != before[path]:
            fact = (
                f"{path.name} changed during the run, so its SHA-256 may not be of what was read."
            )
            findings.append(Finding("input_changed", "warning", path.name, fact, "Run again."))
        elif journals:
            fact = (
                f"{path.name} has edits that are still in {journals[0].name}. They were read, and "
                "its SHA-256 does not cover them."
            )
            advice = "Close it in QGIS or ArcGIS, and run again."
            findings.append(Finding("input_changed", "warning", path.name, fact, advice))
    return findings
