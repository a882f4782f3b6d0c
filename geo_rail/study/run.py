"""`run`: every step of a study, for each of its years and scenarios."""

import inspect
import re
import shutil
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import geo_rail
from geo_rail.allocation.run import Method, allocate_on, named_inputs
from geo_rail.allocation.track import Track, TrackRequest, join_track, read_rail
from geo_rail.errors import GeoRailError, Problems, as_list
from geo_rail.files import output as outputs
from geo_rail.files.output import PathLike, Written
from geo_rail.findings import Finding, findings_frame, log
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.places import Gazetteer
from geo_rail.inputs.totals import files_of_year, read_totals
from geo_rail.inventory.run import parse_years
from geo_rail.maps.draw import shared_breaks
from geo_rail.parallel import collector_paused
from geo_rail.qa.checks import CHECKS
from geo_rail.result import provenance
from geo_rail.result.model import Allocation
from geo_rail.study.file import OUTPUTS, Step, Study, read_study
from geo_rail.study.index import write_index
from geo_rail.study.mistakes import OWN_FILES, find_mistakes, totals_step

_FUNCTIONS = {"map": "draw_map", "report": "write_report"}


class Case(NamedTuple):
    year: int | None
    scenario: str

    @property
    def name(self) -> str:
        return re.sub(r"\W+", "_", f"{self.year or ''} {self.scenario}".strip())


def run_study(study: PathLike, output: PathLike, *, overwrite: bool = False) -> Written:
    """Run a study file: totals, yard decisions, allocation, `check`, maps, appendix and exports.

    All of the file's mistakes are reported before any work starts, and a run that fails leaves an
    earlier one's output whole.

    Parameters
    ----------
    study : path
        A TOML file, as `geo-rail init` writes. Its paths are relative to it.
    output : path
        A folder. With several years or scenarios, each has a folder of its own in it.
    overwrite : bool

    Returns
    -------
    Written
        Its first file is the index page.

    Examples
    --------
    >>> geo_rail.run_study("study.toml", "study").files[0].name
    'index.html'
    """
    plan = checked_study(Path(study))
    folder = outputs.check_folder(output, overwrite, ["index.html"])
    is_beside = (folder / "study.toml").resolve() == plan.path.resolve()
    with outputs.staged_folder(
        folder, overwrite, [plan.path, *plan.inputs.values()], "run"
    ) as stage:
        written = carry_out(plan, stage, folder)
        if not is_beside:
            shutil.copyfile(plan.path, stage / "study.toml")
    return written


def checked_study(path: Path) -> Study:
    problems = Problems(str(path))
    study = read_study(path, problems)
    find_mistakes(study, problems)
    problems.raise_if_any()
    return study


def carry_out(study: Study, stage: Path, folder: Path) -> Written:
    """Do the steps in `stage`, speaking of its files as they will be once they are in `folder`."""
    run, stamps = _Run(study, stage), provenance.stamps(study.inputs.values())
    try:
        run.all()
    except GeoRailError as error:
        text = str(error).replace(str(stage), str(folder))
        raise GeoRailError(f"{study.path}, {run.doing}: {text}") from None
    run.findings += provenance.changed_since(stamps)
    findings = findings_frame(
        f._replace(message=f.message.replace(str(stage), str(folder))) for f in run.findings
    )
    write_index(study, run.results, run.made, findings, stage)
    files = [folder / name for name in (OWN_FILES[0], *dict.fromkeys(name for name, _ in run.made))]
    return Written(files, findings)


