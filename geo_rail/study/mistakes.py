"""The mistakes in a study that can be found before any work starts.

Some only show when its steps are taken together. Others are names and numbers, which are put to
the same checks that the operations will apply.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import numpy as np
import shapely

from geo_rail import names, pollutants
from geo_rail.errors import GeoRailError, Problems, as_list
from geo_rail.grids.tons import choose_grid
from geo_rail.inputs import green_book
from geo_rail.inputs.connecticut import gazetteer_of_both_maps
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.gazetteer import find_state, fips_code
from geo_rail.operations.catalogue import STUDY_STEPS
from geo_rail.operations.values import FACTOR_SETS, checked_breaks, parse_distance, parse_years
from geo_rail.report.logo import read_logo
from geo_rail.result.area import named_areas
from geo_rail.result.selection import sources_called
from geo_rail.settings import Config
from geo_rail.sources import SCENARIOS, SOURCES
from geo_rail.study.file import Step, Study

OWN_FILES = ("index.html", "study.toml", "inputs.csv", "findings.csv")
_EIS_SUBMITTER = ("user_id", "program_system", "author", "agency")


class Mistake(NamedTuple):
    cause: str
    fix: str


def find_mistakes(study: Study, problems: Problems) -> None:
    if not study.of("allocate"):
        problems.add("[allocate]", "is missing", "Add it, with at least rail and totals.")
        return
    for position, step in enumerate(study.steps):
        mistakes = [
            *_missing_keys(step, study),
            *_conflicts(step, study),
            *_bad_output(step, study.steps[:position]),
            *_refused_values(step),
            *_unknown_names(step, study),
        ]
        for cause, fix in mistakes:
            problems.add(step.label, cause, fix)


def totals_step(study: Study) -> Step | None:
    """Return the step that makes the totals, or None if they are given."""
    makers = study.of("split-totals", "inventory")
    if "totals" in study.of("allocate")[0].options or not makers:
        return None
    return makers[0]


def _missing_keys(step: Step, study: Study) -> Iterator[Mistake]:
    required = [
        option.argument for option in STUDY_STEPS[step.command].options if option.is_required
    ]
    if step.command == "inventory" and "rail" not in step.options:
        required.append("activity")
    if step.command == "export cers":
        required += [key for key in _EIS_SUBMITTER if not getattr(step.config.eis, key)]

    # A study hands these on from one step to the next.
    supplied = {"result"}
    if step.command == "allocate" and totals_step(study):
        supplied.add("totals")
    if "yards" in study.of("allocate")[0].options:
        supplied.add("yards")
    for key in required:
        if key not in step.options and key not in supplied:
            yield Mistake(f"has no {key.replace('_', '-')}", "Add that key.")


def _conflicts(step: Step, study: Study) -> Iterator[Mistake]:
    """Yield what a step says against the top of the file, or against another step."""
    makes_totals = step is totals_step(study)
    if makes_totals or step.command == "allocate":
        at_top = {"year": study.years, "years": study.years, "scenario": study.scenarios}
        for key in at_top:
            if key in step.options and at_top[key]:
                yield Mistake(f"has {key}, and so has the top of the file", "Give it in one place.")
    if makes_totals:
        for name in study.scenarios:
            if name not in SCENARIOS:
                yield Mistake(
                    f"cannot make the scenario {name!r}", "Use controlled or uncontrolled."
                )
        if step.command == "split-totals" and len(study.scenarios) > 1:
            yield Mistake("splits a table of one scenario", "Name one scenario.")

    allocated = study.of("allocate")[0].options
    both_have_yards = "yards" in step.options and "yards" in allocated
    is_correcting = step.command == "apply-decisions" and both_have_yards
    if is_correcting and step.options["yards"] != allocated["yards"]:
        cause = "corrects another list than [allocate] uses"
        yield Mistake(cause, "Give yards under [allocate] alone.")

    result = step.options.get("result")
    if result and result not in (allocation.output for allocation in study.of("allocate")):
        cause = f"result {result!r} is no [[allocate]]'s output"
        yield Mistake(cause, "Name one, or leave it out.")


def _bad_output(step: Step, earlier_steps: list[Step]) -> Iterator[Mistake]:
    path = PurePosixPath(step.output)
    if path.is_absolute() or ".." in path.parts or ":" in step.output or not path.name:
        cause = f"output {step.output!r} is not inside the output folder"
        yield Mistake(cause, "Give a plain name.")
    endings = STUDY_STEPS[step.command].endings
    if endings and path.suffix.lower() not in endings:
        cause = f"output {step.output!r} has the wrong ending"
        yield Mistake(cause, f"End it in {' or '.join(endings)}.")

    if endings:
        writing_files = [other for other in earlier_steps if STUDY_STEPS[other.command].endings]
        taken = [*OWN_FILES, *(other.output for other in writing_files)]
    else:  # two commands can share a folder
        taken = [other.output for other in earlier_steps if other.command == step.command]
    if str(path).lower() in (str(PurePosixPath(name)).lower() for name in taken):
        cause = f"output {step.output!r} is taken"
        yield Mistake(cause, "Give each step an output of its own.")


def _refused_values(step: Step) -> Iterator[Mistake]:
    """Yield what the operation's own checks say of a step's grid, distances and the like."""
    checks: list[Callable[[], object]] = [partial(checked_breaks, step.options.get("breaks"))]
    for option in ("within", "people-within"):
        distance = step.options.get(option.replace("-", "_"))
        checks.append(partial(parse_distance, distance, f"--{option}"))
    if step.command == "report":
        checks.append(partial(read_logo, step.config))
    if step.options.get("years"):
        checks.append(partial(parse_years, step.options["years"]))

    name = step.options.get("grid")
    griddesc = step.options.get("griddesc")
    cell_size = step.options.get("cell_size")
    needs_grid = step.command in ("export grid", "export surrogate")
    has_grid_file = "add_to" in step.options or "griddesc" in step.options
    if name or griddesc or cell_size or (needs_grid and not has_grid_file):
        anywhere = np.array([shapely.Point(-97, 40)])  # for a --cell-size grid to be laid over
        checks.insert(0, partial(choose_grid, name, griddesc, cell_size, anywhere))

    for check in checks:
        try:
            check()
        except GeoRailError as error:
            yield Mistake(str(error), "Correct that key.")


def _words_given(step: Step, *arguments: str) -> list[str]:
    """Return the values of some arguments that are words, and not files."""
    values = [value for name in arguments for value in as_list(step.options.get(name))]
    return [value for value in values if isinstance(value, str)]


def _unknown_names(step: Step, study: Study) -> Iterator[Mistake]:
    """Yield the names that can be told to be wrong without a result."""
    for name in _words_given(step, "factors"):
        if name.lower() not in FACTOR_SETS:
            fix = f"Use {', '.join(FACTOR_SETS)} or a file."
            yield Mistake(f"there are no factors {name!r}", fix)
    for name in _words_given(step, "sources"):
        if not sources_called(name):
            fix = f"Use {', '.join(SOURCES)} or line-haul."
            yield Mistake(f"there is no source {name!r}", fix)
    for name in _words_given(step, "pollutant", "pollutants"):
        if not pollutants.known_code(name.removesuffix("_tons")) and not _may_hold(study, name):
            fix = "Use a code such as NOX or PM2.5."
            yield Mistake(f"no input has the pollutant {name!r}", fix)
    if "counties" not in study.of("allocate")[0].options:  # the user's own may have any names
        for area in _words_given(step, "area", "areas"):
            yield from _unknown_places(area, step.config)


def _unknown_places(area: str, config: Config) -> Iterator[Mistake]:
    if names.key(area) in (*named_areas(config), "conus"):
        return
    if green_book.areas_called(area, green_book.all_areas()):
        return
    packaged, _ = read_counties(None, config)
    gazetteer = gazetteer_of_both_maps(packaged)
    for item in map(str.strip, area.split(",")):
        if not (find_state(item) or fips_code(item) in gazetteer.names or gazetteer.named(item)):
            cause = f"there is no area {item!r}{gazetteer.hint(item)}"
            yield Mistake(cause, "Give a state, counties, a named area or a file.")


def _may_hold(study: Study, pollutant: str) -> bool:
    """Tell whether a table may hold a pollutant of the user's own. Only text can be looked in."""
    for step in study.steps:
        for table in [*as_list(step.options.get("totals")), *as_list(step.options.get("factors"))]:
            if not isinstance(table, Path):
                continue
            if table.suffix.lower() != ".csv":
                return True
            text = table.read_bytes().lower().replace(b"\0", b"")  # which serves for UTF-16 too
            if pollutant.lower().encode() in text:
                return True
    return False
