"""Gathering the findings of a study's steps, years and scenarios into one list."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from geo_rail.findings import SEVERITIES, Finding, findings_frame


class Case(NamedTuple):
    """One year and scenario of a study."""

    year: int | None = None
    scenario: str = ""

    @property
    def name(self) -> str:
        return re.sub(r"\W+", "_", f"{self.year or ''} {self.scenario}".strip())


class Occasion(NamedTuple):
    """One time that a command was run."""

    output: str
    case: Case


class Teller:
    """Tells a finding once if every run of its command had it, and otherwise for each that did."""

    def __init__(self) -> None:
        self._by_command: dict[str, dict[Occasion, set[Finding]]] = {}

    def add(self, command: str, occasion: Occasion, findings: Iterable[Finding]) -> None:
        self._by_command.setdefault(command, {}).setdefault(occasion, set()).update(findings)

    def frame(self) -> pd.DataFrame:
        """Return the findings, with the `year` and `scenario` of each that is not for all."""
        by_case: dict[Case, list[Finding]] = {Case(): []}
        for runs in self._by_command.values():
            for occasion, findings in runs.items():
                for finding in findings:
                    told_for = _narrowest(finding, occasion, runs)
                    label = f"{told_for.output} {told_for.case.name}".strip()
                    if label:
                        finding = replace(finding, fact=f"{label}: {finding.fact}".strip())
                    by_case.setdefault(told_for.case, []).append(finding)
        frames = [
            findings_frame(by_case[case]).assign(year=str(case.year or ""), scenario=case.scenario)
            for case in sorted(by_case, key=lambda case: (case.scenario, case.year or 0))
        ]
        told = pd.concat(frames).astype({"year": "str", "scenario": "str"})
        told["rank"] = told["severity"].map(SEVERITIES.index)
        told = told.sort_values(["rank", "check", "subject"], kind="stable", ignore_index=True)
        return told.drop(columns="rank")


def _narrowest(
    finding: Finding, occasion: Occasion, runs: dict[Occasion, set[Finding]]
) -> Occasion:
    """Return the occasion, less any part of it that makes no difference to the finding."""
    in_every_output = all(finding in runs[other] for other in runs if other.case == occasion.case)
    in_every_case = all(finding in runs[other] for other in runs if other.output == occasion.output)
    if in_every_case and all(finding in findings for findings in runs.values()):
        return Occasion("", Case())
    if in_every_case:
        return Occasion(occasion.output, Case())
    if in_every_output:
        return Occasion("", occasion.case)
    return occasion
