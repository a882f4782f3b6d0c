"""The appendix's account of where the county totals came from, and what they rest on."""

from collections.abc import Iterable
from typing import Any

from geo_rail import display, pollutants
from geo_rail.errors import listed
from geo_rail.findings import findings_in
from geo_rail.inputs.assumptions import SPLIT_BY_FIT, SPLIT_BY_SHARES, STAND_IN_CHECKS, BySource
from geo_rail.report.document import AS_NEEDED, Column, Document, Table
from geo_rail.result import wording
from geo_rail.result.model import Allocation
from geo_rail.sources import LABELS

_SPLITS = {
    SPLIT_BY_FIT: "by finding the fuel use of each class that best explains the county's "
    "pollutants",
    SPLIT_BY_SHARES: "by assumed shares of the county's fuel",
}
# What a reader should know of each packaged source, by the words that name it.
_ABOUT_SOURCES = {
    "2014 Texas inventory": "The 2014 Texas inventory is the 2014 Texas Statewide Locomotive "
    "Emissions Inventory and 2008 through 2040 Trend Inventories, by Eastern Research Group for "
    "the Texas Commission on Environmental Quality. Its factors and growth for later years are "
    "projections made in 2015.",
    "2011 Texas inventory": "The 2011 Texas inventory's factors describe that year's fleet.",
    "1995 Texas inventory": "The 1995 Texas inventory's factors describe that year's fleet.",
    "(second-hand)": "EPA's fleet factors were taken from data sets built on its inventories, and "
    "were not compared with EPA's own documents.",
    "engine tiers of": "The packaged rates of engine tiers are second-hand, from Eastern Research "
    "Group's rail data for the US Life Cycle Inventory.",
}
_MOST_ENTRIES = 8


def describe_totals(
    doc: Document, result: Allocation, sources: list[str], codes: list[str]
) -> None:
    doc.heading("County totals")
    assumptions = wording.assumptions(result)
    files = _joined(name for role, name, _ in wording.input_files(result) if "totals" in role)
    scenario = result.provenance.get("scenario")
    of_scenario = f"They are for the {scenario} scenario." if scenario else ""
    if assumptions is None:
        doc.say(
            f"The county totals are those of {files}.",
            of_scenario,
            "How they were made was not recorded.",
        )
        return
    if not assumptions:
        doc.say(
            f"The county totals were given, in {files}, and are used as they stand.",
            of_scenario,
            "The activity, emission factors, growth and controls behind them are their maker's, "
            "and were not reviewed here.",
        )
        return

    built = {source: entry for source, entry in assumptions.items() if not _is_split(entry)}
    split = {source: entry for source, entry in assumptions.items() if _is_split(entry)}
    given = [s for s in sources if s not in assumptions or assumptions[s]["partly_given"]]
    if built:
        doc.say(
            f"The {_labels(built)} totals were built from railroad activity: tons are gallons of "
            "fuel times an emission factor, less any controls.",
            of_scenario,
            f"{doc.next_table()} gives the activity, its base year, its growth to "
            f"{result.year}, and the controls.",
        )
        doc.add(_activity_table(built))
    if split:
        how = _joined(_SPLITS[way] for way in _entries(split, "built_from") if way in _SPLITS)
        doc.say(
            "The totals were given with all classes of locomotive added together. They were "
            f"divided among {_labels(split)} {how}, using the factors below. Each county's sum is "
            "as given, and no growth or control was applied to it here.",
            "" if built else of_scenario,
        )
    if given:
        doc.say(f"Other {_labels(given)} totals were given, and are used as they stand.")
    doc.say(
        f"{doc.next_table()} gives the emission factors, before any control that is listed here.",
        *_about_sources(assumptions),
        *_stand_in_warnings(result),
    )
    doc.add(_factor_table(assumptions, codes))


