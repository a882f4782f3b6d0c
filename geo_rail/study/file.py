"""Reading a study file. Its sections are operations, and its keys are their options."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from geo_rail.errors import GeoRailError, Problems, as_list
from geo_rail.operations import shared
from geo_rail.operations.catalogue import STUDY_STEPS
from geo_rail.operations.model import Kind, Option
from geo_rail.operations.values import parse_years
from geo_rail.settings import Config, load_config
from geo_rail.settings.toml_files import read_toml, require_format_version

FORMAT_VERSION = 1
_REPEATABLE = ("allocate", "map", "explore", "export")
_GENERAL = ("format-version", "years", "scenarios", "config", "notice")
_FOR_EVERY_STEP = {option.key: option for option in (shared.CONFIG, shared.NOTICE)}
_OUTPUT = Option("output", Kind.FILE)
_PATH_KEYS = {_OUTPUT.key} | {
    option.key
    for operation in STUDY_STEPS.values()
    for option in operation.options
    if option.kind in (Kind.FILE, Kind.WORD_OR_FILE)
}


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


class _Section(NamedTuple):
    command: str
    label: str
    entries: Mapping[str, Any]


def usual_output(command: str) -> str:
    output = STUDY_STEPS[command].output
    assert output is not None
    return output.name_in_study or output.name


def read_study(path: Path, problems: Problems) -> Study:
    """Read a study file, recording each key and value that is wrong."""
    given = {key.replace("_", "-"): value for key, value in read_toml(path, _PATH_KEYS).items()}
    version = given.get("format-version", FORMAT_VERSION)
    require_format_version(path, "format-version", version, FORMAT_VERSION)
    study = Study(path, _years(given, problems), _scenarios(given, problems), steps=[], inputs={})
    for_every_step = {key: given[key] for key in _FOR_EVERY_STEP if key in given}
    for section in _sections(given, problems):
        study.steps.append(_step(section, for_every_step, study, problems))
    return study


def _years(given: dict[str, Any], problems: Problems) -> list[int]:
    if "years" not in given:
        return []
    try:
        return parse_years(as_list(given["years"]))
    except GeoRailError:
        problems.add("years", f"cannot be {given['years']!r}", 'Write [2014, 2020] or "2014-2020".')
        return []


def _scenarios(given: dict[str, Any], problems: Problems) -> list[str]:
    written = as_list(given.get("scenarios", []))
    if all(isinstance(name, str) and re.search(r"\w", name) for name in written):
        return list({name.lower(): name for name in written}.values())
    problems.add("scenarios", f"cannot be {written!r}", 'Write ["controlled", "uncontrolled"].')
    return []


def _sections(given: dict[str, Any], problems: Problems) -> Iterator[_Section]:
    """Yield the file's sections, in the order in which they are run."""
    by_command = {key: value for key, value in given.items() if key not in _GENERAL}
    if isinstance(by_command.get("export"), Mapping):
        for kind, value in by_command.pop("export").items():
            by_command[f"export {kind}"] = value
    for key in by_command:
        if key not in STUDY_STEPS:
            _flag_stray_key(key, problems)

    for command in STUDY_STEPS:
        name = command.replace(" ", ".")
        tables = as_list(by_command.get(command, []))
        if not all(isinstance(table, Mapping) for table in tables):
            fix = f"Write it as a section, [{name}]."
            problems.add(name, f"cannot be {by_command[command]!r}", fix)
        elif len(tables) == 1:
            yield _Section(command, f"[{name}]", tables[0])
        elif tables and not command.startswith(_REPEATABLE):
            problems.add(f"[[{name}]]", "is there more than once", "Keep one.")
        else:
            for number, table in enumerate(tables, 1):
                yield _Section(command, f"[[{name}]] {number}", table)


def _flag_stray_key(key: str, problems: Problems) -> None:
    """Record a key at the top of the file that is a misspelt section, or belongs in one."""
    choices = [*_GENERAL, *(command.replace(" ", ".") for command in STUDY_STEPS)]
    having_it = [command for command in ("allocate", *STUDY_STEPS) if key in _options_of(command)]
    if having_it:
        hint = f"; it belongs under [{having_it[0].replace(' ', '.')}]"
    else:
        hint = _hint(key, choices)
    fix = f"Use one of: {', '.join(choices)}."
    problems.add(key.replace(" ", "."), f"is not a part of a study{hint}", fix)


def _hint(key: str, choices: Iterable[str]) -> str:
    close = difflib.get_close_matches(key, choices, 1)
    return f"; is it {close[0]}?" if close else ""


