"""The mistakes in a study that only show when its steps are taken together."""

from collections.abc import Callable, Iterator
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import shapely

from geo_rail import pollutants
from geo_rail.errors import GeoRailError, Problems, as_list
from geo_rail.files import parsing
from geo_rail.grids.definition import choose_grid
from geo_rail.inputs.counties import read_counties
from geo_rail.inputs.places import Gazetteer, find_state, fips_code
from geo_rail.inputs.rates import SCENARIOS
from geo_rail.inventory.factors import SETS
from geo_rail.inventory.run import parse_years
from geo_rail.maps.draw import checked_breaks
from geo_rail.result.area import named_areas
from geo_rail.sources import SOURCES, source_of
from geo_rail.study.file import Step, Study

_ENDINGS = {
    "split-totals": (".csv",), "inventory": (".csv",), "apply-decisions": (".csv",),
    "allocate": (".gpkg",), "map": (".png", ".pdf", ".svg"), "explore": (".html", ".htm"),
    "export grid": (".tif", ".tiff", ".nc", ".ncf", ".gpkg", ".csv"),
    "export table": (".csv", ".shp"), "export cers": (".xml", ".zip"),
}  # fmt: skip
OWN_FILES = ("index.html", "study.toml", "inputs.csv", "findings.csv")
Mistake = tuple[str, str]


def find_mistakes(study: Study, problems: Problems) -> None:
    if not study.of("allocate"):
        problems.add("[allocate]", "is missing", "Add it, with at least rail and totals.")
        return
    seen: set[tuple[str, str]] = {("", name) for name in OWN_FILES}
    for step in study.steps:
        for cause, fix in (*_missing(step, study), *_output(step, seen), *_names(step, study)):
            problems.add(step.label, cause, fix)


def totals_step(study: Study) -> Step | None:
    """Give the step that makes the totals, unless they are given."""
    is_given = "totals" in study.of("allocate")[0].options
    return None if is_given else next(iter(study.of("split-totals", "inventory")), None)


def _missing(step: Step, study: Study) -> Iterator[Mistake]:
    main, maker, options = study.of("allocate")[0].options, totals_step(study), step.options
    needed = {
        "allocate": ["rail", *["totals"] * (maker is None)],
        "split-totals": ["totals"],
        "apply-decisions": ["decisions", *["yards"] * ("yards" not in main)],
        "qa-yards": ["yards"] * ("yards" not in main),
        "inventory": ["activity"] * ("rail" not in options),
        "export aermod": ["area"],
        "export cers": [
            k
            for k in ("user_id", "program_system", "author", "agency")
            if not getattr(step.config.eis, k)
        ],
    }
    for key in needed.get(step.command, []):
        if key not in options:
            yield f"has no {key.replace('_', '-')}", "Add that key."
    if step is maker or step.command == "allocate":
        for key, general in (
            ("year", study.years),
            ("years", study.years),
            ("scenario", study.scenarios),
        ):
            if key in options and general:
                yield f"has {key}, and so has the top of the file", "Give it in one place."
    if step is maker:
        for name in set(study.scenarios) - set(SCENARIOS):
            yield f"cannot make the scenario {name!r}", "Use controlled or uncontrolled."
        if step.command == "split-totals" and len(study.scenarios) > 1:
            yield "splits a table of one scenario", "Name one scenario."
    if step.command == "apply-decisions" and options.get("yards", main.get("yards")) != main.get(
        "yards", options.get("yards")
    ):
        yield "corrects another list than [allocate] uses", "Give yards under [allocate] alone."
    if options.get("result") and options["result"] not in (s.output for s in study.of("allocate")):
        yield (
            f"result {options['result']!r} is no [[allocate]]'s output",
            "Name one, or leave it out.",
        )


def _output(step: Step, seen: set[tuple[str, str]]) -> Iterator[Mistake]:
    path, endings = PurePosixPath(step.output), _ENDINGS.get(step.command)
    if path.is_absolute() or ".." in path.parts or ":" in step.output or not path.name:
        yield f"output {step.output!r} is not inside the output folder", "Give a plain name."
    if endings and path.suffix.lower() not in endings:
        yield f"output {step.output!r} has the wrong ending", f"End it in {' or '.join(endings)}."
    key = ("" if endings else step.command, str(path).lower())  # two commands can share a folder
    if key in seen:
        yield f"output {step.output!r} is taken", "Give each step an output of its own."
    seen.add(key)


def _refusal(function: Callable[..., object], *arguments: Any) -> Iterator[Mistake]:
    try:
        function(*arguments)
    except GeoRailError as error:
        yield str(error), "Correct that key."


def _names(step: Step, study: Study) -> Iterator[Mistake]:
    """Check the names that can be told to be wrong without a result."""

    def each(*keys: str) -> list[str]:
        return [v for key in keys for v in as_list(step.options.get(key)) if isinstance(v, str)]

    grid = [step.options.get(key) for key in ("grid", "griddesc", "cell_size")]
    if any(grid) or (
        step.command in ("export grid", "export surrogate")
        and not {"add_to", "griddesc"} & step.options.keys()
    ):
        yield from _refusal(choose_grid, *grid, np.array([shapely.Point(-97, 40)]))
    yield from _refusal(checked_breaks, step.options.get("breaks"))
    for years in each("years"):
        yield from _refusal(parse_years, years)
    for name in each("factors"):
        if name.lower() not in SETS:
            yield f"there are no factors {name!r}", f"Use {', '.join(SETS)} or a file."
    for name in each("sources"):
        if source_of(name) not in SOURCES and parsing.key(name) != "linehaul":
            yield f"there is no source {name!r}", f"Use {', '.join(SOURCES)} or line-haul."
    for name in each("pollutant", "pollutants"):
        if not pollutants.known_code(name.removesuffix("_tons")) and not _is_in_inputs(name, study):
            yield f"no input has the pollutant {name!r}", "Use a code such as NOX or PM2.5."
    for area in each("area", "areas"):
        known = Gazetteer(read_counties(None, step.config)[0])
        is_named = parsing.key(area) in (*named_areas(step.config), "conus")
        is_custom = "counties" in study.of("allocate")[0].options
        for item in [] if is_named or is_custom else map(str.strip, area.split(",")):
            if not (find_state(item) or fips_code(item) in known.names or known.named(item)):
                yield (
                    f"there is no area {item!r}{known.hint(item)}",
                    "Give a state, counties, a named area or a file.",
                )


def _is_in_inputs(name: str, study: Study) -> bool:
    """Tell whether a table may hold a pollutant of the user's own. Only text can be looked in."""
    tables = [
        p
        for step in study.steps
        for key in ("totals", "factors")
        for p in as_list(step.options.get(key))
        if isinstance(p, Path)
    ]
    return any(
        path.suffix.lower() != ".csv"
        or name.lower().encode() in path.read_bytes().lower().replace(b"\0", b"")
        for path in tables
    )
