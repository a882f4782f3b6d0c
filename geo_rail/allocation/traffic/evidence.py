"""What is known of Class I traffic besides the totals: density on the links, and counts.

Each piece of evidence says that one run's traffic is a value times a scale:

    log(tons a mile) = log(value) + log(scale)

Trains are not tons, and old tonnage is not today's, so each kind has a scale of its own, which is
fitted. A `doubt` is the misfit to be expected, in log traffic.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail.allocation.traffic.count_places import PlacedCounts
from geo_rail.allocation.traffic.count_reach import hold_counts
from geo_rail.allocation.traffic.rules import Runs
from geo_rail.findings import Finding
from geo_rail.inputs.density import density_words
from geo_rail.settings import Mgt
from geo_rail.spatial.county_join import Segments
from geo_rail.spatial.groups import Array

TONNAGE_DOUBT = 0.03
_CATEGORY_DOUBT = 0.12
_LOWEST_CATEGORY_DOUBT = 0.4
"""Category 1 spans 0.1 to 5 MGT, where each of the others spans a factor of two or less."""
_AGE_DOUBT = 0.25
"""What is added to the doubt of density from an older network."""
COUNT_DOUBT = 0.12
_GIVES_WAY_AT = 0.4
"""The misfit beyond which a count or older density is taken to be out of date."""
_COLUMNS = {
    "run": int,
    "value": float,
    "scale": object,
    "doubt": float,
    "gives_way_at": float,
    "is_count": bool,
    "row": int,
}


class Evidence(NamedTuple):
    rows: pd.DataFrame
    """A row for each run that each kind of evidence speaks of. A count has its file's `row`."""
    profile: Array
    """For each piece, its traffic over its run's, where a run has several counts."""
    lowest: Array
    """For each piece, the least MGT that the network's own density allows; else 0."""
    highest: Array
    words: Array
    """For each piece, its evidence as a reader is told of it."""
    findings: list[Finding]

    @property
    def counts(self) -> pd.DataFrame:
        return self.rows[self.rows["is_count"]]


def of_density(main_line: Segments, runs: Runs, categories: Mgt, is_older: bool) -> Evidence:
    """Return what the links' tonnage or categories say. Category 0 is unknown, and says nothing."""
    track = runs.graph
    category = main_line["mgt_category"].to_numpy()[track.line]
    tonnage = main_line["mgt"].to_numpy()[track.line]
    is_exact = tonnage > 0
    value = np.where(is_exact, tonnage, np.asarray(categories.allocation_values)[category])
    is_known = is_exact | (category > 0)
    doubt = np.select(
        [is_exact, category == 1], [TONNAGE_DOUBT, _LOWEST_CATEGORY_DOUBT], _CATEGORY_DOUBT
    )
    pieces = pd.DataFrame({"run": track.run, "value": value, "doubt": doubt})
    rows = pieces[is_known].drop_duplicates("run").assign(is_count=False, row=0)

    lowest = np.zeros(len(value))
    highest = np.full(len(value), np.inf)
    if is_older:
        doubt_with_age = np.hypot(rows["doubt"], _AGE_DOUBT)
        rows = rows.assign(scale="older", doubt=doubt_with_age, gives_way_at=_GIVES_WAY_AT)
    else:
        rows = rows.assign(scale="mgt", gives_way_at=np.inf)
        bounds = np.array([0, *categories.lower_bounds, np.inf])
        lowest[is_known] = np.minimum(bounds[category], value)[is_known]
        highest[is_known] = np.maximum(bounds[category + 1], value)[is_known]
        lowest[is_exact] = value[is_exact]
        highest[is_exact] = value[is_exact]
    words = density_words(main_line, is_older)[track.line]
    rows = rows[list(_COLUMNS)].astype(_COLUMNS).reset_index(drop=True)
    return Evidence(rows, np.ones(len(value)), lowest, highest, words, [])


def with_counts(
    evidence: Evidence, runs: Runs, rows: pd.DataFrame, counts: PlacedCounts
) -> Evidence:
    """Add the counts of one unit. A run that has any takes their mean along it."""
    track = runs.graph
    unit = rows["unit"].iloc[0]
    held = hold_counts(track, rows, counts)
    findings = evidence.findings + held.findings
    shares_a_scale = (evidence.rows["scale"] == unit).any()
    if held.marks["row"].nunique() == 1 and not shares_a_scale:
        fact = (
            "One Class I count alone was left out, since counts only compare one place with "
            f"another: {counts.named(held.marks['row'])}."
        )
        findings.append(Finding("count_alone", "warning", "traffic", fact, count=1))
        return evidence._replace(findings=findings)

    run_value = np.bincount(track.run, np.nan_to_num(held.value) * runs.piece_miles) / runs.miles
    of_runs = held.marks.assign(run=track.run[held.marks["piece"]]).drop_duplicates("run")
    of_runs = of_runs.assign(
        value=run_value[of_runs["run"]],
        scale=unit,
        doubt=COUNT_DOUBT,
        gives_way_at=_GIVES_WAY_AT,
        is_count=True,
    )
    is_counted = np.isin(track.run, of_runs["run"])
    profile = evidence.profile.copy()
    profile[is_counted] = held.value[is_counted] / run_value[track.run[is_counted]]
    both = np.where(evidence.words == "", held.words, evidence.words + "; " + held.words)
    return evidence._replace(
        rows=pd.concat([evidence.rows, of_runs[list(_COLUMNS)]], ignore_index=True),
        profile=profile,
        words=np.where(is_counted, both, evidence.words),
        findings=findings,
    )
