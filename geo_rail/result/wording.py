"""A result's own method and inputs in words, for map notes and reports."""

import json
from typing import Any

from geo_rail.inputs.assumptions import BySource
from geo_rail.result.model import Allocation

CLASS1_PHRASES = {
    "published": "the allocation value of each link's traffic density (MGT) category",
    "ton-miles": "ton-miles: the allocation value of each link's MGT category times its length",
    "length": "length",
    "inferred": "length times an estimate of traffic, inferred from the county totals",
}


def setting(result: Allocation, section: str) -> dict[str, Any]:
    """Give a section of the config as the run used it."""
    return json.loads(result.provenance[f"config.{section}"])


def assumptions(result: Allocation) -> BySource | None:
    """Return what the totals rest on; or None for a result that is too old to say."""
    recorded = result.provenance.get("assumptions")
    return json.loads(recorded) if recorded else None


def period(result: Allocation) -> str:
    """Give the year and the scenario, as in '2014, controlled'."""
    return ", ".join(filter(None, map(result.provenance.get, ("year", "scenario"))))


def category_ranges(result: Allocation) -> list[str]:
    bounds = setting(result, "mgt")["lower_bounds"]
    middle = [f"{low:g} to under {high:g}" for low, high in zip(bounds, bounds[1:], strict=False)]
    return [f"unknown or under {bounds[0]:g}", *middle, f"{bounds[-1]:g} and up"]


def input_files(result: Allocation) -> list[tuple[str, str, str]]:
    """Give each input's role, name and SHA-256."""
    entries = result.provenance
    roles = [
        key.split(".")[1] for key in entries if key.startswith("input.") and key.endswith(".name")
    ]
    return [
        (role, entries[f"input.{role}.name"], entries.get(f"input.{role}.sha256", ""))
        for role in roles
    ]


def source_note(result: Allocation) -> str:
    census = "US Census Bureau, 2016"
    files = {
        role: census if name == "us_counties.zip" else name for role, name, _ in input_files(result)
    }
    named = "; ".join(f"{role.replace('_', ' ')}: {name}" for role, name in files.items())
    by_track = result.provenance.get("yard_weight") == "track"
    method = (
        "Method: county totals go to Class I track by "
        f"{CLASS1_PHRASES[result.provenance['class1_weight']]}, to other line-haul track by "
        f"length, and to yards{' by miles of yard track' * by_track}."
    )
    return f"{method} Sources: {named}. {factors(result)}".strip()


def factors(result: Allocation) -> str:
    return f"Factors. {origins}" if (origins := result.provenance.get("factors")) else ""


def about(result: Allocation) -> str:
    """Give what a model file's header should say: the notice, the scenario and the factors."""
    scenario = result.provenance.get("scenario")
    parts = [
        result.provenance.get("notice"),
        scenario and f"Scenario: {scenario}.",
        factors(result),
    ]
    return " ".join(filter(None, parts))


def provenance_rows(result: Allocation) -> list[list[str]]:
    """Give what made a result, as labels and values for people."""
    entries = result.provenance
    software = ", ".join(
        f"{k.removeprefix('version.')} {v}" for k, v in entries.items() if k.startswith("version.")
    )
    rows = [
        ["Created (UTC)", entries["created"].replace("T", " ").removesuffix("+00:00")],
        ["Software", software],
    ]
    labels = {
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
    rows += [[label, entries[key]] for key, label in labels.items() if entries.get(key)]
    for role, name, digest in input_files(result):
        label = role.replace("_", " ").capitalize()
        rows += [[f"{label} file", name], *([[f"{label} SHA-256", digest]] if digest else [])]
    return rows
