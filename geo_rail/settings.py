"""Settings: the packaged defaults, overridden by a TOML file or a dict of the same shape."""

import copy
import math
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from geo_rail import railroads
from geo_rail.errors import GeoRailError, Problems, listed
from geo_rail.findings import Finding
from geo_rail.resources import DATA

FORMAT_VERSION = 1
INPUTS = (
    "totals", "rail", "yards", "counties", "density", "reference", "area",
    "activity", "factors", "growth", "controls", "shares", "decisions",
)  # fmt: skip
READ_KEYS = ("sheet", "layer", "crs", "encoding", "decimal", "units", "state", "density_kind")
_READ_CHOICES = {"decimal": (".", ","), "density_kind": ("category", "mgt")}
_MAY_BE_ZERO = {"sliver_m", "coast_m", "county_m", "gap_m", "txled_percent", "candidate_miles"}
_AT_MOST = {
    "overlap": 1, "name_similarity": 1, "switching_share": 1, "txled_percent": 100, "angle_deg": 90,
}  # fmt: skip


@dataclass
class ReadOptions:
    """How to read one input. Settings under ``[read]`` serve every input they can apply to."""

    input: str
    own: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(default_factory=dict)
    used_roles: set[str] = field(default_factory=set)
    used: set[tuple[str, str]] = field(default_factory=set)
    """The settings that have had an effect, as (input, key), with '' for a shared one."""

    def get(self, key: str) -> Any:
        return self.own.get(key, self.shared.get(key))

    def use(self, key: str) -> Any:
        """Give a setting, and record that it had an effect."""
        self.used.add((self.input if key in self.own else "", key))
        return self.get(key)

    def part(self, key: str, present: list[str]) -> str | None:
        """Give the sheet or layer to read. A shared name may be meant for another input."""
        wanted = self.get(key)
        is_here = wanted and wanted.strip().lower() in (name.strip().lower() for name in present)
        if key in self.own or is_here or len(present) > 1:
            return self.use(key)
        self.used.add(("missing", key))
        return None

    def column(self, role: str) -> str | None:
        """Give the column that the user named for a role; '' turns the role off."""
        return {**self.shared.get("columns", {}), **self.own.get("columns", {})}.get(role)

    def values(self, role: str) -> dict[str, str]:
        """Give the user's translation of a column's values, keyed in capitals."""
        self.used |= {(scope, f"values.{role}") for scope in ("", self.input)}
        return {
            old.strip().upper(): str(new)
            for scope in (self.shared, self.own)
            for old, new in scope.get("values", {}).get(role, {}).items()
        }


class Config:
    """Validated settings for one run. Index it by section: ``config["marks"]``."""

    def __init__(self, settings: dict[str, Any], path: Path | None = None) -> None:
        self.settings, self.path = settings, path
        self._used_roles: set[str] = set()
        self._used: set[tuple[str, str]] = set()
        # A file serves several commands, so its sections for inputs that are absent are no fault.
        self._from_file = copy.deepcopy(settings["read"]) if path else {}

    def __getitem__(self, section: str) -> Any:
        return self.settings[section]

    def reading(self, name: str) -> ReadOptions:
        read = self.settings["read"]
        self._used.add((name, "columns"))
        return ReadOptions(name, read.get(name, {}), read, self._used_roles, self._used)

    def updated(self, changes: Mapping[str, Any]) -> "Config":
        config = copy.copy(self)
        config.settings = _validated(self.settings, changes, "The command line")
        return config

    def unused_options(self) -> list[Finding]:
        """Name the reading options that had no effect, and refuse those that must be mistakes."""
        read = self.settings["read"]
        for role, name in read.get("columns", {}).items():
            if role not in self._used_roles:
                raise GeoRailError(
                    f"--column {role}={name} fits none of the inputs. `geo-rail inspect FILE` "
                    "lists a file's columns and the roles they can take."
                )
        findings = []
        for scope in ("", *INPUTS):
            section = read.get(scope, {}) if scope else read
            if scope and (scope, "columns") not in self._used:
                if section == self._from_file.get(scope):
                    continue
                section = section | {
                    "column": listed(filter(None, section.get("columns", {}).values()))
                }
            given = {key: section[key] for key in (*READ_KEYS, "column") if section.get(key)}
            given |= {f"values.{role}": "" for role in section.get("values", {})}
            for key, value in given.items():
                if (scope, key) in self._used:
                    continue
                flag = f"--{key.replace('_', '-')} {scope + '=' if scope else ''}{value}"
                flag = flag if value else f"The setting {key}"
                if ("missing", key) in self._used and not scope:
                    raise GeoRailError(
                        f"{flag}: no input has a {key} of that name. Correct it, or leave it out."
                    )
                reason = "no input needed it, or the files state their own"
                message = f"{flag} had no effect: {reason}."
                findings.append(Finding("unused_option", "warning", key, message))
        return findings


ConfigLike: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Config | None


