"""Reading a study file. Its sections are the commands, and its keys their own options."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from geo_rail.cli import main
from geo_rail.errors import GeoRailError, Problems, as_list
from geo_rail.inventory.run import parse_years
from geo_rail.reading import FLAGS, from_flags
from geo_rail.settings import Config, load_config, read_toml

FORMAT_VERSION = 1
OUTPUTS = {
    "split-totals": "totals.csv", "inventory": "totals.csv", "qa-yards": "qa",
    "apply-decisions": "yards_corrected.csv", "allocate": "result.gpkg", "map": "map.png",
    "explore": "map.html", "report": "report", "export grid": "grid.tif",
    "export surrogate": "smoke", "export ff10": "smoke", "export table": "emissions.csv",
    "export cers": "eis.xml", "export aermod": "aermod",
}  # fmt: skip
"""The commands that a study can run, in order, each with its usual output."""
_REPEATABLE = ("allocate", "map", "explore", "export")
_GENERAL = ("format-version", "years", "scenarios", "config", "notice")
# Options that take a word of ours or a path, and so are a path only if they look like one.
_MAYBE_PATHS = ("factors", "shares", "area", "areas", "imagery")


@dataclass
class Step:
    command: str
    label: str
    """As messages name it: [allocate], or [[map]] 2."""
    options: dict[str, Any]
    """By the names of the Python function's arguments."""
    output: str
    config: Config


@dataclass
class Study:
    path: Path
    years: list[int]
    scenarios: list[str]
    steps: list[Step]
    inputs: dict[str, Path]
    """Each file that it reads, under its path as written."""

    def of(self, *commands: str) -> list[Step]:
        return [step for step in self.steps if step.command in commands]


def read_study(path: Path, problems: Problems) -> Study:
    """Read a study file, recording each key and value that is wrong."""
    given = {key.replace("_", "-"): value for key, value in read_toml(path).items()}
    if (version := given.get("format-version", FORMAT_VERSION)) != FORMAT_VERSION:
        raise GeoRailError(
            f"{path} has format-version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade geo_rail."
        )
    study = Study(path, [], [], [], {})
    try:
        study.years = parse_years(as_list(given["years"])) if "years" in given else []
    except GeoRailError:
        problems.add("years", f"cannot be {given['years']!r}", 'Write [2014, 2020] or "2014-2020".')
    scenarios = as_list(given.get("scenarios", []))
    if all(isinstance(name, str) and re.search(r"\w", name) for name in scenarios):
        study.scenarios = list({name.lower(): name for name in scenarios}.values())
    else:
        problems.add(
            "scenarios", f"cannot be {scenarios!r}", 'Write ["controlled", "uncontrolled"].'
        )
    shared: dict[str, Any] = {key: given[key] for key in ("config", "notice") if key in given}
    for command, label, section in _sections(given, problems):
        first = study.of("allocate")[0] if command == "allocate" and study.of("allocate") else None
        study.steps.append(_step(command, label, section, shared, first, study, problems))
    return study


def _sections(
    given: dict[str, Any], problems: Problems
) -> Iterator[tuple[str, str, Mapping[str, Any]]]:
    found = {key: value for key, value in given.items() if key not in _GENERAL}
    if isinstance(found.get("export"), Mapping):
        found |= {f"export {kind}": value for kind, value in found.pop("export").items()}
    for key in found.keys() - OUTPUTS.keys():
        choices = [*_GENERAL, *(name.replace(" ", ".") for name in OUTPUTS)]
        home = next((name for name in ("allocate", *OUTPUTS) if key in _options(name)), "")
        hint = f"; it belongs under [{home.replace(' ', '.')}]" if home else _hint(key, choices)
        problems.add(
            key.replace(" ", "."),
            f"is not a part of a study{hint}",
            f"Use one of: {', '.join(choices)}.",
        )
    for command in filter(found.__contains__, OUTPUTS):
        name, sections = command.replace(" ", "."), as_list(found[command])
        if not all(isinstance(section, Mapping) for section in sections):
            problems.add(name, f"cannot be {found[command]!r}", f"Write it as a section, [{name}].")
        elif len(sections) > 1 and not command.startswith(_REPEATABLE):
            problems.add(f"[[{name}]]", "is there more than once", "Keep one.")
        else:
            for n, section in enumerate(sections, 1):
                yield command, f"[[{name}]] {n}" if len(sections) > 1 else f"[{name}]", section