class _Run:
    def __init__(self, study: Study, stage: Path) -> None:
        self.study, self.stage, self.main = study, stage, study.of("allocate")[0]
        self.doing, self.findings, self.made = "", list[Finding](), list[tuple[str, str]]()
        self.results: dict[str, list[Allocation]] = {}
        """For each allocation's output, a result for each case."""
        maker = totals_step(study)
        own = maker.options if maker else {}
        years: list[Any] = study.years or as_list(self.main.options.get("year") or own.get("year"))
        years = parse_years(own["years"]) if own.get("years") and years == [None] else years
        self.cases = [Case(year, name) for name in study.scenarios or [""] for year in years]
        self._tracks: dict[object, Track] = {}
        self._first_case: dict[object, Case] = {}

    def all(self) -> None:
        totals, yards = self._totals(), self._yards()
        for step in self.study.of("allocate"):
            self.results[step.output] = self._allocate(step, totals, yards)
        for step in self.study.of(*list(OUTPUTS)[list(OUTPUTS).index("map") :]):
            self._consume(step)

    def _begin(self, step: Step, case: Case | None = None, output: str = "") -> Path:
        """Say what is being done, and give the path for its output."""
        name = output or (
            f"{case.name}/{step.output}" if case and len(self.cases) > 1 else step.output
        )
        self.doing = f"{step.label} {case.name if case else ''}".strip()
        self.made.append((name, step.command))
        log.info("Making %s", name)
        return self.stage / name

    def _note(self, findings: pd.DataFrame, case: Case | None = None) -> None:
        """Keep a step's findings. One that recurs with other figures is told for its first case."""
        for finding in map(Finding._make, findings.to_numpy()):
            if case and len(self.cases) > 1:
                gist = (*finding[:3], re.sub(r"[\d.,]+", "", finding.message))
                if self._first_case.setdefault(gist, case) != case:
                    continue
                finding = finding._replace(message=f"{case.name}: {finding.message}")
            self.findings.append(finding)

    def _totals(self) -> dict[Case, Path]:
        """Make the totals: one file a scenario from activity, and one a year from a mixed table."""
        maker, found = totals_step(self.study), dict[Case, Path]()
        for step in self.study.of("split-totals", "inventory"):
            is_split = step.command == "split-totals"
            groups: dict[Case, list[Case]] = {}
            for case in self.cases if step is maker else [Case(None, "")]:
                groups.setdefault(case if is_split else case._replace(year=None), []).append(case)
            for key, cases in groups.items():
                name = Path(step.output)
                name = name.with_stem(f"{name.stem}_{key.name}") if len(groups) > 1 else name
                path = self._begin(step, key, name.as_posix())
                options = self._shared("counties") | step.options
                options["config"] = step.config
                options |= {"scenario": key.scenario} if key.scenario else {}
                if years := [case.year for case in cases if case.year]:
                    options |= {"year": years[0]} if is_split else {"years": years}
                if is_split:
                    options["totals"] = self._given(step, key, options.get("counties"))
                built = (geo_rail.split_totals if is_split else geo_rail.build_inventory)(**options)
                built.save(path)
                self._note(built.findings)
                found |= dict.fromkeys(cases, path) if step is maker else {}
        return found

    def _given(self, step: Step, case: Case, counties: Path | None) -> Any:
        """Give a step's totals for one case. With several years, each can have its own files."""
        given = step.options["totals"]
        if not case.year or len({each.year for each in self.cases}) == 1:
            return given
        known = Gazetteer(read_counties(counties, step.config)[0])
        is_mixed = step.command == "split-totals"
        found = files_of_year(as_list(given), known, step.config, case.year, is_mixed)
        return found[0] if len(found) == 1 else found

    def _shared(self, *keys: str) -> dict[str, Any]:
        return {key: self.main.options[key] for key in keys if key in self.main.options}

    def _yards(self) -> Path | None:
        """Review the yard list as given. Give the corrected list, if there are decisions."""
        corrected = None
        for step in self.study.of("qa-yards", "apply-decisions"):
            is_review, path = step.command == "qa-yards", self._begin(step)
            options = self._shared("yards", "counties", *["rail"] * is_review) | step.options
            # The list and the network are read as [allocate] reads them.
            config = step.config.updated({"read": self.main.config.read}).updated(
                {"read": step.config.read}
            )
            config.excuse(self.main.config.read)
            written = (geo_rail.qa_yards if is_review else geo_rail.apply_decisions)(
                output=path, config=config, **options
            )
            self._note(written.findings[~written.findings["check"].isin(CHECKS)])
            corrected = corrected if is_review else path
        return corrected

    @collector_paused()
    def _allocate(
        self, step: Step, made: dict[Case, Path], corrected: Path | None
    ) -> list[Allocation]:
        options, config, self.doing = step.options, step.config, step.label
        usual: dict[str, Any] = dict.fromkeys(TrackRequest._fields) | {"county_join": "auto"}
        request = TrackRequest(**usual | _pick(options, TrackRequest))
        method, yards = Method(**_pick(options, Method)), options.get("yards")
        if corrected and yards == self.main.options.get("yards"):
            yards, config = corrected, config.without("yards")
        counties, noted = read_counties(options.get("counties"), config)
        known = Gazetteer(counties)
        sources = [
            self._given(step, case, options.get("counties")) if "totals" in options else made[case]
            for case in self.cases
        ]
        if not options.get("totals"):
            config = config.without("totals")
        tables = [
            read_totals(
                source, known, config, case.year or options.get("year"), scenario=case.scenario
            )
            for source, case in zip(sources, self.cases, strict=True)
        ]
        states = {state for table in tables for state in table.states}
        key = (
            request,
            options.get("counties"),
            *sorted(states),
            repr(config),
            method.class1_weight == "inferred",
        )
        if key not in self._tracks:
            network = read_rail(request, config, method.class1_weight)
            self._tracks[key] = join_track(network, request, counties, states, config)
        results = []
        hashes = provenance.fingerprints(
            named_inputs(None, yards, options.get("counties"), request)
        )
        for case, source, table in zip(self.cases, sources, tables, strict=True):
            path = self._begin(step, case)
            result = allocate_on(
                self._tracks[key], table, yards, counties, request, method, config, noted
            )
            result.provenance |= provenance.fingerprints({"totals": source}) | hashes
            result.provenance["scenario"] = case.scenario or table.scenario
            geo_rail.check(result.save(path))
            self._note(result.findings, case)
            results.append(result)
        self.findings += config.unused_options()
        return results

    def _consume(self, step: Step) -> None:
        options = dict(step.options)
        results = self.results[options.pop("result", self.main.output)]
        function = getattr(geo_rail, _FUNCTIONS.get(step.command, step.command.replace(" ", "_")))
        if "config" in inspect.signature(function).parameters:
            options["config"] = step.config
        if step.command == "report":
            self._note(
                function(results[0], self._begin(step), series=results[1:], **options).findings
            )
            return
        compare = options.pop("compare", None)
        if step.command == "map" and len(results) > 1 and not compare and "breaks" not in options:
            self.doing = step.label
            options["breaks"] = shared_breaks(results, options)
        for n, (case, result) in enumerate(zip(self.cases, results, strict=True)):
            other = (
                {"compare": self.results[compare][n] if compare in self.results else compare}
                if compare
                else {}
            )
            written = function(result, self._begin(step, case), **options, **other)
            if isinstance(written, Written):
                self._note(written.findings, case)


def _pick(options: dict[str, Any], group: Any) -> dict[str, Any]:
    return {key: options[key] for key in group._fields if key in options}