def describe_other_cases(doc: Document, results: list[Allocation], code: str) -> None:
    """Table what the totals of each year and scenario rest on, if any of them were built."""
    rows = []
    sentences: list[str] = []
    for result in results:
        assumptions = wording.assumptions(result) or {}
        sentences += [*_about_sources(assumptions), *_stand_in_warnings(result)]
        for source, entry in assumptions.items():
            factor = entry["factors"].get(code)
            rows.append(
                [
                    wording.period(result).capitalize(),
                    LABELS[source],
                    ", ".join(entry["base_year"]),
                    _cell(entry["growth"], "None"),
                    f"{_g_per_gal(factor)}: {_cell(factor['origins'], '')}" if factor else "",
                    _cell(entry["controls"], "None"),
                ]
            )
    if not rows:
        return
    label = pollutants.label(code)
    doc.say(f"{doc.next_table()} gives what each of them rests on.", *dict.fromkeys(sentences))
    columns = [
        Column("Case", 1),
        Column("Source", 0.9),
        Column("Base year", 0.55),
        Column("Growth", 1.5),
        Column(f"{label} factor, g/gal", 1.5),
        Column("Controls", 2.1),
    ]
    doc.add(Table("Assumptions", "Assumptions by year and scenario", columns, rows))


def _stand_in_warnings(result: Allocation) -> list[str]:
    findings = findings_in(result.findings)
    return [finding.fact for finding in findings if finding.check in STAND_IN_CHECKS]


def _is_split(entry: dict[str, Any]) -> bool:
    return set(entry["built_from"]) <= set(_SPLITS)


def _entries(assumptions: BySource, column: str) -> list[str]:
    return sorted({value for entry in assumptions.values() for value in entry[column]})


def _joined(words: Iterable[str]) -> str:
    *others, last = [*words] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def _labels(sources: Iterable[str]) -> str:
    return _joined(LABELS[source] for source in sources)


def _cell(entries: list[str], if_none: str) -> str:
    text = "; ".join(entries[:_MOST_ENTRIES]) or if_none
    if len(entries) > _MOST_ENTRIES:
        text += f"; and {len(entries) - _MOST_ENTRIES:,} more"
    return text.replace("x ", "× ", 1) if text.startswith("x ") else text


def _about_sources(assumptions: BySource) -> list[str]:
    origins = _entries(assumptions, "growth")
    for entry in assumptions.values():
        origins += [origin for factor in entry["factors"].values() for origin in factor["origins"]]
    named = " ".join(origins)
    return [sentence for words, sentence in _ABOUT_SOURCES.items() if words in named]


def _activity_table(built: BySource) -> Table:
    rows = []
    for source, entry in built.items():
        activity = _cell(entry["built_from"], "")
        rows.append(
            [
                LABELS[source],
                activity[:1].upper() + activity[1:],
                listed(entry["base_year"]),
                _cell(entry["growth"], "None"),
                _cell(entry["controls"], "None"),
            ]
        )
    columns = [
        Column("Source", 0.9),
        Column("Activity", 1.6),
        Column("Base year", 0.7),
        Column("Growth", 1.8),
        Column("Controls", 2.2),
    ]
    return Table("Activity", "Activity, growth and controls", columns, rows)


def _g_per_gal(factor: dict[str, Any]) -> str:
    """Write a factor, or its range where counties or railroads differ."""
    if factor["lowest"] is None:
        return "none"
    lowest = display.short(factor["lowest"])
    highest = display.short(factor["highest"])
    return lowest if lowest == highest else f"{lowest} to {highest}"


def _factor_table(assumptions: BySource, codes: list[str]) -> Table:
    rows = []
    for code in codes:
        factors = {source: entry["factors"].get(code) for source, entry in assumptions.items()}
        sources_by_origin: dict[str, list[str]] = {}
        for source, factor in factors.items():
            if factor and factor["origins"]:
                sources_by_origin.setdefault(_cell(factor["origins"], ""), []).append(source)
        if len(sources_by_origin) == 1:
            origins = next(iter(sources_by_origin))
        else:
            origins = ". ".join(
                f"{_labels(sources)}: {origin}" for origin, sources in sources_by_origin.items()
            )
        if sources_by_origin:
            values = [_g_per_gal(factor) if factor else "" for factor in factors.values()]
            rows.append([pollutants.label(code), *values, origins])
    columns = [Column(LABELS[source], 1, AS_NEEDED) for source in assumptions]
    columns = [Column("Pollutant", 1), *columns, Column("Source of the factors", 3)]
    return Table("Factors", "Emission factors, grams per gallon of fuel", columns, rows)
