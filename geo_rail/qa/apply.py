"""`apply-decisions`: a corrected yard list from a reviewer's decisions, with a change log.

The list is copied as typed, and only the cells that a decision names are changed. Nothing here
works out what a cell means: that is left to the one reader of yard lists, which is then asked
whether the copy still means what the original did.
"""

import math
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import shapely

from geo_rail import names, units
from geo_rail.errors import GeoRailError, counted, listed
from geo_rail.files import features, spreadsheets, staging
from geo_rail.files import output as outputs
from geo_rail.files.gdal import is_gis
from geo_rail.files.output import PathLike, Written
from geo_rail.files.table import Table, TableSource
from geo_rail.files.typed_text import as_csv
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import Gazetteer
from geo_rail.inputs.yards import YARD_ROLES, Yards, read_yards
from geo_rail.qa.decisions import read_decisions
from geo_rail.qa.list_editor import DEGREE_DECIMALS, ListEditor
from geo_rail.settings import Config, ConfigLike, load_config

_COORDINATE_ROLES = ("latitude", "longitude", "wkt")


class _Meaning(NamedTuple):
    """What `allocate` would make of a list."""

    refusal: str
    """Why it would be refused, or ''."""
    amounts: dict[tuple[str, int, str], float]
    """Tons and activity, by yard, year and pollutant."""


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

    Only the cells that a decision names are changed. Titles, units, separators and mistakes are
    copied as typed, so read the new list with the same options as the old. Neither input is
    altered.

    Parameters
    ----------
    yards : path, DataFrame or GeoDataFrame
        The list that was reviewed. A GIS layer's points become latitude and longitude columns.
    decisions : path or DataFrame
        The file saved from the review page, or one typed with the same columns.
    output : path
        The new list, a .csv. The log is beside it, with ``_log`` after its name.
    counties : path or GeoDataFrame, optional
        County polygons. By default, the packaged ones of 2016.
    config : path or dict, optional
        A TOML settings file, or the same as a dict. By default, the packaged settings.
    overwrite : bool, default False
        Whether to replace earlier output.

    Returns
    -------
    Written
        Its files are the list and the log.

    Raises
    ------
    GeoRailError
        If a decision does not fit the list, or the list cannot be copied with its meaning whole.

    Examples
    --------
    >>> geo_rail.apply_decisions("yards.csv", "decisions.csv", "corrected.csv").files[1].name
    'corrected_log.csv'
    """
    inputs = [yards, decisions]
    target = outputs.check_target(output, overwrite, [".csv"], inputs)
    log_path = outputs.check_target(target.with_stem(f"{target.stem}_log"), overwrite, (), inputs)
    settings = load_config(config)
    polygons, findings = read_counties(counties, settings)
    gazetteer = Gazetteer(polygons)
    original = read_yards(yards, gazetteer, settings, lenient=True)
    chosen = read_decisions(decisions, original, polygons, settings)
    before = _meaning_of(yards, original.years, gazetteer, settings)
    if any("cut short" in cause for _, cause, _ in original.table.problems):
        original.table.problems.raise_if_any()  # an edit would make it look whole
    findings += settings.unused_options()
    of_copy = config_for_corrected(settings, yards)

    with staging.staged_folder(target.parent, overwrite, [counties, settings.path]) as stage:
        copy = stage / target.name

        def write(text: str) -> _Meaning:
            _write_text(text, copy, original.table)
            return _meaning_of(copy, original.years, gazetteer, of_copy)

        unedited = write(_as_text(yards, original.table))
        _require_same_meaning(before, unedited, original.table.name)
        editable = read_yards(copy, gazetteer, of_copy, lenient=True)
        editor = ListEditor(editable, gazetteer, _outdated_columns(original, editable))
        editor.apply(chosen)
        after = write(editor.text())
        if after.refusal and not before.refusal and editable.table.total_rows:
            editor.remove_total_rows()
            after = write(editor.text())
            fact = "The list's Total rows no longer add up, so they are now only in the log."
            findings.append(Finding("decisions", "info", "total", fact))
        _require_same_amounts(before, after, original.table.name)
        outputs.write_csv(editor.log(), stage / log_path.name)

    if after.refusal:
        fact = (
            f"The new list cannot be allocated yet. {after.refusal.replace(str(copy), str(target))}"
        )
        findings.append(Finding("decisions", "warning", "yards", fact))
    findings += [finding for finding in original.table.findings if finding.check == "hidden_rows"]
    findings += _summary(chosen, len(original.rows), has_amounts=bool(before.amounts))
    findings += _options_to_repeat(of_copy)
    return Written([target, log_path], findings_frame(findings))


def config_for_corrected(config: Config, original: TableSource) -> Config:
    """Return the settings to read a corrected list with: the original's, less its file's form."""
    spent = ["sheet", "layer", "encoding"]
    own = dict(config.read.get("yards", {}))
    if is_gis(original):
        spent.append("crs")
        columns = own.get("columns", {})
        own["columns"] = {role: columns[role] for role in columns if role not in _COORDINATE_ROLES}
    corrected = config.updated({})
    corrected.read = config.read | {"yards": {key: own[key] for key in own if key not in spent}}
    return corrected


def _as_text(source: TableSource, table: Table) -> str:
    """Return a text file as it is, and any other list as the CSV that holds the same cells."""
    if isinstance(table.as_typed, str):
        return table.as_typed
    decimal_mark = table.decimal_mark() or "."
    if table.as_typed is not None:
        states_unit = any(units.in_prose(table.sheet_name)) or units.sums_years(table.sheet_name)
        footnotes = [[f"Note: {table.sheet_name}"]] if states_unit else []
        return as_csv([*table.as_typed, *footnotes], decimal_mark)
    if is_gis(source):
        cells = _with_coordinates(features.read_layer(source, "Point", YARD_ROLES, table.options))
    else:
        cells = spreadsheets.table_of_frame(source, table.options).cells
    return as_csv([cells.columns, *cells.astype(object).to_numpy()], decimal_mark)


def _with_coordinates(layer: features.Layer) -> pd.DataFrame:
    cells = layer.table.cells.copy()
    for role, read in (("latitude", shapely.get_y), ("longitude", shapely.get_x)):
        column = next((name for name in cells if names.key(name) == role), role)
        cells[column] = read(layer.geometry).round(DEGREE_DECIMALS)
    return cells


def _write_text(text: str, path: Path, table: Table) -> None:
    # Excel needs the byte-order mark to read accents, and SMOKE cannot read past one.
    is_for_smoke = table.format.startswith("FF10") and text.isascii()
    path.write_bytes(text.encode("ascii" if is_for_smoke else "utf-8-sig"))


def _outdated_columns(original: Yards, copy: Yards) -> list[str]:
    """Name a GIS layer's own columns of coordinates, which gave way to those of its points."""
    columns = [original.table.roles.get(role) for role in _COORDINATE_ROLES]
    in_use = [copy.table.roles.get(role) for role in ("latitude", "longitude")]
    if None in in_use:
        return []
    return [column for column in columns if column and column not in in_use]


