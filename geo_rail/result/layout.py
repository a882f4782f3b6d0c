"""The layers of a result GeoPackage, and their columns."""

from collections.abc import Collection
from typing import NamedTuple

import geopandas as gpd
import pandas as pd

from geo_rail import findings
from geo_rail.spatial.ground import LONLAT, shapes_of

FORMAT_VERSION = 1


class LayerSpec(NamedTuple):
    geometry: str | None
    columns: dict[str, str]
    """Names and dtypes. Pollutant columns follow them, where the layer has any."""
    has_pollutants: bool
    about: str
    key: tuple[str, ...]
    """The columns that tell its rows apart."""
    is_optional: bool = False
    """Whether it is left out of a file when it has no rows."""


LAYERS = {
    "segments": LayerSpec(
        geometry="MultiLineString",
        columns={
            "segment_id": "str",
            "link_id": "str",
            "fips": "str",
            "length_mi": "float",
            "mgt_category": "int32",
            "owner": "str",
            "net": "str",
            "traffic_basis": "str",
        },
        has_pollutants=True,
        about="Rail links, or their pieces in one county, with short tons a year",
        key=("segment_id",),
    ),
    "segment_sources": LayerSpec(
        geometry=None,
        columns={
            "segment_id": "str",
            "fips": "str",
            "source": "str",
            "method": "str",
            "share": "float",
            "weight": "float",
            "evidence": "str",
        },
        has_pollutants=True,
        about="Each segment's tons by source",
        key=("segment_id", "source", "method"),
    ),
    "yards": LayerSpec(
        geometry="Point",
        columns={
            "yard_id": "str",
            "name": "str",
            "fips": "str",
            "method": "str",
            "share": "float",
            "operator": "str",
            "railroad_class": "str",
            "operator_from": "str",
        },
        has_pollutants=True,
        about="Rail yards, with short tons a year",
        key=("yard_id",),
    ),
    "counties": LayerSpec(
        geometry="MultiPolygon",
        columns={"fips": "str", "name": "str"},
        has_pollutants=True,
        about="Counties, with their input totals",
        key=("fips",),
    ),
    "unallocated": LayerSpec(
        geometry=None,
        columns={"fips": "str", "source": "str", "reason": "str"},
        has_pollutants=True,
        about="Tons that have no segment or yard to go to",
        key=("fips", "source"),
    ),
    "balance": LayerSpec(
        geometry=None,
        columns={
            "fips": "str",
            "source": "str",
            "pollutant": "str",
            "input_tons": "float",
            "allocated_tons": "float",
            "unallocated_tons": "float",
            "unit": "str",
            "given": "bool",
        },
        has_pollutants=False,
        about="Input = allocated + unallocated, by county, source and pollutant",
        key=("fips", "source", "pollutant"),
    ),
    "moves": LayerSpec(
        geometry=None,
        columns={
            "from_segment_id": "str",
            "to_segment_id": "str",
            "fips": "str",
            "source": "str",
            "distance_m": "float",
            "share": "float",
        },
        has_pollutants=True,
        about="Tons moved onto the reference network",
        key=("from_segment_id", "source"),
    ),
    "density_matches": LayerSpec(
        geometry=None,
        columns={
            "link_id": "str",
            "net": "str",
            "length_mi": "float",
            "status": "str",
            "mgt_category": "int32",
            "old_link_id": "str",
            "overlap": "float",
            "agreement": "float",
            "distance_m": "float",
        },
        has_pollutants=False,
        about="How each link got its MGT category from another file",
        key=("link_id", "length_mi"),
    ),
    "where_to_count": LayerSpec(
        geometry="Point",
        columns={
            "rank": "int32",
            "link_id": "str",
            "fips": "str",
            "owner": "str",
            "latitude": "float",
            "longitude": "float",
            "trains_per_day": "float",
        },
        has_pollutants=False,
        about="Places where a count of trains would settle the most Class I tons",
        key=("rank",),
        is_optional=True,
    ),
    "findings": LayerSpec(
        geometry=None,
        columns=findings.COLUMNS,
        has_pollutants=False,
        about="Things to look at",
        key=("check", "subject", "message", "severity"),
    ),
    "provenance": LayerSpec(
        geometry=None,
        columns={"key": "str", "value": "str"},
        has_pollutants=False,
        about="Versions, settings and inputs",
        key=("key",),
    ),
}
SPATIAL_LAYERS = tuple(name for name, spec in LAYERS.items() if spec.geometry)

ADDED: dict[str, dict[str, object]] = {
    "balance": {"given": True},
    "segments": {"traffic_basis": ""},
    "segment_sources": {"weight": float("nan"), "evidence": ""},
    "findings": {"advice": "", "amount": float("nan"), "unit": "", "count": 0},
}
"""Columns that the first files of this format lack, with the value that stands for them there."""


def absent_layers(present: Collection[str]) -> dict[str, pd.DataFrame]:
    """Return an empty layer for each optional one that a file does not have."""
    optional = [name for name, spec in LAYERS.items() if spec.is_optional]
    return {name: conform(name, None, []) for name in optional if name not in present}


def conform(name: str, frame: pd.DataFrame | None, pollutant_columns: list[str]) -> pd.DataFrame:
    """Return a layer's columns, in order and of their types. `None` gives the empty layer."""
    spec = LAYERS[name]
    kinds = dict(spec.columns)
    if spec.has_pollutants:
        kinds.update(dict.fromkeys(pollutant_columns, "float"))
    if frame is None:
        frame = pd.DataFrame(columns=[*kinds, "geometry"])
    table = frame[list(kinds)].astype(kinds).reset_index(drop=True)
    if not spec.geometry:
        return table
    shapes = gpd.array.GeometryArray(shapes_of(frame).astype(object, copy=False), crs=LONLAT)
    return gpd.GeoDataFrame(table, geometry=shapes, copy=False)
