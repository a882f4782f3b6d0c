"""The layers of a result GeoPackage, and their columns."""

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


def _columns(spec: str) -> dict[str, str]:
    return {name: kind or "str" for name, _, kind in (word.partition(":") for word in spec.split())}


LAYERS = {
    "segments": LayerSpec(
        "MultiLineString",
        _columns(
            "segment_id link_id fips length_mi:float mgt_category:int32 owner net traffic_basis"
        ),
        True,
        "Rail links, or their pieces in one county, with short tons a year",
        ("segment_id",),
    ),
    "segment_sources": LayerSpec(
        None,
        _columns("segment_id fips source method share:float"),
        True,
        "Each segment's tons by source",
        ("segment_id", "source", "method"),
    ),
    "yards": LayerSpec(
        "Point",
        _columns("yard_id name fips method share:float operator railroad_class operator_from"),
        True,
        "Rail yards, with short tons a year",
        ("yard_id",),
    ),
    "counties": LayerSpec(
        "MultiPolygon", _columns("fips name"), True, "Counties, with their input totals", ("fips",)
    ),
    "unallocated": LayerSpec(
        None,
        _columns("fips source reason"),
        True,
        "Tons that have no segment or yard to go to",
        ("fips", "source"),
    ),
    "balance": LayerSpec(
        None,
        _columns(
            "fips source pollutant input_tons:float allocated_tons:float unallocated_tons:float "
            "unit given:bool"
        ),
        False,
        "Input = allocated + unallocated, by county, source and pollutant",
        ("fips", "source", "pollutant"),
    ),
    "moves": LayerSpec(
        None,
        _columns("from_segment_id to_segment_id fips source distance_m:float share:float"),
        True,
        "Tons moved onto the reference network",
        ("from_segment_id", "source"),
    ),
    "density_matches": LayerSpec(
        None,
        _columns(
            "link_id net length_mi:float status mgt_category:int32 old_link_id overlap:float "
            "agreement:float distance_m:float"
        ),
        False,
        "How each link got its MGT category from another file",
        ("link_id", "length_mi"),
    ),
    "findings": LayerSpec(
        None,
        findings.COLUMNS,
        False,
        "Things to look at",
        ("check", "subject", "message", "severity"),
    ),
    "provenance": LayerSpec(
        None, _columns("key value"), False, "Versions, settings and inputs", ("key",)
    ),
}


ADDED: dict[str, dict[str, object]] = {
    "balance": {"given": True},
    "segments": {"traffic_basis": ""},
    "findings": {"advice": "", "amount": float("nan"), "unit": "", "count": 0},
}
"""Columns that the first files of this format lack, with the value that stands for them there."""


def conform(name: str, frame: pd.DataFrame | None, values: list[str]) -> pd.DataFrame:
    """Give a layer's columns, in order and of their types. `None` gives the empty layer."""
    spec = LAYERS[name]
    kinds = spec.columns | dict.fromkeys(values if spec.has_pollutants else (), "float")
    if frame is None:
        frame = pd.DataFrame(columns=list(kinds))
    table = frame[list(kinds)].astype(kinds).reset_index(drop=True)
    if not spec.geometry:
        return table
    shapes = gpd.array.GeometryArray(shapes_of(frame).astype(object, copy=False), crs=LONLAT)
    return gpd.GeoDataFrame(table, geometry=shapes, copy=False)
