"""`export table`: segment and yard emissions as a long CSV, or as shapefiles."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geo_rail import display
from geo_rail.errors import require_choice
from geo_rail.export.shapefiles import write_shapefiles
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.operations import catalogue
from geo_rail.operations.values import PERIODS
from geo_rail.pollutants import CO2E, FUEL, column_of, unit
from geo_rail.result import selection
from geo_rail.result.model import Allocation, ResultLike, county_names, protected
from geo_rail.result.opening import load_result
from geo_rail.result.views import TONNES_PER_TON, as_shown, shown_findings
from geo_rail.settings import ConfigLike, load_config
from geo_rail.sources import SCCS

_EXCEL_ROWS = 1_048_575
"""The most that Excel opens, below a header."""
_SPATIAL_INDEXES = (".qix", ".sbn", ".sbx")
_COLUMNS_OF_A_FEATURE = [
    "feature",
    "id",
    "link_id",
    "name",
    "length_mi",
    "fips",
    "county",
    "source",
    "scc",
    "method",
    "year",
]


def export_table(
    result: ResultLike,
    output: PathLike,
    *,
    period: str = "annual",
    pollutants: str | Sequence[str] = (),
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write segment, yard and unallocated tons as a long table, or as shapefiles with a key.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        A .csv, with a row for each feature, source and pollutant, or a .shp.
    period : str, default "annual"
        Short tons a year; or with "summer-weekday", annual / 365 x `summer_weekday_factor`.
    pollutants : str or list of str, optional
        Such as "NOX". By default all. "CO2e" from its three gases adds a column of metric tonnes.
    config : path or dict, optional
        Its ``[inventory]`` has `summer_weekday_factor`, and its ``[co2e]`` the warming potentials.
    overwrite : bool, default False
        Whether to replace files that are there.

    Returns
    -------
    Written
        The table. Shapefiles come with a key to their names and a table of unallocated tons.

    Raises
    ------
    GeoRailError
        If the period or a pollutant is unknown, or the files cannot be written.

    Examples
    --------
    >>> geo_rail.export_table("result.gpkg", "tons.csv", pollutants="NOX").files[0].name
    'tons.csv'
    """
    require_choice("period", period, PERIODS)
    target = outputs.check_target(output, overwrite, catalogue.EXPORT_TABLE.endings, [result])
    allocation, name = load_result(result)
    named = selection.named(pollutants)
    settings = load_config(config)
    allocation = as_shown(allocation, named, settings, keep_given=True)
    codes = selection.pick_pollutants(allocation, named, name)
    is_daily = period != "annual"
    part_of_year = settings.inventory.summer_weekday_factor / 365 if is_daily else 1.0
    findings = _unallocated_findings(allocation, codes[0]) + selection.gaps(allocation, codes)
    findings += shown_findings(allocation)

    with staging.staged_folder(target.parent, overwrite, [protected(allocation), config]) as stage:
        if target.suffix.lower() == ".csv":
            table = _long_table(allocation, codes, part_of_year, is_daily)
            outputs.write_csv(table, stage / target.name)
            findings += _excel_findings(table, target.name)
        else:
            if not named and FUEL in allocation.pollutants and FUEL not in codes:
                codes.append(FUEL)
            write_shapefiles(allocation, codes, part_of_year, is_daily, stage / target.name)
        main_files = [file for file in stage.iterdir() if file.suffix.lower() in (".csv", ".shp")]
        written = sorted(target.parent / file.name for file in main_files)

    # An index that a GIS made for an earlier shapefile would hide features of this one.
    for path in written:
        if path.suffix.lower() == ".shp":
            staging.set_aside(path.with_suffix(ending) for ending in _SPATIAL_INDEXES)
    return Written(written, findings_frame(findings))


def _unallocated_findings(result: Allocation, code: str) -> list[Finding]:
    tons = result.unallocated[column_of(code)].sum()
    if not tons:
        return []
    message = (
        f"{display.amount(tons)} {unit(code)} a year of {code} are unallocated, and listed as such."
    )
    return [Finding("unallocated", "warning", code, message)]


def _excel_findings(table: pd.DataFrame, file_name: str) -> list[Finding]:
    if len(table) <= _EXCEL_ROWS:
        return []
    message = (
        f"Excel would open only {_EXCEL_ROWS:,} of these {len(table):,} rows. "
        "--pollutant makes fewer."
    )
    return [Finding("excel_rows", "warning", file_name, message)]


def _all_features(result: Allocation) -> pd.DataFrame:
    """Return a row for each segment's source, each yard and each unallocated total."""
    lengths = pd.DataFrame(result.segments[["segment_id", "link_id", "length_mi"]])
    segments = result.segment_sources.merge(lengths, on="segment_id")
    segments = segments.rename(columns={"segment_id": "id"}).assign(feature="segment")
    yards = pd.DataFrame(result.yards).rename(columns={"yard_id": "id"})
    yards = yards.assign(feature="yard", source="yard")
    unallocated = result.unallocated.rename(columns={"reason": "method"})
    unallocated = unallocated.assign(feature="unallocated")

    features = pd.concat([segments, yards, unallocated], ignore_index=True)
    features["county"] = features["fips"].map(county_names(result))
    features["year"] = result.year
    features["scc"] = features["source"].map(SCCS)
    return features


def _long_table(
    result: Allocation, codes: list[str], part_of_year: float, is_daily: bool
) -> pd.DataFrame:
    """Return a row for each feature and each pollutant that the totals gave a figure for."""
    features = _all_features(result)
    period = "summer_weekday" if is_daily else "year"
    emitted = [code for code in codes if code != FUEL]
    feature_of_row = np.repeat(np.arange(len(features)), max(len(emitted), 1))
    table = features[_COLUMNS_OF_A_FEATURE].iloc[feature_of_row].reset_index(drop=True)
    if emitted:
        tons = selection.given_tons(result, features, emitted)
        table["pollutant"] = emitted * len(features)
        table[f"tons_per_{period}"] = tons.to_numpy().ravel() * part_of_year
    if CO2E in emitted:  # the column of tons stays in short tons on every row
        tonnes = table[f"tons_per_{period}"].where(table["pollutant"] == CO2E)
        table[f"metric_tonnes_per_{period}"] = tonnes
        table.loc[tonnes.notna(), f"tons_per_{period}"] = tonnes / TONNES_PER_TON
    if FUEL in features:
        gallons = selection.given_tons(result, features, [FUEL])[FUEL]
        table[f"fuel_gal_per_{period}"] = gallons.to_numpy()[feature_of_row] * part_of_year
    if emitted:
        table = table.dropna(subset=f"tons_per_{period}")
    return outputs.with_notice(table, result.provenance.get("notice"))
