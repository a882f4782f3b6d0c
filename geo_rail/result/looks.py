"""How a result looks in a desktop GIS: its classes, and its columns' names in words.

QGIS's styles and ArcGIS's layer file are both made from these, so that they agree with each other
and with the printed map.
"""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import display, pollutants
from geo_rail.result.per_mile import per_mile_column

YARD_COLOUR = "#2a6fb0"
YARD_LABEL_COLOUR = "#10345c"
COUNTY_COLOUR = "#b4b4b4"
LABELS_FROM_SCALE = 2_000_000
"""Further out than 1 to this, yards' names would hide the track."""
_JUST_UNDER = 1 - 1e-12
_ALIASES = {
    "segment_id": "Segment id",
    "link_id": "Link id",
    "yard_id": "Yard id",
    "fips": "County FIPS",
    "name": "Name",
    "length_mi": "Length (miles)",
    "mgt_category": "MGT category",
    "owner": "Owner",
    "net": "Track type",
    "traffic_basis": "How traffic is known",
    "source": "Source",
    "method": "Method",
    "share": "Share of the county's total",
    "weight": "Weight",
    "evidence": "Evidence for the weight",
    "operator": "Operator",
    "railroad_class": "Railroad class",
    "operator_from": "Operator taken from",
    "reason": "Reason",
}


class Class(NamedTuple):
    lower: float
    upper: float
    """A GIS puts a value on a break in the class below, and our maps in the class above. So this
    is just under the break."""
    label: str
    colour: str
    millimetres: float
    """A line's width, or a circle's."""


class Classes(NamedTuple):
    column: str
    is_over_length: bool
    """Whether the column must be divided by `length_mi`, in a result with no tons per mile."""
    unit: str
    classes: list[Class]


def segment_classes(segments: pd.DataFrame, code: str) -> Classes:
    """Class the segments by one pollutant's tons per mile."""
    column = per_mile_column(code)
    is_over_length = column not in segments
    if is_over_length:
        column = pollutants.column_of(code)
    values = segments[column] / segments["length_mi"] if is_over_length else segments[column]
    breaks = display.round_breaks(values, segments["length_mi"])
    widths = 0.3 + 0.25 * np.arange(len(breaks) + 1)
    classes = _classes(values, breaks, display.ramp(len(widths)), widths)
    return Classes(column, is_over_length, f"{_unit(code)}/mile/year", classes)


def yard_classes(yards: pd.DataFrame, code: str) -> Classes:
    column = pollutants.column_of(code)
    breaks = display.round_breaks(yards[column])
    sizes = 1.4 + 0.8 * np.arange(len(breaks) + 1)
    classes = _classes(yards[column], breaks, [YARD_COLOUR] * len(sizes), sizes)
    return Classes(column, False, f"{_unit(code)}/year", classes)


def _unit(code: str) -> str:
    return f"{pollutants.unit(code)} {pollutants.plain_label(code)}"


def _classes(
    values: pd.Series, breaks: list[float], colours: list[str], sizes: Iterable[float]
) -> list[Class]:
    above_all = 2 * float(np.nanmax(values.to_numpy(dtype=float), initial=1))
    edges = [0.0, *(value * _JUST_UNDER for value in breaks), above_all]
    labels = display.class_labels(breaks)
    return [
        Class(edges[rank], edges[rank + 1], labels[rank], colours[rank], round(float(size), 2))
        for rank, size in enumerate(sizes)
    ]


def aliases(layer: pd.DataFrame, codes: list[str]) -> Mapping[str, str]:
    """Return the name in words, with its unit, of each of our columns that a layer has."""
    words = dict(_ALIASES)
    for code in codes:
        label = pollutants.plain_label(code)
        unit = pollutants.full_unit(code)
        words[pollutants.column_of(code)] = f"{label} ({unit}/year)"
        words[per_mile_column(code)] = f"{label} ({unit}/mile/year)"
    return {column: words[column] for column in layer.columns if column in words}
