"""`export cers`: county totals, checked and written for EPA's Emissions Inventory System (EIS)."""

from collections.abc import Sequence

import msgspec
import pandas as pd

from geo_rail import display
from geo_rail.errors import Problems, counted
from geo_rail.export import eis_codes
from geo_rail.export.cers_xml import FINE_AND_COARSE, SPECIATED, Submission, write_submission
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.counties import read_counties
from geo_rail.operations import catalogue
from geo_rail.pollutants import in_order
from geo_rail.result import selection, wording
from geo_rail.result.model import Allocation, ResultLike, protected, year_of
from geo_rail.result.opening import load_result
from geo_rail.settings import Config, ConfigLike, Eis, load_config

# Counties that the packaged 2016 boundaries lack. In 2020 Valdez-Cordova, Alaska, became the first
# two, and in 2022 Connecticut's planning regions took the place of its counties.
_NEWER_COUNTIES = ("02063", "02066", *(f"091{number}0" for number in range(1, 10)))
_VALDEZ_CORDOVA = "02261"


def export_cers(
    result: ResultLike,
    output: PathLike,
    *,
    user_id: str | None = None,
    program_system: str | None = None,
    author: str | None = None,
    agency: str | None = None,
    year: int | None = None,
    pollutants: str | Sequence[str] = (),
    ozone_day: bool = False,
    without_yards: bool = False,
    production: bool = False,
    config: ConfigLike = None,
    overwrite: bool = False,
) -> Written:
    """Write county totals as a nonpoint submission to EIS, after applying its known checks.

    Parameters
    ----------
    result : Allocation or path
        What `allocate` returned, or its GeoPackage.
    output : path
        An .xml, or a .zip of it, as EIS takes it.
    user_id : str, optional
        Your EIS user id. This and the next three are needed, here or under ``[eis]`` in the config.
    program_system : str, optional
        Your agency's EIS program system code.
    author : str, optional
        Who made the submission.
    agency : str, optional
        The agency's name.
    year : int, optional
        The inventory year. Needed only if the result has none.
    pollutants : str or list of str, optional
        Such as "NOX". By default all that EIS takes.
    ozone_day : bool, default False
        Add short tons on an ozone-season day: annual / 365 x the config's `summer_weekday_factor`.
    without_yards : bool, default False
        Leave out yard tons, which EPA has as points for most yards.
    production : bool, default False
        Mark it for production, in place of QA.
    config : path or dict, optional
        Settings. By default the built-in ones.
    overwrite : bool, default False
        Whether to replace a file that is there.

    Returns
    -------
    Written
        The file, in short tons, and findings that say what was sent and what was left out.

    Raises
    ------
    GeoRailError
        Listing every failed check, or if the file cannot be written.

    Examples
    --------
    >>> who = {"user_id": "ID", "program_system": "CODE", "author": "Analyst", "agency": "Agency"}
    >>> geo_rail.export_cers("result.gpkg", "eis.xml", **who).files[0].name
    'eis.xml'
    """
    endings = catalogue.EXPORT_CERS.endings
    target = outputs.check_target(output, overwrite, endings, [result, config])
    settings = load_config(config)
    who = _submitter(
        settings.eis, user_id=user_id, program_system=program_system, author=author, agency=agency
    )
    allocation, name = load_result(result)
    year = year_of(allocation, name, year)
    codes = selection.pick_pollutants(allocation, pollutants, name)
    sorted_codes = eis_codes.sort_out(codes, year, were_named=bool(selection.named(pollutants)))

    rows = allocation.balance
    rows = rows[rows["given"] & rows["pollutant"].isin(sorted_codes.sent)]
    rows = rows.assign(pollutant=rows["pollutant"].map(sorted_codes.sent))
    yard_rows = rows[rows["source"] == "yard"]
    if without_yards:
        rows = rows.drop(yard_rows.index)

    problems = Problems(f"The EIS submission from {name}")
    for code, cause in sorted_codes.refused.items():
        fix = "Use EIS codes in the totals, or name the others with --pollutant."
        problems.add(f"pollutant {code}", cause, fix)
    _check_submitter(who, problems)
    if rows.empty:
        fix = "Check --pollutant and --without-yards."
        problems.add("emissions", "there are none to submit", fix)
    _check_counties(rows, year, settings, problems)
    _check_particles(rows, problems)
    problems.raise_if_any()

    periods = {"A": 1.0}
    if ozone_day:
        periods["O3D"] = settings.inventory.summer_weekday_factor / 365
    submission = Submission(rows, who, year, periods, production, wording.about(allocation))
    with staging.staged_file(target, overwrite, protected(allocation)) as scratch:
        write_submission(submission, scratch)

    findings = sorted_codes.findings + _findings(allocation, submission, yard_rows, without_yards)
    return Written([target], findings_frame(findings + selection.gaps(allocation, codes)))


