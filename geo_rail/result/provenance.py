"""The record of what made a result."""

import platform
from collections.abc import Mapping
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
from geo_rail.files.output import sha256
from geo_rail.inputs.counties import PACKAGED
from geo_rail.result.layout import FORMAT_VERSION
from geo_rail.settings import Config


def record(settings: Mapping[str, Any], config: Config) -> dict[str, str]:
    """Give the format and software versions, and the settings."""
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
        entries[f"config.{section}"] = msgspec.json.encode(getattr(config, section)).decode()
    return {key: "" if value is None else str(value) for key, value in entries.items()}


def fingerprints(inputs: Mapping[str, Any]) -> dict[str, str]:
    """Give each input's name and SHA-256."""
    entries, others = {}, dict(inputs)
    totals = {
        f"totals{n + 1 if n else ''}": one for n, one in enumerate(as_list(others.pop("totals")))
    }
    if "counties" in others and others["counties"] is None:
        others["counties"] = PACKAGED
    for role, source in (totals | others).items():
        if isinstance(source, pd.DataFrame):
            entries[f"input.{role}.name"] = f"a frame of {len(source):,} rows"
        elif source is not None:
            entries[f"input.{role}.name"] = Path(source).name
            entries[f"input.{role}.sha256"] = sha256(Path(source))
    return entries
