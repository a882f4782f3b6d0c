"""Zones: any polygons, such as tracts, or the points and lines that tons are wanted near."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geo_rail.errors import counted, listed
from geo_rail.files import features, parsing, spreadsheets
from geo_rail.files.gdal import is_gis
from geo_rail.files.roles import Roles, called
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs.coordinates import read_coordinates
from geo_rail.inputs.yards import YARD_ROLES
from geo_rail.settings import Config
from geo_rail.spatial.ground import points_at
from geo_rail.spatial.groups import Array

ZONE_ROLES: Roles = {
    "zone_id": called("geoid geoid20 geoid10 geoidfq gisjoin fips tractid siteid id"),
    "name": called("namelsad namelsad20 name20 name10 zonename sitename schoolname"),
    "population": called(
        "pop totalpopulation totalpop totpop poptotal pop100 pop20 pop10 people b01003001e"
    ),
    "latitude": YARD_ROLES["latitude"],
    "longitude": YARD_ROLES["longitude"],
    **features.WKT_ROLE,
}


@dataclass
class Zones:
    table: Table
    ids: pd.Series
    shapes: Array
    """In longitude and latitude."""

    @property
    def are_polygons(self) -> bool:
        return bool((shapely.get_dimensions(self.shapes) == 2).all())

    @property
    def own_columns(self) -> pd.DataFrame:
        """The file's attributes, as they were read."""
        return self.table.cells.drop(columns=self.table.roles.get("wkt", [])).infer_objects()

    def population(self) -> Array:
        """Read the people in each zone, NaN where blank. Only what counts people need do so."""
        self.table.require("population")
        people = self.table.numbers("population")
        self.table.problems.raise_if_any()
        is_blank = np.isnan(people)
        if is_blank.any():
            fact = (
                f"The population of {counted(is_blank.sum(), 'zone')} is blank, so the count of "
                f"people near falls short: {listed(self.ids[is_blank])}."
            )
            self.table.note("no_population", "warning", fact, count=is_blank.sum())
        return people


def read_zones(source: TableSource, config: Config) -> Zones:
    """Read a GIS layer, or a table with coordinates or WKT."""
    options = config.reading("zones")
    if is_gis(source):
        layer = features.read_layer(source, "Any", ZONE_ROLES, options)
        table = layer.table
        shapes = layer.geometry
    else:
        table = spreadsheets.read_table(source, ZONE_ROLES, options)
        shapes = _shapes_in(table)
    table.flag(shapely.is_missing(shapes), "", "has no shape or place", "Repair or remove it.")
    ids = _read_ids(table)
    table.problems.raise_if_any()
    return Zones(table, ids, shapes)


def _shapes_in(table: Table) -> Array:
    # A table of polygons may also give a point inside each, as the Census's do.
    if "wkt" in table.roles:
        return features.place_layer(table, features.wkt_geometry(table), None, "Any").geometry
    places = read_coordinates(table, None)
    longitude = places["longitude"].to_numpy()
    latitude = places["latitude"].to_numpy()
    is_usable = (abs(longitude) <= 180) & (abs(latitude) <= 90) & (longitude * latitude != 0)
    fix = "Give each row its latitude and longitude in degrees, each in its own column."
    table.flag(~is_usable, "", "its coordinates are missing or not possible", fix)
    return points_at(np.nan_to_num(places[["longitude", "latitude"]]))


def _read_ids(table: Table) -> pd.Series:
    """Return the ids: those of the id column, else the names, else a first column that serves."""
    role = "zone_id"
    if role not in table.roles and table.options.column("zone_id") != "":
        role = "name"
        if role not in table.roles and _first_column_is_an_id(table):
            role = "zone_id"
            table.roles[role] = table.cells.columns[0]
            fact = f"Column {table.roles[role]} was taken for zone_id."
            table.note(
                "column_choice", "info", fact, "--column zones.zone_id=NAME chooses another."
            )
    if role not in table.roles:
        fact = f"{table.name} has no ids, so each zone's is its {table.row_word} number."
        table.note("numbered_zones", "info", fact, "--column zones.zone_id=NAME chooses a column.")
        return pd.Series(table.rows).astype("str")

    ids = table.code(role)
    fix = (
        "Give each zone an id of its own, or name another column with --column zones.zone_id=NAME. "
        "With no NAME, they are numbered."
    )
    table.flag_blank(role, fix)
    table.flag_repeats(ids.to_frame(), "id", fix, among=ids != "")
    return ids


def _first_column_is_an_id(table: Table) -> bool:
    if not len(table.cells.columns) or table.cells.columns[0] in table.roles.values():
        return False
    values = table.cells.iloc[:, 0].map(parsing.code)
    is_measure = values.str.fullmatch(r"-?\d*\.\d+").any()
    return values.is_unique and (values != "").all() and not is_measure
