"""The options that say how to read a file, and the record of which of them had an effect.

An option is an input's own, as in `--layer rail=lines`, or is shared, as in `--layer lines`. One
that changed nothing is probably a mistake, and so is reported.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding, no_effect

INPUTS = (
    "totals",
    "rail",
    "yards",
    "counties",
    "density",
    "traffic",
    "reference",
    "area",
    "zones",
    "activity",
    "factors",
    "fleet",
    "growth",
    "controls",
    "shares",
    "decisions",
)
INSPECTED_KINDS = ("rail", "totals", "yards", "counties", "activity")
"""The inputs that `inspect` can describe."""
_KEYS = ("sheet", "layer", "crs", "encoding", "decimal", "units", "state", "density_kind")
FLAGS = ("column", *_KEYS)
_SHARED = ""

UsedOptions: TypeAlias = set[tuple[str, str]]
"""The settings that have had an effect, as (input, key), with '' for a shared one. A shared column
that was found is ("role", its role), and a shared sheet or layer that a file lacked is ("missing",
its key)."""


@dataclass
class ReadOptions:
    """How to read one input. Settings under ``[read]`` serve every input they can apply to."""

    input: str
    own: Mapping[str, Any] = field(default_factory=dict)
    shared: Mapping[str, Any] = field(default_factory=dict)
    used: UsedOptions = field(default_factory=set)

    def get(self, key: str) -> Any:
        return self.own.get(key, self.shared.get(key))

    def use(self, key: str) -> Any:
        """Return a setting, and record that it had an effect."""
        self.used.add((self._scope_of(key), key))
        return self.get(key)

    def had_effect(self, key: str) -> bool:
        return bool(self.get(key)) and (self._scope_of(key), key) in self.used

    def _scope_of(self, key: str) -> str:
        return self.input if key in self.own else _SHARED

    def part(self, key: str, present: list[str]) -> str | None:
        """Return the sheet or layer to read. A shared name may be meant for another input."""
        wanted = self.get(key)
        is_here = wanted and wanted.strip().lower() in (name.strip().lower() for name in present)
        if key in self.own or is_here or len(present) > 1:
            return self.use(key)
        self.used.add(("missing", key))
        return None

    def column(self, role: str) -> str | None:
        """Return the column that the user named for a role; '' turns the role off."""
        return {**self.shared.get("columns", {}), **self.own.get("columns", {})}.get(role)

    def values(self, role: str) -> dict[str, str]:
        """Return the user's translation of a column's values, keyed in capitals."""
        translations = {}
        for scope, section in ((_SHARED, self.shared), (self.input, self.own)):
            self.used.add((scope, f"values.{role}"))
            for old, new in section.get("values", {}).get(role, {}).items():
                translations[old.strip().upper()] = str(new)
        return translations


def _sections(read: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    return {_SHARED: read} | {name: read.get(name, {}) for name in INPUTS}


def unused_options(
    read: Mapping[str, Any], used: UsedOptions, in_file: Mapping[str, Any]
) -> list[Finding]:
    """Name the reading options that had no effect, and refuse those that must be mistakes.

    A config file serves several commands, so its sections for inputs that this command does not
    have are no fault. `in_file` is that file's [read].
    """
    for role, name in read.get("columns", {}).items():
        if ("role", role) not in used:
            raise GeoRailError(
                f"--column {role}={name} fits none of the inputs. `geo-rail inspect FILE` "
                "lists a file's columns and the roles they can take."
            )
    findings = []
    for scope, section in _sections(read).items():
        was_read = scope == _SHARED or (scope, "columns") in used
        if not was_read and section == in_file.get(scope):
            continue
        for key, value in _options_in(section, with_columns=not was_read).items():
            if (scope, key) in used:
                continue
            aimed = f"{scope}={value}" if scope else value
            flag = f"--{key.replace('_', '-')} {aimed}"
            if scope == _SHARED and ("missing", key) in used:
                raise GeoRailError(
                    f"{flag}: no input has a {key} of that name. Correct it, or leave it out."
                )
            reason = "no input needed it, or the files state their own"
            findings.append(no_effect(flag if value else f"The setting {key}", reason))
    return findings


def _options_in(section: Mapping[str, Any], with_columns: bool) -> dict[str, str]:
    """Return a section's options, each with its value. A translation of values has a blank."""
    given = {key: section[key] for key in _KEYS if section.get(key)}
    for role in section.get("values", {}):
        given[f"values.{role}"] = ""
    columns = [name for name in section.get("columns", {}).values() if name]
    if with_columns and columns:
        given["column"] = listed(columns)
    return given


def keys_of(read: Mapping[str, Any]) -> UsedOptions:
    """Return what the record would hold if all of these options had had an effect."""
    keys = {("role", role) for role in read.get("columns", {})}
    for scope, section in _sections(read).items():
        keys |= {(scope, key) for key in section}
        keys |= {(scope, f"values.{role}") for role in section.get("values", {})}
    return keys


def from_flags(given: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """Turn `--layer rail=lines` and the like into the config's [read] section."""
    read: dict[str, Any] = {}
    for key, values in given.items():
        for value in values:
            left, equals, right = value.partition("=")
            if key == "column":
                if not equals:
                    raise ValueError(f"write {value!r} as ROLE=NAME")
                scope, _, role = left.rpartition(".")
                section = read.setdefault(scope, {}) if scope else read
                section.setdefault("columns", {})[role] = right
            elif equals and left in INPUTS:
                read.setdefault(left, {})[key] = right
            else:
                read[key] = value
    return read
