"""`init`: a first study file, filled in from what `inspect` finds in the user's files."""

import json
import os
from collections.abc import Sequence
from pathlib import Path

from geo_rail.errors import GeoRailError
from geo_rail.files import output as outputs
from geo_rail.files import staging
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame
from geo_rail.inputs.describe import Sections, inspect_file
from geo_rail.operations import catalogue
from geo_rail.sources import MIXED

_TAIL = """
[[map]]
{map_area}# pollutant = "PM2.5"

[explore]

[report]
# agency = "State air agency"
{report_areas}
# [export.zones]
# zones = "tracts.gpkg"
# [export.ff10]
# [export.surrogate]
# grid = "12US1"
"""


# Besides the kinds that `inspect` knows, a file may be a config, decisions, or one of these.
_MIXED_TOTALS = "mixed"
_RAIL_WITH_DENSITY = "dense"
_SOURCES_OF_TOTALS = ("totals", _MIXED_TOTALS, "activity")
"""A study takes its totals from the first of these that it has."""


def write_study(files: Sequence[PathLike], output: PathLike, *, overwrite: bool = False) -> Written:
    """Write a study file that names each file under the key that it seems to be for."""
    target = outputs.check_target(output, overwrite, catalogue.INIT.endings, files)
    by_kind: dict[str, list[str]] = {}
    years: set[int] = set()
    areas: list[str] = []
    findings = []
    for file in map(Path, files):
        try:
            kind, sections = _kind_of(file)
        except GeoRailError as error:
            if not file.exists():
                raise
            findings.append(Finding("init", "warning", file.name, f"{file} was left out. {error}"))
            continue
        if "Areas" in sections:
            areas += list(sections["Areas"]["Area"])
        if kind == "result":
            fact = f"{file} is a result, which a study makes. Only its areas were taken from it."
            findings.append(Finding("init", "warning", file.name, fact))
            continue
        by_kind.setdefault(kind, []).append(_relative(file, target.parent))
        by_year = sections.get("Totals", sections.get("Fuel given"))
        if by_year is not None:
            years.update(int(year) for year in by_year["Year"] if year)

    # Beside another network, one with density is the older edition. Alone, it is the network.
    if "rail" not in by_kind and _RAIL_WITH_DENSITY in by_kind:
        by_kind["rail"] = [by_kind[_RAIL_WITH_DENSITY].pop(0)]
    totals_kind = next((kind for kind in _SOURCES_OF_TOTALS if kind in by_kind), "")
    with staging.staged_file(target, overwrite) as scratch:
        text = _text(by_kind, sorted(years), totals_kind) + _tail(list(dict.fromkeys(areas)))
        scratch.write_text(text, encoding="utf-8")

    findings += _left_out(by_kind, totals_kind)
    to_fill_in = []
    if not totals_kind:
        to_fill_in.append("totals")
    if "rail" not in by_kind:
        to_fill_in.append("rail")
    if totals_kind == _MIXED_TOTALS and not years:
        to_fill_in.append("years")
    first = f"Fill in {' and '.join(to_fill_in)}" if to_fill_in else "Look it over"
    findings.append(Finding("init", "info", "study", f"{first}, then run `geo-rail run {target}`."))
    return Written([target], findings_frame(findings))


def _left_out(by_kind: dict[str, list[str]], totals_kind: str) -> list[Finding]:
    """Warn of the files that the study has no place for. Only totals can be several."""
    findings = []
    for kind, files in by_kind.items():
        if kind == "totals":
            continue
        is_passed_over = kind in _SOURCES_OF_TOTALS and kind != totals_kind
        for file in files if is_passed_over else files[1:]:
            fact = f"{file} was left out, since another file has its job."
            findings.append(Finding("init", "warning", file, fact))
    return findings


def _kind_of(file: Path) -> tuple[str, Sections]:
    """Return what a file is for, and what `inspect` says of it."""
    if file.suffix.lower() == ".toml" and file.exists():
        return "config", {}
    if file.suffix.lower() == ".csv" and file.exists() and _has_decisions(file):
        return "decisions", {}
    sections = inspect_file(file)
    if not sections.keys() & {"Columns", "Counties", "Areas"}:  # a layer must be chosen
        raise GeoRailError(sections["Findings"]["Message"].iloc[0])
    kind = sections["File"]["Read as"].item()
    if kind == "totals" and (sections["Totals"]["Source"] == MIXED).all():
        return _MIXED_TOTALS, sections
    if kind == "rail" and "density" in set(sections["Columns"]["Role"]):
        return _RAIL_WITH_DENSITY, sections
    return kind, sections


def _has_decisions(file: Path) -> bool:
    with file.open(encoding="utf-8-sig", errors="replace") as stream:
        header = stream.readline(500).strip().replace('"', "").split(",")
    return "yard_id" in header and "action" in header


def _relative(file: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(file.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return file.resolve().as_posix()


def _text(by_kind: dict[str, list[str]], years: list[int], totals_kind: str) -> str:
    def entry(key: str, kind: str, example: str = "") -> list[str]:
        """Return a key's line; or, with no such file, an example as a comment, or nothing."""
        files = by_kind.get(kind)
        if not files:
            return [f'# {key} = "{example}"'] if example else []
        value = files if kind == "totals" and len(files) > 1 else files[0]
        return [f"{key} = {json.dumps(value, ensure_ascii=False)}"]

    lines = [
        "# A geo_rail study. Each section is a command, and its keys are that command's options.",
        "# Paths are relative to this file. Run it with: geo-rail run THIS_FILE -o FOLDER",
        "",
        f"years = {sorted({years[0], years[-1]})}" if years else "# years = [2020]",
        '# scenarios = ["controlled", "uncontrolled"]',
        '# notice = "Draft"',
        *entry("config", "config"),
    ]
    if totals_kind == _MIXED_TOTALS:
        lines += ["", "[split-totals]  # this table adds all classes together"]
        lines += entry("totals", _MIXED_TOTALS)
        lines += ['# txled = "all"', "# shares = { class1 = 0.9, yard = 0.1 }"]
    if totals_kind == "activity":
        lines += ["", "[inventory]", *entry("activity", "activity"), '# factors = "epa"']
    if "decisions" in by_kind:
        lines += ["", "[apply-decisions]", *entry("decisions", "decisions")]

    lines += ["", "[allocate]"]
    if totals_kind in ("", "totals"):
        lines += entry("totals", "totals", "totals.csv")
    lines += entry("rail", "rail", "rail.gpkg")
    lines += entry("yards", "yards", "yards.csv")
    lines += entry("counties", "counties")
    lines += entry("density-from", _RAIL_WITH_DENSITY)
    lines.append('# class1-weight = "inferred"  # estimates each line\'s traffic from the totals')
    lines.append('# yard-weight = "track"       # sizes yards by their track')
    return "\n".join(lines) + "\n"


def _tail(areas: list[str]) -> str:
    """Return the sections that use the result, proposing the areas that the totals touch."""
    if not areas:
        return _TAIL.format(map_area='# area = "A county, or a polygon file"\n', report_areas="")
    quoted = [json.dumps(area, ensure_ascii=False) for area in areas]
    lines = [
        "# area = [  # the nonattainment and maintenance areas that the totals touch",
        *(f"#     {name}," for name in quoted),
        "# ]\n",
    ]
    return _TAIL.format(map_area=f"# area = {quoted[0]}\n", report_areas="\n".join(lines))
