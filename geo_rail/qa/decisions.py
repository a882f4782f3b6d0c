"""`apply-decisions`: a corrected yard list from a reviewer's decisions, with a change log."""

from typing import Any

import numpy as np
import pandas as pd

from geo_rail import pollutants, units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import output as outputs
from geo_rail.files import parsing, spreadsheets
from geo_rail.files.output import PathLike, Written
from geo_rail.files.table import Table, TableSource
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs import amounts, measures, places
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.yards import Yards, read_yards
from geo_rail.settings import Config, ConfigLike, load_config
from geo_rail.spatial import ground
from geo_rail.spatial.points import county_of_points

FORMAT_VERSION = 1
COLUMNS = (
    "format_version", "yard_id", "row", "name", "action", "latitude", "longitude", "fips", "note",
    "listed_latitude", "listed_longitude",
)  # fmt: skip
ACTIONS = ("accept", "remove", "move", "set_county", "add", "note")
_LOG = ["yard_id", "action", "column", "old", "new", "distance_m", "note"]


def apply_decisions(
    yards: TableSource,
    decisions: TableSource,
    output: PathLike,
    *,
    counties: TableSource | None = None,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write the yard list with a decisions file applied, as CSV, and a log beside it.

    The list keeps its columns, with any tons restated in short tons. Neither input is altered.

    Parameters
    ----------
    yards, decisions : path or DataFrame
        The list that was reviewed, and the file saved from the review page.
    output : path
        A .csv.
    counties, config : optional
        As for `allocate`.
    overwrite : bool

    Returns
    -------
    Written

    Examples
    --------
    >>> geo_rail.apply_decisions("yards.csv", "decisions.csv", "corrected.csv").files[1].name
    'corrected_log.csv'
    """
    inputs = [yards, decisions]
    target = outputs.check_target(output, overwrite, [".csv"], inputs)
    log_path = outputs.check_target(target.with_stem(f"{target.stem}_log"), overwrite, (), inputs)
    settings = load_config(config)
    polygons, notes = read_counties(counties, settings)
    known = places.Gazetteer(polygons)
    original = read_yards(yards, known, settings, lenient=True)
    chosen = _read_decisions(decisions, original, polygons, settings)
    editor = _Editor(original, known)
    notes += settings.unused_options()
    for decision in chosen.itertuples():
        editor.apply(decision)
    with outputs.staged_folder(target.parent, overwrite, [counties, settings.path]) as stage:
        outputs.write_csv(editor.sheet, stage / target.name)
        outputs.write_csv(pd.DataFrame(editor.log, columns=_LOG), stage / log_path.name)

    tally = ", ".join(
        f"{count} {action}" for action, count in chosen["action"].value_counts().items()
    )
    message = f"Applied {tally}. The list now has {counted(len(editor.sheet), 'yard')}."
    notes.append(Finding("decisions", "info", "yards", message))
    for action, message in (
        ("add", "The list has activity or tons, and these added yards have none yet"),
        ("remove", "The activity or tons of these removed yards are now only in the log"),
    ):
        if editor.amounts and len(ids := chosen["yard_id"][chosen["action"] == action]):
            notes.append(Finding("decisions", "warning", action, f"{message}: {listed(ids)}."))
    return Written([target, log_path], findings_frame(notes))


def _read_decisions(
    source: TableSource, yards: Yards, counties: pd.DataFrame, config: Config
) -> pd.DataFrame:
    """Give the decisions, each with `at`: its yard's position in the list, or -1."""
    table = spreadsheets.read_table(source, dict.fromkeys(COLUMNS, ()), config.reading("decisions"))
    table.require("yard_id", "action")
    if newer := set(table.code("format_version")) - {"", str(FORMAT_VERSION)}:
        raise GeoRailError(
            f"{table.name} has format_version {min(newer)}, and this release reads "
            f"{FORMAT_VERSION}. Upgrade geo_rail."
        )
    rows = pd.DataFrame({role: table.code(role) for role in ("yard_id", "row")})
    rows["name"], rows["note"] = table.text("name"), table.text("note")
    rows["action"] = table.text("action").str.lower()
    for role in ("latitude", "longitude", "listed_latitude", "listed_longitude"):
        rows[role] = table.degrees(role)[:, 0]
    rows["fips"] = places.read_fips(table, places.Gazetteer(counties), required=False)
    table.flag_blank("yard_id", "Give every decision its yard's id.")
    fix = f"Use one of: {', '.join(ACTIONS)}."
    table.flag(~rows["action"].isin(ACTIONS), "action", "{} is not an action", fix)
    is_bare = (rows["action"] == "set_county") & (rows["fips"] == "")
    table.flag(is_bare, "", "set_county has no fips", "Give the county's code.")
    x, y = rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
    lies_in, _ = county_of_points(x, y, rows["fips"], counties, config.join)
    is_lost = rows["action"].isin(["move", "add"]) & (lies_in == "")
    fix = "Give the new latitude and longitude in degrees, with a minus for west."
    table.flag(is_lost, "", "the new place is missing, or in no county", fix)
    rows["fips"] = rows["fips"].where((rows["fips"] != "") | (rows["action"] != "add"), lies_in)
    rows["at"] = [
        _find_yard(table, n, decision, yards) for n, decision in enumerate(rows.itertuples())
    ]
    keys = rows[["yard_id"]].assign(
        row=[yards.table.where(at) if at >= 0 else "" for at in rows["at"]]
    )
    table.flag_repeats(keys, "yard", "Keep one decision for each yard.")
    table.problems.raise_if_any()
    return rows


def _find_yard(table: Table, position: int, decision: Any, yards: Yards) -> int:
    found = np.flatnonzero(yards.rows["yard_id"] == decision.yard_id)
    where = table.where(position)
    fix = f"Apply decisions to the list that was reviewed; this is {yards.table.name}."
    if decision.action == "add":
        if len(found):
            table.problems.add(where, f"yard {decision.yard_id} is already in the list", fix)
        return -1
    if len(found) > 1:
        found = found[yards.table.rows[found].astype(str) == decision.row]
        fix = "Its id repeats in the yard list, so give its number there in the row column."
    if len(found) != 1:
        if decision.action != "note":  # a note on a candidate that was not added
            table.problems.add(where, f"yard {decision.yard_id} is not found", fix)
        return -1
    yard = yards.rows.iloc[found[0]]
    moved = (
        yard["latitude"] - decision.listed_latitude,
        yard["longitude"] - decision.listed_longitude,
    )
    if (np.abs(moved) > 1e-4).any():
        table.problems.add(where, f"yard {decision.yard_id} has moved since it was reviewed", fix)
    return int(found[0])


def _per_process(table: Table) -> list[str]:
    """Name the columns of a long list that describe one of a yard's rows, and not the yard."""
    of_yard = {"yard_id", "name", "operator", "latitude", "longitude", "wkt", *places.PLACE_ROLES}
    return [name for name in table.cells if name not in map(table.roles.get, of_yard)]


class _Editor:
    """The list's own cells, and a log of what is done to them."""

    def __init__(self, yards: Yards, known: places.Gazetteer) -> None:
        table, self.rows, self.known = yards.table, yards.rows, known
        self.sheet = table.cells.astype(object).map(parsing.text).astype(object)
        self.roles = dict(table.roles)
        self.log: list[list[Any]] = []
        self.amounts: list[str] = []
        if "pollutant" in table.roles:
            self.sheet = self.sheet.drop(columns=_per_process(table))
        else:
            self._restate_amounts(table)
        for code, own in yards.own.groupby("pollutant"):
            self.amounts.append(pollutants.column_of(code))
            self.sheet[self.amounts[-1]] = (
                self.rows["yard_id"].map(own.set_index("yard_id")["amount"]).astype(object)
            )
        self.outdated: list[str] = []
        if not self.rows["typed"].all():
            given = [self.roles[r] for r in ("latitude", "longitude", "wkt") if r in self.roles]
            for role in ("latitude", "longitude"):
                self.roles[role] = next((n for n in self.sheet if parsing.key(n) == role), role)
                self.sheet[self.roles[role]] = self.rows[role].round(7).astype(object)
            kept = self.roles["latitude"], self.roles["longitude"]
            self.outdated = [name for name in given if name not in kept]
        # Ids that were made from names or places are written down, so that they hold.
        column = self.roles.setdefault("yard_id", "yard_id")
        self.sheet[column] = self.rows["yard_id"].astype(object)

    def _restate_amounts(self, table: Table) -> None:
        """Write amounts afresh, since the decimal mark and the title that held their unit go."""
        for code, column in amounts.pollutant_columns(table, known_only=True).items():
            numbers, factor = table.numbers(column), measures.factors(table, column, units.MASS)
            self.sheet[column] = self.sheet[column].where(np.isnan(numbers), numbers * factor)
            if (factor != 1).any():
                self.sheet = self.sheet.rename(columns={column: pollutants.column_of(code)})
                column = pollutants.column_of(code)
                if "unit" in self.roles:
                    self.sheet.loc[factor != 1, self.roles["unit"]] = "tons"
            self.amounts.append(column)
        if column := self.roles.get("activity", ""):
            numbers = table.numbers(column)
            self.sheet[column] = self.sheet[column].where(np.isnan(numbers), numbers)
            self.amounts.append(column)
        if any(where.startswith("column") for where, _, _ in table.problems):
            table.problems.raise_if_any()

    def apply(self, decision: Any) -> None:
        at, action, entries = decision.at, decision.action, len(self.log)
        if action == "remove":
            for name, old in self.sheet.loc[at].items():
                self._record(decision, name, old)
            self.sheet = self.sheet.drop(index=at)
        if action == "add":
            at = len(self.rows) + decision.Index
            self.sheet.loc[at] = ""
            for role in ("yard_id", "name"):
                self._set(at, self.roles.setdefault(role, role), getattr(decision, role), decision)
        if action in ("move", "add"):
            old = self.rows[["longitude", "latitude"]].reindex([at]).to_numpy()
            new = np.array([[decision.longitude, decision.latitude]])
            metres = ground.point_distances(old, new)[0].round(1)
            for role in ("latitude", "longitude"):
                self._set(at, self.roles[role], round(getattr(decision, role), 7), decision, metres)
            for column in self.outdated:
                self._set(at, column, "", decision)
        if decision.fips and action in ("move", "add", "set_county"):
            self._set_county(at, decision)
        if len(self.log) == entries:
            self._record(decision)

    def _record(
        self, decision: Any, column: str = "", old: Any = "", new: Any = "", metres: Any = None
    ) -> None:
        self.log.append(
            [decision.yard_id, decision.action, column, old, new, metres, decision.note]
        )

    def _set_county(self, at: int, decision: Any) -> None:
        fips, state = decision.fips, places.find_state(decision.fips[:2])
        if not {"fips", "county_code"} & self.roles.keys():
            self.roles["fips"] = "fips"
        values = {"fips": fips, "county_code": fips[2:], "county": self.known.names[fips]}
        if state and "state" in self.roles:
            written = self.sheet[self.roles["state"]]
            example = next(iter(written[written != ""]), "")
            in_letters = state.name if len(example) > 2 else state.postal
            values["state"] = state.fips if example.isdigit() else in_letters
        for role in filter(self.roles.__contains__, values):
            self._set(at, self.roles[role], values[role], decision)

    def _set(
        self, at: int, column: str, new: Any, decision: Any, metres: float | None = None
    ) -> None:
        if column not in self.sheet:
            self.sheet[column] = pd.Series("", index=self.sheet.index, dtype=object)
        if (old := self.sheet.at[at, column]) != new:
            self.sheet[column] = self.sheet[column].astype(object)
            self.sheet.at[at, column] = new
            self._record(decision, column, old, new, metres)