def _submitter(from_config: Eis, **arguments: str | None) -> Eis:
    """Return the config's details, with any that were given as arguments in their place."""
    given = {key: value for key, value in arguments.items() if value is not None}
    return msgspec.structs.replace(from_config, **given)


def _check_submitter(who: Eis, problems: Problems) -> None:
    for key, value in msgspec.structs.asdict(who).items():
        flag = "" if key == "method_code" else f"--{key.replace('_', '-')}, or "
        fix = f"Give {flag}{key} under [eis] in the config."
        if not value.strip():
            problems.add(key, "is not given", fix)
        elif not value.isprintable():
            problems.add(key, "has a control character", fix)


def _check_counties(rows: pd.DataFrame, year: int, config: Config, problems: Problems) -> None:
    packaged, _ = read_counties(None, config)
    valid = {*packaged["fips"], *_NEWER_COUNTIES}
    if year >= 2020:
        valid.discard(_VALDEZ_CORDOVA)
    fix = "Use the Census's codes of that year in the totals, with their boundaries in --counties."
    for fips in sorted(set(rows["fips"]) - valid):
        problems.add(f"county {fips}", f"is not a county code of {year}", fix)


def _check_particles(rows: pd.DataFrame, problems: Problems) -> None:
    tons = rows.pivot(index=["fips", "source"], columns="pollutant", values="input_tons")
    for fine_code, coarse_code in FINE_AND_COARSE:
        pair = tons.reindex(columns=[fine_code, coarse_code])
        is_above = pair[fine_code] > pair[coarse_code] * (1 + 1e-9)
        for (fips, source), fine, coarse in pair[is_above].itertuples():
            cause = f"PM2.5 ({fine:.8g} tons) is above PM10 ({coarse:.8g}), as {fine_code}"
            fix = "Correct the totals: PM2.5 is part of PM10."
            problems.add(f"county {fips}, {source}", cause, fix)


def _findings(
    result: Allocation, submission: Submission, yard_rows: pd.DataFrame, without_yards: bool
) -> list[Finding]:
    code = in_order(submission.rows["pollutant"])[0]
    findings = []
    if len(yard_rows):
        yard_tons = f"{_tons_of(yard_rows, code)} yard tons of {code}"
        findings.append(_yard_finding(yard_tons, without_yards))
    is_uncontrolled = "uncontrolled" in result.provenance.get("scenario", "").lower()
    if result.provenance.get("notice") or is_uncontrolled:
        fact = f"EIS takes actual emissions, and this result is marked: {submission.comment}"
        findings.append(Finding("eis", "warning", "eis", fact))
    kind = "production" if submission.is_production else "QA"
    counties = counted(submission.rows["fips"].nunique(), "county", "counties")
    summary = (
        f"This {kind} submission has {_tons_of(submission.rows, code)} tons of {code} in "
        f"{counties}, under calculation method {submission.who.method_code} ({SPECIATED} for "
        "HAPs). EIS has checks beyond those applied here."
    )
    return [*findings, Finding("eis", "info", "eis", summary)]


def _tons_of(rows: pd.DataFrame, code: str) -> str:
    return display.amount(rows.loc[rows["pollutant"] == code, "input_tons"].sum())


def _yard_finding(tons: str, is_left_out: bool) -> Finding:
    if is_left_out:
        fact = f"The {tons} are left out, and reach the inventory only as EPA's own points."
        return Finding("eis", "warning", "yard", fact)
    fact = (
        f"The {tons} are included. In a county where EPA has rail yard points, it reassigns an "
        "agency's county yard emissions to those yards, to avoid double counting (2023 NEI "
        "technical support document, section 8.3.2)."
    )
    return Finding("eis", "info", "yard", fact, "--without-yards leaves them out.")
