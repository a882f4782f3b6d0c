"""What makes a file a whole result. `open_result` and `check` hold it to the same rules."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

import pandas as pd

from geo_rail.errors import GeoRailError, Problems, listed
from geo_rail.files.output import PathLike
from geo_rail.result import balance, layout
from geo_rail.result.digests import Edit
from geo_rail.result.layout import ADDED, LAYERS
from geo_rail.spatial.ground import LONLAT

_MAKE_AGAIN = "Make the result again with `geo-rail allocate`."


def result_path(path: PathLike) -> Path:
    if Path(path).suffix.lower() != ".gpkg":
        raise GeoRailError(
            f"{path} is not a result. Give the .gpkg that `geo-rail allocate` wrote."
        )
    return Path(path)


def require_result(path: Path, layer_names: Collection[str]) -> None:
    required = [name for name, spec in LAYERS.items() if not spec.is_optional]
    missing = [name for name in required if name not in layer_names]
    if missing:
        raise GeoRailError(
            f"{path} is not a whole geo_rail result: it has no layer {listed(missing)}. "
            "Give the GeoPackage that `geo-rail allocate` wrote."
        )


def require_layout(path: Path, layers: Mapping[str, pd.DataFrame]) -> dict[str, str]:
    """Check the format version and the columns of a result that was read. Return its provenance."""
    stored = layers["provenance"].reindex(columns=["key", "value"]).fillna("")
    provenance = dict(zip(stored["key"], stored["value"], strict=True))
    version = provenance.get("format_version")
    if version != str(layout.FORMAT_VERSION):
        raise GeoRailError(
            f"{path} has format version {version}, and this release reads "
            f"{layout.FORMAT_VERSION}. Upgrade geo_rail."
        )
    problems = Problems(str(path))
    for name, spec in LAYERS.items():
        may_lack = ADDED.get(name, {})
        missing = [
            column
            for column in spec.columns
            if column not in layers[name] and column not in may_lack
        ]
        if missing:
            problems.add(f"layer {name}", f"has no column {listed(missing)}", _MAKE_AGAIN)
    problems.raise_if_any()
    return provenance


def is_lonlat_box(bounds: Iterable[float]) -> bool:
    west, south, east, north = bounds
    return max(abs(west), abs(east)) <= 180.001 and max(abs(south), abs(north)) <= 90


def flag_not_lonlat(problems: Problems, layer: str, bounds: Iterable[float]) -> None:
    """Record a layer that is labelled as degrees, and holds metres or feet."""
    edges = list(bounds)
    if pd.notna(edges).all() and not is_lonlat_box(edges):
        cause = f"its CRS is {LONLAT}, but its coordinates are not longitude and latitude"
        problems.add(f"layer {layer}", cause, balance.FIX)


def flag_edits(problems: Problems, changes: list[Edit]) -> None:
    for change in changes:
        problems.add(f"layer {change.layer}", change.words, balance.FIX)


def flag_shapeless(problems: Problems, layer: str, ids: Iterable[str]) -> None:
    for feature in ids:
        problems.add(f"layer {layer}, {feature}", "has no geometry", _MAKE_AGAIN)
