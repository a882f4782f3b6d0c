"""Doing a study's steps in order, for each of its years and scenarios.

Each step calls the function that its command calls, so a study adds no meaning of its own. It only
decides which files one step hands to the next.
"""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import geo_rail
from geo_rail.allocation.run import Request, allocate_request
from geo_rail.allocation.track import TrackSource
from geo_rail.errors import as_list
from geo_rail.files import parsing
from geo_rail.files.output import Written
from geo_rail.findings import Finding, findings_in, log
from geo_rail.inputs.connecticut import gazetteer_of_both_maps
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.totals import files_of_year
from geo_rail.inputs.yards import YARD_ROLES
from geo_rail.maps.draw import map_with_findings, shared_breaks
from geo_rail.operations.values import parse_years
from geo_rail.qa.apply import config_for_corrected
from geo_rail.qa.checks import CHECKS
from geo_rail.result import provenance
from geo_rail.result.model import Allocation
from geo_rail.settings import Config
from geo_rail.study.file import Step, Study, usual_output
from geo_rail.study.mistakes import totals_step
from geo_rail.study.telling import Case, Occasion, Teller

_MAKERS = ("split-totals", "inventory")
_BEFORE_RESULTS = (*_MAKERS, "qa-yards", "apply-decisions", "allocate")


class Made(NamedTuple):
    """A file or a folder of the study's output."""

    name: str
    command: str