def _hint(key: str, choices: list[str]) -> str:
    return "".join(f"; is it {name}?" for name in difflib.get_close_matches(key, choices, 1))


def _options(command: str) -> dict[str, click.Parameter]:
    found: Any = main
    for word in command.split():
        found = found.commands[word]
    named = {max(param.opts, key=len).lstrip("-"): param for param in found.params}
    return {key: param for key, param in named.items() if key not in ("overwrite", "quiet")}


def _step(
    command: str,
    label: str,
    section: Mapping[str, Any],
    shared: dict[str, Any],
    first: Step | None,
    study: Study,
    problems: Problems,
) -> Step:
    """Turn a section into arguments. A later [[allocate]] starts from the `first` one's."""
    known, values = _options(command), dict[str, Any]()
    params = known | {key: _options("allocate")[key] for key in shared}
    for written, value in (shared | dict(section)).items():
        key = written.replace("_", "-")
        where = f"{label} {written}" if written in section else written
        if key not in (known if written in section else params):
            problems.add(
                where,
                f"is not an option{_hint(key, list(known))}",
                f"Use one of: {', '.join(known)}.",
            )
            continue
        try:
            values[str(params[key].name)] = _value(params[key], value, study)
        except (click.BadParameter, ValueError) as error:
            values[str(params[key].name)] = None
            if where not in (place for place, _, _ in problems):
                fix = f"See `geo-rail {command} --help`. Paths are relative to this file."
                problems.add(where, getattr(error, "message", str(error)).rstrip("."), fix)
    output = values.pop("output", None) or OUTPUTS[command]
    config = first.config if first and "config" not in section else load_config()
    try:
        source, notice = values.pop("config", None), values.pop("notice", None)
        config = load_config(source) if source and (not first or "config" in section) else config
        flags = from_flags({key: values.pop(key) or () for key in FLAGS if key in values})
        config = config.updated({"read": flags} | ({"notice": notice} if notice else {}), label)
    except (GeoRailError, ValueError) as error:
        if str(error) not in (cause for _, cause, _ in problems):
            problems.add(label, str(error), "Correct that setting.")
    return Step(command, label, (first.options if first else {}) | values, output, config)


def _value(param: click.Parameter, value: Any, study: Study) -> Any:
    if param.name == "shares" and isinstance(value, Mapping):
        return dict(value)
    if param.name in ("breaks", "years", "area") and isinstance(value, list):
        value = ",".join(map(str, value))
    if isinstance(value, list) and not param.multiple:
        raise ValueError("takes one value, not a list")
    if (value == [] and param.required) or ("" in as_list(value) and param.name != "notice"):
        raise ValueError("is empty; give a value")
    is_flag = getattr(param, "is_flag", False)
    found = []
    for one in as_list(value):
        if isinstance(one, bool) != is_flag or not isinstance(one, str | int | float):
            raise ValueError(
                f"cannot be {one!r}; give {'true or false' if is_flag else 'text or a number'}"
            )
        one = param.type.convert(one if is_flag else str(one), param, None)
        if param.callback:
            one = param.callback(click.Context(main), param, one)
        found.append(_path(param, one, study) if isinstance(one, str) else one)
    return tuple(found) if param.multiple else found[0]


def _path(param: click.Parameter, text: str, study: Study) -> str | Path:
    """Find an input file. Names of the study's own outputs stay as text."""
    written = text.replace("\\", "/")
    if param.name in ("output", "result"):
        return written
    path = study.path.parent / Path(written).expanduser()
    if param.name == "compare" and written in (step.output for step in study.of("allocate")):
        return written
    if param.name in _MAYBE_PATHS:
        is_path = re.search(r"/|\.[A-Za-z]\w{1,6}$", written) or (
            param.name == "imagery" and path.is_dir()
        )
        if not is_path or "://" in text or "=" in text:
            return text
    elif not isinstance(param.type, click.Path):
        return text
    if not path.exists():
        raise ValueError(f"{path} does not exist")
    study.inputs[written] = path
    return path