def _meaning_of(
    source: TableSource, years: list[int], gazetteer: Gazetteer, config: Config
) -> _Meaning:
    refusal = ""
    amounts: dict[tuple[str, int, str], float] = {}
    for year in years or [0]:
        try:
            yards = read_yards(source, gazetteer, config, year=year or None)
            is_single = ~yards.rows["yard_id"].duplicated(keep=False).to_numpy()
            own = yards.own[yards.own["yard_id"].isin(yards.rows["yard_id"][is_single])]
            for row in own.itertuples():
                amounts[row.yard_id, year, row.pollutant] = row.amount
            activity = pd.Series(yards.table.numbers_quietly("activity")[0], yards.rows["yard_id"])
            for yard_id, amount in activity[is_single].dropna().items():
                amounts[yard_id, year, "activity"] = amount
            yards.table.problems.raise_if_any()
        except GeoRailError as error:
            refusal = refusal or str(error)
    return _Meaning(refusal, amounts)


def _require_same_meaning(original: _Meaning, copy: _Meaning, name: str) -> None:
    """Refuse a list whose unedited copy, as a CSV, would be read otherwise than it is."""
    if original.refusal and not copy.refusal:
        raise GeoRailError(original.refusal)
    is_lost = original.amounts.keys() != copy.amounts.keys()
    if not original.refusal and (copy.refusal or is_lost):
        raise GeoRailError(
            f"{name} would not be read the same as a CSV, so nothing was written. Save it as a "
            "CSV, check it with `geo-rail inspect`, and apply the decisions to that. "
            + copy.refusal
        )
    _require_same_amounts(original, copy, name)


def _require_same_amounts(before: _Meaning, after: _Meaning, name: str) -> None:
    """Refuse edits that change how other cells read, as by removing the only 2,5 beside 1.234."""
    for key in sorted(before.amounts.keys() & after.amounts.keys()):
        if not math.isclose(before.amounts[key], after.amounts[key], rel_tol=1e-9):
            yard_id, _, what = key
            raise GeoRailError(
                f"{name}: yard {yard_id}'s {what} is read as {before.amounts[key]:g}, and in the "
                f"new list would be read as {after.amounts[key]:g}, so nothing was written. Say "
                "which mark starts the decimals with --decimal, here and when you allocate."
            )


def _summary(decisions: pd.DataFrame, yard_count: int, has_amounts: bool) -> list[Finding]:
    counts = decisions["action"].value_counts()
    tally = ", ".join(f"{count} {action}" for action, count in counts.items())
    yard_count += counts.get("add", 0) - counts.get("remove", 0)
    fact = f"Applied {tally}. The list now has {counted(yard_count, 'yard')}."
    findings = [Finding("decisions", "info", "yards", fact, count=yard_count)]
    warnings = {
        "add": "The list has activity or tons, and these added yards have none yet",
        "remove": "The activity or tons of these removed yards are now only in the log",
    }
    for action, warning in warnings.items():
        ids = decisions["yard_id"][decisions["action"] == action]
        if has_amounts and len(ids):
            fact = f"{warning}: {listed(ids)}."
            findings.append(Finding("decisions", "warning", action, fact, count=len(ids)))
    return findings


def _options_to_repeat(config: Config) -> list[Finding]:
    """Remind the user of options without which the new list would quietly read otherwise."""
    options = config.reading("yards")
    flags = [
        f"--{key} {'yards=' if key in options.own else ''}{options.get(key)}"
        for key in ("units", "decimal", "crs")
        if options.had_effect(key)
    ]
    if not flags:
        return []
    fact = "Nothing in the list was converted."
    advice = f"Read the new list as the old one was read, with {' '.join(flags)}"
    return [Finding("same_options", "warning", "yards", fact, advice)]
