"""The settings of one run, checked whole, so that the user sees all of their faults at once."""

import os
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias, get_args

import msgspec
from msgspec import Struct

from geo_rail import railroads
from geo_rail.data import DATA
from geo_rail.errors import Problems
from geo_rail.findings import Finding
from geo_rail.settings import reading, sections
from geo_rail.settings.reading import UsedOptions
from geo_rail.settings.toml_files import read_toml, require_format_version
from geo_rail.sources import SOURCES

FORMAT_VERSION = 1

# These sections are plain tables, and may have only these keys.
_KEYS_OF_TABLES = {
    "marks": railroads.KINDS,
    "surrogates": SOURCES,
    "co2e": ("CO2", "CH4", "N2O"),
    "inventory.bhp_hr_per_gal": SOURCES,
}


class Config(Struct, dict=True):
    """Validated settings for one run. data/defaults.toml explains each.

    It also records which reading options have had an effect, to warn of those that had none.
    """

    format_version: sections.Positive
    notice: sections.Text
    marks: dict[str, sections.Marks]
    mgt: sections.Mgt
    track: sections.Track
    join: sections.Join
    match: sections.Match
    qa: sections.Qa
    inventory: sections.Rates
    co2e: dict[str, sections.ZeroOrMore]
    map: sections.Map
    report: sections.Report
    eis: sections.Eis
    aermod: sections.Aermod
    surrogates: dict[str, sections.Positive]
    areas: dict[str, sections.CountyList]
    read: dict[str, Any]

    def __post_init__(self) -> None:
        self.path: Path | None = None
        self._used: reading.UsedOptions = set()
        self._read_in_file: dict[str, Any] = {}

    def reading(self, name: str) -> reading.ReadOptions:
        """Return the options for reading one input, such as "rail"."""
        self._used.add((name, "columns"))
        return reading.ReadOptions(name, self.read.get(name, {}), self.read, self._used)

    def updated(self, changes: Mapping[str, Any], name: str = "The command line") -> "Config":
        """Return a copy with some settings changed. It shares this one's record of options."""
        config = _validated(msgspec.to_builtins(self), changes, name)
        vars(config).update(vars(self))
        return config

    def afresh(self) -> "Config":
        """Return the same settings, with no record yet of which options have had an effect."""
        config = self.updated({})
        config._used = set()
        return config

    @property
    def used_options(self) -> UsedOptions:
        return self._used

    def take_used_options(self, used: UsedOptions) -> None:
        self._used |= used

    def with_columns(self, name: str, **columns: str | None) -> "Config":
        """Name the columns of an input's roles. '' turns a role off, and None leaves it alone."""
        named = {role: column for role, column in columns.items() if column is not None}
        return self.updated({"read": {name: {"columns": named}}})

    def without(self, name: str) -> "Config":
        """Drop the reading options of an input that geo_rail has itself written afresh."""
        config = self.updated({})
        config.read = {key: value for key, value in self.read.items() if key != name}
        return config

    def excuse(self, read: Mapping[str, Any]) -> None:
        """Mark reading options that are another command's as no fault where they have no effect."""
        self._used |= reading.keys_of(read)

    def unused_options(self) -> list[Finding]:
        return reading.unused_options(self.read, self._used, self._read_in_file)


ConfigLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Config | None


def load_config(source: ConfigLike = None) -> Config:
    """Return the defaults, with the changes in a file or a dict."""
    if isinstance(source, Config):
        return source
    defaults = read_toml(DATA / "defaults.toml")
    defaults["marks"] = railroads.default_marks()
    if source is None or isinstance(source, Mapping):
        return _validated(defaults, source or {}, "config")
    config = _validated(defaults, read_toml(Path(source), path_keys=["logo"]), str(source))
    config.path = Path(source)
    config._read_in_file = config.read
    return config


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Lay changes over settings, section by section. A list replaces the one under it."""
    whole = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping):
            whole[key] = _merged(base.get(key, {}), value)
        else:
            whole[key] = value
    return whole


def _validated(base: dict[str, Any], changes: Mapping[str, Any], name: str) -> Config:
    version = changes.get("format_version", FORMAT_VERSION)
    require_format_version(name, "format_version", version, FORMAT_VERSION)
    problems = Problems(name)
    changes = _checked(changes, Config, "", problems)
    problems.raise_if_any()

    config = msgspec.convert(_merged(base, changes), Config)
    if config.mgt.lower_bounds != sorted(set(config.mgt.lower_bounds)):
        problems.add("mgt.lower_bounds", "the bounds do not rise", "List them from low to high.")
    codes = list(config.surrogates.values())
    if len(set(codes)) < len(codes) or any(code != int(code) for code in codes):
        problems.add("surrogates", "codes repeat or are not whole", "Give each its own integer.")
    config.marks = _with_marks(base["marks"], changes.get("marks", {}), problems)
    problems.raise_if_any()
    return config


def _with_marks(
    earlier: Mapping[str, list[str]], given: Mapping[str, list[str]], problems: Problems
) -> dict[str, list[str]]:
    """Return each class's marks. A mark that the user lists leaves the list that it was on."""
    lists = {kind: railroads.as_listed(names) for kind, names in given.items()}
    claimed = Counter(mark for marks in lists.values() for mark in marks)
    for mark in sorted(claimed):
        if claimed[mark] > 1:
            problems.add("marks", f"{mark} is in two lists", "Keep each mark in one list.")
    return {
        kind: lists.get(kind, [mark for mark in marks if mark not in claimed])
        for kind, marks in earlier.items()
    }


def _checked(value: Any, kind: Any, where: str, problems: Problems) -> Any:
    """Convert settings one at a time, since msgspec stops at the first fault and we list all."""
    fields = _fields_of(kind, where, value)
    if fields is None:
        return _checked_value(value, kind, where, problems)
    if not isinstance(value, Mapping):
        problems.add(where, f"cannot be {value!r}", f"Give a section, [{where}].")
        return None
    section = {}
    for key, entry in value.items():
        place = f"{where}.{key}".lstrip(".")
        if key in fields:
            section[key] = _checked(entry, fields[key], place, problems)
        else:
            problems.add(place, "is not a setting", f"Use one of: {', '.join(fields)}.")
    return section


def _fields_of(kind: Any, where: str, value: Any) -> dict[str, Any] | None:
    """Return a section's keys, each with its type; or None for what is no section."""
    if where == "read":
        # [read] has the options for all inputs, and a section of the same keys for each input.
        for_all = {field.name: field.type for field in msgspec.structs.fields(sections.Reading)}
        return for_all | dict.fromkeys(reading.INPUTS, sections.Reading)
    if isinstance(kind, type) and issubclass(kind, Struct):
        return {field.name: field.type for field in msgspec.structs.fields(kind)}
    if getattr(kind, "__origin__", None) is dict:
        any_that_are_given = value if isinstance(value, Mapping) else ()
        _, value_type = get_args(kind)
        return dict.fromkeys(_KEYS_OF_TABLES.get(where, any_that_are_given), value_type)
    return None


def _checked_value(value: Any, kind: Any, where: str, problems: Problems) -> Any:
    plain = float(value) if isinstance(value, float) else value  # msgspec refuses numpy's floats
    try:
        return msgspec.convert(plain, kind)
    except msgspec.ValidationError:
        _, limits = get_args(kind)
        problems.add(where, f"cannot be {value!r}", f"Give {limits.description}.")
        return None