class StudyRun:
    def __init__(self, study: Study, stage: Path) -> None:
        self.study = study
        self.stage = stage
        self.doing = ""
        """The step in hand, as an error names it."""
        self.teller = Teller()
        self.made: list[Made] = []
        self.results: dict[str, list[Allocation]] = {}
        """For each allocation's output, a result for each case."""
        self.has_yard_errors = False
        self._main = study.of("allocate")[0]
        self._cases = _cases_of(study)
        self._review: Path | None = None
        self._track_sources: dict[object, TrackSource] = {}

    def do_all(self) -> None:
        stamps = provenance.stamps(self.study.inputs.values())
        made_totals = self._make_totals()
        corrected_yards = self._review_and_correct_yards()
        for step in self.study.of("allocate"):
            self.results[step.output] = [
                self._allocate(step, case, made_totals.get(case), corrected_yards)
                for case in self._cases
            ]
        for step in self.study.steps:
            if step.command not in _BEFORE_RESULTS:
                self._use_results(step)
        self._tell_of_study(provenance.changed_since(stamps))

    def _begin(self, step: Step, case: Case | None = None, name: str = "") -> Path:
        """Say what is being done, and return the path for its output."""
        name = name or self._name_in(case, step.output)
        self.doing = f"{step.label} {case.name if case else ''}".strip()
        self.made.append(Made(name, step.command))
        log.info("Making %s", name)
        return self.stage / name

    def _name_in(self, case: Case | None, output: str) -> str:
        """Return an output's name in the study's folder. Several cases each have a folder."""
        return f"{case.name}/{output}" if case and len(self._cases) > 1 else output

    def _tell(self, step: Step, case: Case, findings: pd.DataFrame) -> None:
        self.teller.add(step.command, Occasion(step.output, case), findings_in(findings))

    def _tell_of_study(self, findings: list[Finding]) -> None:
        self.teller.add("run", Occasion("", Case()), findings)

    def _of_allocate(self, *keys: str) -> dict[str, Any]:
        return {key: self._main.options[key] for key in keys if key in self._main.options}

    # The totals.

    def _make_totals(self) -> dict[Case, Path]:
        """Run [split-totals] and [inventory]. Return each case's totals, unless they are given."""
        maker = totals_step(self.study)
        totals = {}
        for step in self.study.of(*_MAKERS):
            if step is not maker:
                self._build(step, Case(), [], step.output)
                self._tell_of_study([_not_allocated(step, maker, self._main)])
                continue
            # An inventory's file holds all the years of a scenario, and a split table one year.
            groups: dict[Case, list[Case]] = {}
            for case in self._cases:
                key = case if step.command == "split-totals" else Case(None, case.scenario)
                groups.setdefault(key, []).append(case)
            for key, cases in groups.items():
                name = Path(step.output)
                if len(groups) > 1:
                    name = name.with_stem(f"{name.stem}_{key.name}")
                years = [case.year for case in cases if case.year]
                path = self._build(step, key, years, name.as_posix())
                totals.update(dict.fromkeys(cases, path))
        return totals

    def _build(self, step: Step, case: Case, years: list[int], name: str) -> Path:
        path = self._begin(step, case, name)
        options = self._of_allocate("counties") | step.options
        options["config"] = step.config.afresh()
        if case.scenario:
            options["scenario"] = case.scenario
        if step.command == "split-totals":
            options["totals"] = self._given_totals(step, case, options.get("counties"))
            if years:
                options["year"] = years[0]
            built = geo_rail.split_totals(**options)
        else:
            if years:
                options["years"] = years
            built = geo_rail.build_inventory(**options)
        built.save(path)
        self._tell(step, case, built.findings)
        return path

    def _given_totals(self, step: Step, case: Case, counties: Path | None) -> Any:
        """Return a step's totals for one case. With several years, each can have its own files."""
        given = step.options["totals"]
        if not case.year or len({each.year for each in self._cases}) == 1:
            return given
        config = step.config.afresh()
        gazetteer = gazetteer_of_both_maps(read_counties(counties, config)[0])
        is_mixed = step.command == "split-totals"
        files = files_of_year(as_list(given), gazetteer, config, case.year, case.scenario, is_mixed)
        return files[0] if len(files) == 1 else files

    # The yards.

    def _review_and_correct_yards(self) -> Path | None:
        """Review the yard list as given. Return the corrected list, if there are decisions."""
        of_review = []
        for step in self.study.of("qa-yards"):
            of_review = findings_in(self._review_yards(step).findings)
        corrected = None
        changed_ids: set[str] = set()
        for step in self.study.of("apply-decisions"):
            corrected = self._begin(step)
            options = self._of_allocate("yards", "counties") | step.options
            written = geo_rail.apply_decisions(
                output=corrected, config=self._yard_config(step), **options
            )
            # The study itself reads the new list with the same options.
            self._tell(step, Case(), written.findings.query("check != 'same_options'"))
            changed_ids = _changed_yards(written.files[1])

        told = []
        for finding in of_review:
            if finding.check not in CHECKS:
                told.append(finding)
            elif finding.severity == "error" and finding.subject in changed_ids:
                fact = f"{finding.fact} A decision has since changed this yard."
                told.append(replace(finding, severity="info", fact=fact))
            elif finding.severity == "error":
                told.append(finding)
                self.has_yard_errors = True
        self._tell_of_study(told)
        return corrected

    def _review_yards(self, step: Step) -> Written:
        folder = self._begin(step)
        options = self._of_allocate("yards", "counties", "rail") | step.options
        written = geo_rail.qa_yards(output=folder, config=self._yard_config(step), **options)
        self._review = folder
        return written

    def review_folder(self) -> Path:
        """Return where the review of the yards is, making one if the study has none."""
        if self._review is None:
            config = self._main.config
            self._review_yards(Step("qa-yards", "[qa-yards]", {}, usual_output("qa-yards"), config))
        assert self._review is not None
        return self._review

    def _yard_config(self, step: Step) -> Config:
        """Return a step's settings, with the list and the network read as [allocate] reads them."""
        config = step.config.afresh().updated({"read": self._main.config.read})
        config = config.updated({"read": step.config.read})
        config.excuse(self._main.config.read)
        return config

    def _reading_corrected(self, config: Config) -> Config:
        """Return settings that read the corrected list as [apply-decisions] read the original."""
        step = self.study.of("apply-decisions")[0]
        theirs = step.config.reading("yards")
        ours = config.reading("yards")
        only_theirs = {
            key: theirs.get(key)
            for key in ("decimal", "units", "state", "crs", "columns", "values")
            if theirs.get(key) and not ours.get(key)
        }
        columns = only_theirs.pop("columns", {})
        only_theirs["columns"] = {role: columns[role] for role in columns if role in YARD_ROLES}
        # These have had their effect, on the original.
        config.excuse({"yards": only_theirs | dict(ours.own)})
        config.excuse(dict.fromkeys(("sheet", "layer", "encoding", "crs"), ""))
        original = step.options.get("yards") or self._main.options["yards"]
        return config_for_corrected(config.updated({"read": {"yards": only_theirs}}), original)

    # The results.

    def _allocate(
        self, step: Step, case: Case, made_totals: Path | None, corrected_yards: Path | None
    ) -> Allocation:
        path = self._begin(step, case)
        options = dict(step.options)
        config = step.config.afresh()
        if "totals" in options:
            options["totals"] = self._given_totals(step, case, options.get("counties"))
        else:
            options["totals"] = made_totals
            config = config.without("totals")
        if corrected_yards and options.get("yards") == self._main.options.get("yards"):
            options["yards"] = corrected_yards
            config = self._reading_corrected(config)
        if case.year:
            options["year"] = case.year
        if case.scenario:
            options["scenario"] = case.scenario

        request = Request(**options)
        key = (request.track, request.counties, repr(config))
        if key not in self._track_sources:
            self._track_sources[key] = TrackSource(request.track, config)
        result = allocate_request(request, config, self._track_sources[key])
        geo_rail.check(result.save(path))
        self._tell(step, case, result.findings)
        return result

    def _use_results(self, step: Step) -> None:
        """Run a map, the report or an export."""
        options = dict(step.options)
        result_name = options.pop("result", self._main.output)
        results = self.results[result_name]
        if step.command == "report":
            written = geo_rail.write_report(
                results[0], self._begin(step), series=results[1:], config=step.config, **options
            )
            self._tell(step, Case(), written.findings)
        elif step.command == "map":
            self._draw_maps(step, results, options | {"config": step.config})
        elif step.command == "export arcgis":  # which points at the saved file
            for case in self._cases:
                saved = self.stage / self._name_in(case, result_name)
                self._tell(
                    step, case, geo_rail.export_arcgis(saved, self._begin(step, case)).findings
                )
        else:
            function = getattr(geo_rail, step.command.replace(" ", "_"))
            if "config" in inspect.signature(function).parameters:
                options["config"] = step.config
            for case, result in zip(self._cases, results, strict=True):
                written = function(result, self._begin(step, case), **options)
                self._tell(step, case, written.findings)

    def _draw_maps(self, step: Step, results: list[Allocation], options: dict[str, Any]) -> None:
        compare = options.pop("compare", None)
        if len(results) > 1 and not compare and "breaks" not in options:
            self.doing = step.label
            options["breaks"] = shared_breaks(results, options)
        # A baseline is another allocation of this study, case by case, or else one file for all.
        baselines = self.results.get(compare) or [compare] * len(results)
        for case, result, baseline in zip(self._cases, results, baselines, strict=True):
            _, findings = map_with_findings(
                result, self._begin(step, case), compare=baseline, **options
            )
            self.teller.add(step.command, Occasion(step.output, case), findings)