def _options_of(command: str) -> dict[str, Option]:
    return STUDY_STEPS[command].by_key | {_OUTPUT.key: _OUTPUT}


def _step(
    section: _Section, for_every_step: dict[str, Any], study: Study, problems: Problems
) -> Step:
    """Turn a section into arguments. A later [[allocate]] starts from the first one's."""
    arguments = _arguments(section, for_every_step, study, problems)
    output = arguments.pop("output", None) or _free_output(section.command, study)
    config_file = arguments.pop("config", None)
    earlier = study.of("allocate") if section.command == "allocate" else []
    inherits_config = bool(earlier) and "config" not in section.entries

    config = earlier[0].config if inherits_config else load_config()
    try:
        changes = shared.take_settings(arguments)
        if config_file and not inherits_config:
            config = load_config(config_file)
        config = config.updated(changes, section.label)
    except (GeoRailError, ValueError) as error:
        # A fault in the top of the file would otherwise be told once for each step.
        if str(error) not in (problem.cause for problem in problems):
            problems.add(section.label, str(error), "Correct that setting.")

    inherited = earlier[0].options if earlier else {}
    return Step(section.command, section.label, inherited | arguments, output, config)


def _free_output(command: str, study: Study) -> str:
    """Return the usual name, with a number if an earlier step has it: map.png, map_2.png."""
    usual = PurePosixPath(usual_output(command))
    taken = {step.output.lower() for step in study.of(command)}
    name = usual.name
    number = 1
    while name.lower() in taken:
        number += 1
        name = f"{usual.stem}_{number}{usual.suffix}"
    return name


def _arguments(
    section: _Section, for_every_step: dict[str, Any], study: Study, problems: Problems
) -> dict[str, Any]:
    """Return each key's value under its argument's name, with None for one that is wrong."""
    own_options = _options_of(section.command)
    arguments = {}
    for written, value in (for_every_step | dict(section.entries)).items():
        key = written.replace("_", "-")
        is_own = written in section.entries
        where = f"{section.label} {written}" if is_own else written
        option = own_options.get(key) if is_own else _FOR_EVERY_STEP[key]
        if option is None:
            fix = f"Use one of: {', '.join(own_options)}."
            problems.add(where, f"is not an option{_hint(key, own_options)}", fix)
            continue
        try:
            arguments[option.argument] = _value(option, value, study)
        except GeoRailError as error:
            arguments[option.argument] = None
            if where not in (problem.where for problem in problems):
                fix = f"See `geo-rail {section.command} --help`. Paths are relative to this file."
                problems.add(where, str(error).removeprefix(f"--{key} ").rstrip("."), fix)
    return arguments


def _value(option: Option, value: Any, study: Study) -> Any:
    """Return what the Python function takes for a TOML value."""
    if option.key == "shares" and isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, list) and option.takes_commas:
        value = ",".join(map(str, value))
    if isinstance(value, list) and not option.is_repeatable:
        raise GeoRailError("takes one value, not a list")
    is_blank = "" in as_list(value) and option is not shared.NOTICE
    if is_blank or (value == [] and option.is_required):
        raise GeoRailError("is empty; give a value")
    if option.is_repeatable:
        return tuple(_single_value(option, one, study) for one in as_list(value))
    return _single_value(option, value, study)


def _single_value(option: Option, value: Any, study: Study) -> Any:
    if option.kind is Kind.FLAG:
        if not isinstance(value, bool):
            raise GeoRailError(f"cannot be {value!r}; give true or false")
        return value
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise GeoRailError(f"cannot be {value!r}; give text or a number")
    converted = option.value_of(str(value))
    if isinstance(converted, str) and option.kind in (Kind.FILE, Kind.WORD_OR_FILE):
        return _path(option, converted, study)
    return converted


def _path(option: Option, text: str, study: Study) -> str | Path:
    """Find an input file. Our own words, and names of the study's own outputs, stay as text."""
    written = text.replace("\\", "/")
    is_own_result = written in (step.output for step in study.of("allocate"))
    if option.key in ("output", "result") or (option.key == "compare" and is_own_result):
        return written
    path = study.path.parent / Path(written).expanduser()
    if option.kind is Kind.WORD_OR_FILE:
        has_folder_or_ending = re.search(r"/|\.[A-Za-z]\w{1,6}$", written)
        is_imagery_folder = option.key == "imagery" and path.is_dir()
        is_url_or_shares = "://" in text or "=" in text
        if is_url_or_shares or not (has_folder_or_ending or is_imagery_folder):
            return text
    if not path.exists():
        raise GeoRailError(f"{path} does not exist")
    study.inputs[written] = path
    return path
