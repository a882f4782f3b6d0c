"""A result's own method and inputs in words, for map notes and reports."""

import json
from itertools import pairwise
from typing import Any, NamedTuple

from geo_rail.inputs.assumptions import BySource
from geo_rail.inputs.gazetteer import is_planning_region
from geo_rail.result.model import Allocation
from geo_rail.sources import LABELS

_CLASS1_PHRASES = {
    "published": "the allocation value of each link's traffic density (MGT) category",
    "ton-miles": "ton-miles: the allocation value of each link's MGT category times its length",
    "length": "length",
    "inferred": "length times an estimate of traffic, inferred from the county totals",
}


_PROVENANCE_LABELS = {
    "format_version": "Format version",
    "year": "Year",
    "scenario": "Scenario",
    "factors": "Emission factors",
    "class1_weight": "Class I weight",
    "yard_weight": "Yard weight",
    "county_join": "County join",
    "length_field": "Length column",
    "density_field": "Density column",
}


class InputFile(NamedTuple):
    role: str
    name: str
    sha256: str
    """Blank for an input that was a frame."""


def setting(result: Allocation, section: str) -> dict[str, Any]:
    """Return a section of the config as the run used it."""
    return json.loads(result.provenance[f"config.{section}"])


def class1_phrase(result: Allocation) -> str:
    """Return the Class I weight that was used, to follow 'by'."""
    if "has_tonnage" in result.provenance:
        return "ton-miles: each link's tonnage times its length"
    phrase = _CLASS1_PHRASES[result.provenance["class1_weight"]]
    return f"{phrase} and traffic counts" if has_class1_counts(result) else phrase


def has_class1_counts(result: Allocation) -> bool:
    return bool(result.findings["check"].isin(["counts_used", "counts_do_not_help"]).any())


def counted_sources(result: Allocation) -> str:
    """Name the sources, other than Class I, some of whose tons went by counts."""
    rows = result.segment_sources
    counted = set(rows["source"][rows["method"] == "train_miles"].unique())
    return " and ".join(label for source, label in LABELS.items() if source in counted)


def assumptions(result: Allocation) -> BySource | None:
    """Return what the totals rest on; or None for a result that is too old to say."""
    recorded = result.provenance.get("assumptions")
    return json.loads(recorded) if recorded else None


def period(result: Allocation) -> str:
    """Return the year and the scenario, as in '2014, controlled'."""
    parts = [result.provenance.get("year"), result.provenance.get("scenario")]
    return ", ".join(part for part in parts if part)


def timespan(result: Allocation) -> str:
    """Return what a view's tons are for, to follow 'per' or 'a'."""
    return "summer weekday" if "shown.period" in result.provenance else "year"


def units_note(result: Allocation) -> str:
    """Return how a view's CO2e and its summer weekday were worked out, if it has them."""
    sentences = [result.provenance.get(key) for key in ("shown.co2e", "shown.period")]
    return " ".join(sentence for sentence in sentences if sentence)


def category_ranges(result: Allocation) -> list[str]:
    """Return the tonnage that each MGT category stands for, from 0 to 7."""
    bounds = setting(result, "mgt")["lower_bounds"]
    middle = [f"{low:g} to under {high:g}" for low, high in pairwise(bounds)]
    return [f"unknown or under {bounds[0]:g}", *middle, f"{bounds[-1]:g} and up"]


def input_files(result: Allocation) -> list[InputFile]:
    files = []
    for key, name in result.provenance.items():
        if key.startswith("input.") and key.endswith(".name"):
            role = key.split(".")[1]
            files.append(InputFile(role, name, result.provenance.get(f"input.{role}.sha256", "")))
    return files


def source_note(result: Allocation) -> str:
    """Return the method and the inputs, for the foot of a map."""
    sources = []
    for file in input_files(result):
        name = file.name
        if name == "us_counties.zip":
            name = "US Census Bureau, 2016"
            if any(is_planning_region(fips) for fips in result.counties["fips"]):
                name += ", and 2023 in Connecticut"
        sources.append(f"{file.role.replace('_', ' ')}: {name}")
    to_yards = "to yards"
    if result.provenance.get("yard_weight") == "track":
        to_yards += " by miles of yard track"
    others = "counts where there are any, or else length" if counted_sources(result) else "length"
    method = (
        f"Method: county totals go to Class I track by {class1_phrase(result)}, to other "
        f"line-haul track by {others}, and {to_yards}."
    )
    sentences = [units_note(result), method, f"Sources: {'; '.join(sources)}.", factors(result)]
    return " ".join(sentence for sentence in sentences if sentence)


def factors(result: Allocation) -> str:
    origins = result.provenance.get("factors")
    return f"Factors. {origins}" if origins else ""


def about(result: Allocation) -> str:
    """Return what a model file's header should say: the notice, the scenario and the factors."""
    parts = [result.provenance.get("notice")]
    if result.provenance.get("scenario"):
        parts.append(f"Scenario: {result.provenance['scenario']}.")
    parts.append(factors(result))
    return " ".join(part for part in parts if part)


def provenance_rows(result: Allocation) -> list[list[str]]:
    """Return what made a result, as labels and values for people."""
    entries = result.provenance
    versions = [
        f"{key.removeprefix('version.')} {version}"
        for key, version in entries.items()
        if key.startswith("version.")
    ]
    rows = [
        ["Created (UTC)", entries["created"].replace("T", " ").removesuffix("+00:00")],
        ["Software", ", ".join(versions)],
    ]
    rows += [[label, entries[key]] for key, label in _PROVENANCE_LABELS.items() if entries.get(key)]
    for file in input_files(result):
        label = file.role.replace("_", " ").capitalize()
        rows.append([f"{label} file", file.name])
        if file.sha256:
            rows.append([f"{label} SHA-256", file.sha256])
    return rows