def load_config(source: ConfigLike = None) -> Config:
    if isinstance(source, Config):
        return source
    defaults = tomllib.loads((DATA / "defaults.toml").read_text(encoding="utf-8"))
    defaults["marks"] = railroads.default_marks()
    if source is None or isinstance(source, Mapping):
        return Config(_validated(defaults, source or {}, "config"))
    return Config(_validated(defaults, _read_toml(Path(source)), str(source)), Path(source))


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        raw = path.read_bytes()
        utf16 = raw[:2] in (b"\xff\xfe", b"\xfe\xff")
        try:
            text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        except UnicodeDecodeError:
            text = raw.decode("cp1252")
        return tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise GeoRailError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise GeoRailError(f"{path} is not valid TOML: {error}. Correct that line.") from None


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both else value
    return merged


def _validated(base: dict[str, Any], changes: Mapping[str, Any], name: str) -> dict[str, Any]:
    version = changes.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise GeoRailError(
            f"{name} has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade geo_rail."
        )
    problems = Problems(name)
    _check_shape(base, changes, "", problems)
    problems.raise_if_any()
    settings = _merged(base, changes)
    bounds = list(settings["mgt"]["lower_bounds"])
    if bounds != sorted(set(bounds)):
        problems.add("mgt.lower_bounds", "the bounds do not rise", "List them from low to high.")
    codes = list(settings["surrogates"].values())
    if len(set(codes)) < len(codes) or any(code != int(code) for code in codes):
        problems.add("surrogates", "codes repeat or are not whole", "Give each its own integer.")
    # A mark the user lists leaves the default list it was on.
    given = {
        kind: [m.strip().upper() for m in marks] for kind, marks in changes.get("marks", {}).items()
    }
    claimed = [mark for marks in given.values() for mark in set(marks)]
    for mark in sorted({mark for mark in claimed if claimed.count(mark) > 1}):
        problems.add("marks", f"{mark} is in two lists", "Keep each mark in one list.")
    settings["marks"] = {
        kind: given.get(kind, [mark for mark in marks if mark not in claimed])
        for kind, marks in base["marks"].items()
    }
    problems.raise_if_any()
    return settings


def _is_amount(value: object, key: str) -> bool:
    if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
        return False
    return (value >= 0 if key in _MAY_BE_ZERO else value > 0) and value <= _AT_MOST.get(key, 1e12)


def _is_text_list(value: object) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(item, str) for item in value)


def _check_shape(
    base: Mapping[str, Any], changes: Mapping[str, Any], prefix: str, problems: Problems
) -> None:
    for key, value in changes.items():
        where, default = prefix + str(key), base.get(key)
        wanted = ""
        if prefix == "areas.":
            wanted = "" if value and _is_text_list(value) else 'a list such as ["48201", "48039"]'
        elif default is None:
            problems.add(where, "is not a setting", f"Use one of: {', '.join(base)}.")
        elif isinstance(default, Mapping):
            if not isinstance(value, Mapping):
                wanted = f"a section, [{where}]"
            elif where == "read":
                _check_read(value, "read.", problems)
            else:
                _check_shape(default, value, where + ".", problems)
        elif isinstance(default, str):
            wanted = "" if isinstance(value, str) else "text in quotes"
        elif prefix == "marks.":
            wanted = "" if _is_text_list(value) else 'a list such as ["BNSF", "UP"]'
        elif isinstance(default, list | tuple):
            fits = isinstance(value, list | tuple) and len(value) == len(default)
            if not fits or not all(_is_amount(item, key) for item in value):
                wanted = f"a list of {len(default)} positive numbers"
        elif not _is_amount(value, key):
            wanted = "a positive number" + (f" up to {_AT_MOST[key]}" if key in _AT_MOST else "")
        if wanted:
            problems.add(where, f"cannot be {value!r}", f"Give {wanted}.")


def _check_read(section: Mapping[str, Any], prefix: str, problems: Problems) -> None:
    for key, value in section.items():
        where, is_table = prefix + key, isinstance(value, Mapping)
        if key in INPUTS and prefix == "read." and is_table:
            _check_read(value, where + ".", problems)
        elif key in ("columns", "values"):
            inner: type = str if key == "columns" else Mapping
            if not is_table or not all(isinstance(item, inner) for item in value.values()):
                form = '{ role = "NAME" }' if key == "columns" else '{ role = { "old" = "new" } }'
                problems.add(where, f"cannot be {value!r}", f"Write it as {form}.")
        elif key not in READ_KEYS:
            known = ", ".join([*READ_KEYS, "columns", "values"])
            fix = f"Use one of {known}, or a section for one input: {', '.join(INPUTS)}."
            problems.add(where, "is not a setting", fix)
        elif not isinstance(value, str):
            problems.add(where, f"cannot be {value!r}", "Give text in quotes.")
        elif value not in _READ_CHOICES.get(key, (value,)):
            choices = " or ".join(map(repr, _READ_CHOICES[key]))
            problems.add(where, f"cannot be {value!r}", f"Use {choices}.")