def _cases_of(study: Study) -> list[Case]:
    """Return each year and scenario. Years may be at the top, or under the step that has them."""
    maker = totals_step(study)
    of_maker = maker.options if maker else {}
    single_year = study.of("allocate")[0].options.get("year") or of_maker.get("year")
    years: list[Any] = [None]
    if study.years:
        years = study.years
    elif single_year:
        years = [single_year]
    elif of_maker.get("years"):
        years = parse_years(of_maker["years"])
    return [Case(year, scenario) for scenario in study.scenarios or [""] for year in years]


def _not_allocated(step: Step, maker: Step | None, allocation: Step) -> Finding:
    """Say which totals were allocated, in a study that has more than one table of them."""
    if maker:
        fact = f"The totals of {maker.label} were allocated, and not those of {step.label}."
        return Finding("totals_used", "info", "totals", fact)
    names = " and ".join(Path(path).name for path in allocation.options["totals"])
    fact = f"The given totals, {names}, were allocated, and not those of {step.label}."
    advice = f"To allocate those, remove totals from {allocation.label}."
    return Finding("totals_used", "warning", "totals", fact, advice)


def _changed_yards(log_path: Path) -> set[str]:
    changes = pd.read_csv(log_path, dtype=str, keep_default_na=False)
    return set(changes["yard_id"][changes["column"] != ""].map(parsing.text))
