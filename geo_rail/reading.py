"""The options that say how to read a file, and the record of which of them had an effect."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from geo_rail.errors import GeoRailError, listed
from geo_rail.findings import Finding, no_effect

INPUTS = (
    "totals", "rail", "yards", "counties", "density", "reference", "area",
    "activity", "factors", "fleet", "growth", "controls", "shares", "decisions",
)  # fmt: skip
_KEYS = ("sheet", "layer", "crs", "encoding", "decimal", "units", "state", "density_kind")
FLAGS = ("column", *_KEYS)

UsedOptions: TypeAlias = set[tuple[str, str]]
"""The settings that have had an effect, as (input, key), with '' for a shared one."""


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
        """Give a setting, and record that it had an effect."""
        self.used.add((self.input if key in self.own else "", key))
        return self.get(key)

    def had_effect(self, key: str) -> bool:
        scope = self.input if key in self.own else ""
        return bool(self.get(key)) and (scope, key) in self.used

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


def unused_options(
    read: Mapping[str, Any], used: set[tuple[str, str]], standing: Mapping[str, Any]
) -> list[Finding]:
    """Name the reading options that had no effect, and refuse those that must be mistakes.

    The `standing` ones come from a file that serves several commands, so its sections for inputs
    that this command does not have are no fault.
    """
    for role, name in read.get("columns", {}).items():
        if ("role", role) not in used:
            raise GeoRailError(
                f"--column {role}={name} fits none of the inputs. `geo-rail inspect FILE` "
                "lists a file's columns and the roles they can take."
            )
    findings = []
    for scope in ("", *INPUTS):
        section = read.get(scope, {}) if scope else read
        given = {key: section[key] for key in _KEYS if section.get(key)}
        given |= {f"values.{role}": "" for role in section.get("values", {})}
        if scope and (scope, "columns") not in used:
            if section == standing.get(scope):
                continue
            if names := listed(filter(None, section.get("columns", {}).values())):
                given["column"] = names
        for key, value in given.items():
            flag = f"--{key.replace('_', '-')} {scope + '=' if scope else ''}{value}"
            if (scope, key) in used:
                continue
            if ("missing", key) in used and not scope:
                raise GeoRailError(
                    f"{flag}: no input has a {key} of that name. Correct it, or leave it out."
                )
            reason = "no input needed it, or the files state their own"
            findings.append(no_effect(flag if value else f"The setting {key}", reason))
    return findings


def keys_of(read: Mapping[str, Any]) -> set[tuple[str, str]]:
    """Give what the record would hold if all of these options had had an effect."""
    keys = {("role", role) for role in read.get("columns", {})}
    for scope, section in (("", read), *((name, read.get(name, {})) for name in INPUTS)):
        keys |= {(scope, key) for key in section}
        keys |= {(scope, f"values.{role}") for role in section.get("values", {})}
    return keys


def from_flags(given: Mapping[str, tuple[str, ...]]) -> dict[str, Any]:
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
