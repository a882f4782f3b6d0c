"""A review as a GeoPackage, with styles for QGIS, and a copy of the list to move yards in."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from geo_rail import pollutants
from geo_rail.errors import GeoRailError
from geo_rail.files import qml
from geo_rail.files.geopackage import write_layer
from geo_rail.files.table import TableSource
from geo_rail.findings import Finding
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import read_yards
from geo_rail.qa.cards import Card
from geo_rail.result import looks
from geo_rail.result.styles import YARD_NAME
from geo_rail.settings import Config

_RING = {"name": "circle", "color": "0,0,0,0", "outline_width": 0.6}
_BY_SEVERITY = {
    "info": _RING | {"outline_color": "#7d8b99", "size": 3.4},
    "warning": _RING | {"outline_color": "#e69f00", "size": 4.6},
    "error": _RING | {"outline_color": "#d7191c", "size": 5.8},
}
_YARD = {"name": "circle", "color": looks.YARD_COLOUR, "outline_color": "#ffffff", "size": 2.4}
_CANDIDATE = {"name": "diamond", "color": "#009e73", "outline_color": "#ffffff", "size": 3.4}
_SUGGESTION = {"name": "cross2", "outline_color": "#00a5c8", "outline_width": 0.6, "size": 2.6}


def list_to_edit(
    source: TableSource, gazetteer: Gazetteer, config: Config
) -> tuple[pd.DataFrame | None, list[Finding]]:
    """Return the list as `allocate` reads it, in plain columns and short tons.

    A list that `allocate` would refuse gives none, since a copy would hide its defect.
    """
    try:
        yards = read_yards(source, gazetteer, config)
        yards.table.problems.raise_if_any()
    except GeoRailError:
        fact = "The list cannot be allocated as it stands, so findings.gpkg has no yard_list."
        return None, [Finding("no_yard_list", "info", "yards", fact)]
    rows = yards.rows.rename(columns={"stated": "fips"})
    rows = rows[["yard_id", "name", "fips", "operator", "activity", "longitude", "latitude"]]
    own_tons = yards.own.pivot(index="yard_id", columns="pollutant", values="amount")
    return rows.join(own_tons.rename(columns=pollutants.column_of), on="yard_id"), []


def write_layers(
    yards: pd.DataFrame,
    to_edit: pd.DataFrame | None,
    findings: pd.DataFrame,
    candidates: pd.DataFrame,
    cards: list[Card],
    notice: str,
    path: Path,
) -> None:
    def write(name: str, frame: pd.DataFrame, x: pd.Series, y: pd.Series) -> None:
        is_placed = ((abs(x) <= 180) & (abs(y) <= 90)).to_numpy()
        points = np.where(is_placed, shapely.points(np.c_[x.fillna(0), y.fillna(0)]), None)
        write_layer(frame.assign(geometry=points), path, name, "Point", about=notice)

    by_row = {card.row: card for card in cards}
    listed = yards[["yard_id", "name", "row", "stated", "fips"]]
    listed = listed.rename(columns={"stated": "listed_fips", "fips": "found_fips"})
    for name in ("severity", "imagery", "chip"):
        listed[name] = [getattr(by_row[row], name) for row in yards["row"]]
    write("yards", listed, yards["longitude"], yards["latitude"])
    of_findings = yards.set_index("row").loc[findings["row"]]
    write("findings", findings, of_findings["longitude"], of_findings["latitude"])
    moved = findings[findings["suggested_latitude"].notna()]
    write("suggestions", moved, moved["suggested_longitude"], moved["suggested_latitude"])
    write("candidates", candidates, candidates["longitude"], candidates["latitude"])

    names = qml.labels(YARD_NAME, looks.YARD_LABEL_COLOUR, looks.LABELS_FROM_SCALE)
    styles = [
        qml.style_row("findings", qml.categorized("severity", "marker", _BY_SEVERITY)),
        qml.style_row("suggestions", qml.single("marker", _SUGGESTION)),
        qml.style_row("candidates", qml.single("marker", _CANDIDATE), labels=names),
    ]
    if to_edit is not None:
        # It has no columns of coordinates, which would go stale as soon as a point was moved.
        attributes = to_edit.drop(columns=["longitude", "latitude"])
        write("yard_list", attributes, to_edit["longitude"], to_edit["latitude"])
        styles.append(qml.style_row("yard_list", qml.single("marker", _YARD), labels=names))
    write_layer(pd.DataFrame(styles), path, "layer_styles")
