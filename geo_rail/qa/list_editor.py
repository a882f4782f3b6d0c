"""Making the edits that decisions ask for in a yard list's own text, with a log of each."""

from typing import Any

import numpy as np
import pandas as pd
import pyproj

from geo_rail.files import features, ff10, parsing
from geo_rail.files.typed_text import TypedText
from geo_rail.inputs.gazetteer import Gazetteer, State, find_state
from geo_rail.inputs.yards import Yards
from geo_rail.sources import YARD_POINT_SCC
from geo_rail.spatial import ground
from geo_rail.spatial.ground import LONLAT

LOG_COLUMNS = ["yard_id", "action", "column", "old", "new", "distance_m", "note"]
DEGREE_DECIMALS = 7
"""About a centimetre."""
_PROJECTED_DECIMALS = 2


class ListEditor:
    """Edits a list that was read from a text file. A decision is a row of `read_decisions`."""

    def __init__(self, yards: Yards, gazetteer: Gazetteer, outdated: list[str]) -> None:
        """`outdated` names columns of old coordinates, to be blanked when their yard moves."""
        table = yards.table
        assert isinstance(table.as_typed, str)
        self._yards = yards
        self._gazetteer = gazetteer
        self._outdated = outdated
        self._is_ff10 = table.format in ff10.COLUMNS
        self._text = TypedText(table.as_typed, table.delimiter, is_row_a_line=self._is_ff10)
        self._roles = dict(table.roles)
        if self._is_ff10:
            self._place_of = ff10.positions(table.format)
        else:
            self._place_of = {name: place for place, name in enumerate(table.cells.columns)}
        self._data_rows = sorted(row for rows in yards.file_rows for row in rows)
        self._log: list[list[Any]] = []

    def text(self) -> str:
        return self._text.text()

    def log(self) -> pd.DataFrame:
        return pd.DataFrame(self._log, columns=LOG_COLUMNS)

    def apply(self, decisions: pd.DataFrame) -> None:
        if decisions["action"].isin(["add", "move", "remove"]).any():
            self._pin_ids(is_adding=(decisions["action"] == "add").any())
        removed_rows = []
        for decision in decisions.itertuples():
            entries_before = len(self._log)
            if decision.action == "add":
                rows = self._add(decision)
            else:
                rows = self._yards.file_rows[decision.position] if decision.position >= 0 else []
            for row in rows:
                if decision.action == "remove":
                    self._log_row(row, decision)
                    removed_rows.append(row)
                if decision.action in ("move", "add"):
                    self._move(row, decision)
                if decision.fips and decision.action in ("move", "add", "set_county"):
                    self._set_county(row, decision)
            if len(self._log) == entries_before:
                self._record(decision)
        # Last of all, since added rows are placed after the rows that were there.
        for row in removed_rows:
            self._text.remove(row)

    def remove_total_rows(self) -> None:
        for row in self._yards.table.total_rows:
            old = " ".join(filter(None, self._text.cells(row)))
            self._log.append(["", "remove", "", old, "", None, "a Total row that no longer holds"])
            self._text.remove(row)

    def _pin_ids(self, is_adding: bool) -> None:
        """Write down the ids that were made from places or names, where an edit would undo them."""
        yards = self._yards.rows
        is_by_place = (yards["yard_id"] != yards["name"]).to_numpy()
        needs_column = is_adding and "yard_id" not in self._roles
        written = self._yards.table.code("yard_id")
        for position, yard_id in enumerate(yards["yard_id"]):
            if needs_column or (is_by_place[position] and not written[position]):
                for row in self._yards.file_rows[position]:
                    self._text.set(row, self._place("yard_id"), yard_id)

    def _place(self, role: str) -> int:
        """Return where a role's column is, adding it if the list has none."""
        if role not in self._roles:
            header_row = self._yards.table.header_row
            self._place_of[role] = self._text.add_column(header_row, role, self._data_rows)
            self._roles[role] = role
        return self._place_of[self._roles[role]]

    def _add(self, decision: Any) -> list[int]:
        """Add a yard with no tons: one row, or one for each year of a list that has years."""
        rows = []
        years = [] if self._is_ff10 else self._yards.years
        for year in years or [0]:
            row = self._text.add_row(self._data_rows[-1], self._blank_row())
            self._data_rows.append(row)
            self._set(row, "yard_id", decision.yard_id, decision)
            if decision.name:
                self._set(row, "name", decision.name, decision)
            if year:
                self._set(row, "year", str(year), decision)
            rows.append(row)
        return rows

    def _blank_row(self) -> list[str]:
        table = self._yards.table
        if not self._is_ff10:
            return [""] * len(self._text.cells(table.header_row))
        usual = {"country_cd": '"US"', "scc": f'"{YARD_POINT_SCC}"', "facility_name": '""'}
        return [usual.get(column, "") for column in ff10.COLUMNS[table.format]]

    def _move(self, row: int, decision: Any) -> None:
        old_place = self._yards.rows[["longitude", "latitude"]].reindex([decision.position])
        new_place = np.array([[decision.longitude, decision.latitude]])
        metres = ground.point_distances(old_place.to_numpy(), new_place)[0].round(1)
        x, y = self._as_the_list_has_it(decision.longitude, decision.latitude)
        if {"latitude", "longitude"} <= self._roles.keys():
            self._set(row, "latitude", self._number(y), decision, metres)
            self._set(row, "longitude", self._number(x), decision, metres)
        else:
            self._set(row, "wkt", f"POINT ({x} {y})", decision, metres)
        for column in self._outdated:
            self._change(row, column, "", decision)

    def _as_the_list_has_it(self, longitude: float, latitude: float) -> tuple[float, float]:
        """Return a place in the list's own CRS."""
        x = longitude
        y = latitude
        decimals = DEGREE_DECIMALS
        if not self._yards.rows["typed"].all():
            crs = pyproj.CRS(self._yards.table.options.get("crs") or LONLAT)
            if not features.is_lonlat(crs):
                x, y = pyproj.Transformer.from_crs(LONLAT, crs, always_xy=True).transform(x, y)
                decimals = _PROJECTED_DECIMALS if crs.is_projected else decimals
        return round(x, decimals), round(y, decimals)

    def _number(self, value: float) -> str:
        """Write a coordinate with the decimal mark that the list's other coordinates have."""
        latitudes = self._yards.table.text("latitude")
        has_commas = latitudes.str.fullmatch(r"[^.]*,\d+\D*").any()
        return str(value).replace(".", ",") if has_commas else str(value)

    def _set_county(self, row: int, decision: Any) -> None:
        fips = decision.fips
        values = {"fips": fips, "county_code": fips[2:], "county": self._gazetteer.names[fips]}
        state = find_state(fips[:2])
        if state:
            values["state"] = self._state_as_written(state)
        for role, value in values.items():
            # A name alone may be several counties', so such a list gains a column of codes.
            needs_code = role == "fips" and "county_code" not in self._roles
            if role in self._roles or needs_code:
                self._set(row, role, value, decision)

    def _state_as_written(self, state: State) -> str:
        written = self._yards.table.code("state")
        example = next(iter(written[written != ""]), "")
        if example.isdigit():
            return state.fips
        return state.name if len(example) > 2 else state.postal

    def _set(
        self, row: int, role: str, new: str, decision: Any, metres: float | None = None
    ) -> None:
        self._place(role)
        self._change(row, self._roles[role], new, decision, metres)

    def _change(
        self, row: int, column: str, new: str, decision: Any, metres: float | None = None
    ) -> None:
        old = self._text.get(row, self._place_of[column])
        if parsing.text(old) != new:
            self._text.set(row, self._place_of[column], new)
            self._record(decision, column, old, new, metres)

    def _log_row(self, row: int, decision: Any) -> None:
        for column, place in self._place_of.items():
            self._record(decision, column, self._text.get(row, place))

    def _record(
        self,
        decision: Any,
        column: str = "",
        old: str = "",
        new: str = "",
        metres: float | None = None,
    ) -> None:
        self._log.append(
            [decision.yard_id, decision.action, column, old, new, metres, decision.note]
        )
