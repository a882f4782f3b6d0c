"""Settings: the packaged defaults, overridden by a TOML file or a dict of the same shape."""

import tomllib
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias, get_args

import msgspec
from msgspec import Meta, Struct

from geo_rail import railroads, reading
from geo_rail.errors import GeoRailError, Problems
from geo_rail.findings import Finding
from geo_rail.reading import UsedOptions
from geo_rail.resources import DATA
from geo_rail.sources import SOURCES

FORMAT_VERSION = 1

# Each type's description completes the sentence "Give ...".
Text = Annotated[str, Meta(description="text in quotes")]
Positive = Annotated[float, Meta(gt=0, le=1e12, description="a positive number")]
ZeroOrMore = Annotated[float, Meta(ge=0, le=1e12, description="a positive number, or 0")]
Fraction = Annotated[float, Meta(gt=0, le=1, description="a positive number up to 1")]
Names = Annotated[list[str], Meta(description='a list such as ["BNSF", "UP"]')]
Counties = Annotated[list[str], Meta(min_length=1, description='a list such as ["48201", "48039"]')]


class Mgt(Struct):
    lower_bounds: Annotated[
        list[Positive], Meta(min_length=7, max_length=7, description="a list of 7 positive numbers")
    ]
    allocation_values: Annotated[
        list[Positive], Meta(min_length=8, max_length=8, description="a list of 8 positive numbers")
    ]


class Track(Struct):
    electric: Names
    partly_electric: Names
    sliver_miles: ZeroOrMore
    least_yard_miles: Positive


class Join(Struct):
    sliver_m: ZeroOrMore
    coast_m: ZeroOrMore
    county_m: ZeroOrMore


class Match(Struct):
    distance_m: Positive
    angle_deg: Annotated[float, Meta(gt=0, le=90, description="a positive number up to 90")]
    overlap: Fraction
    gap_m: ZeroOrMore


class Qa(Struct):
    far_from_track_m: Positive
    lost_from_track_m: Positive
    yard_track_m: Positive
    duplicate_m: Positive
    name_similarity: Fraction
    centroid_m: Positive
    min_decimals: Positive
    cluster_m: Positive
    parallel_m: Positive
    parallel_tracks: Positive
    candidate_miles: ZeroOrMore
    chip_m: Positive


class Rates(Struct):
    gal_per_route_mile: Positive
    gal_per_yard_job_day: Positive
    gal_per_engine_hour: Positive
    switching_share: Fraction
    txled_percent: Annotated[float, Meta(ge=0, le=100, description="a positive number up to 100")]
    summer_weekday_factor: Positive
    bhp_hr_per_gal: dict[str, Positive]


class Report(Struct):
    title: Text
    agency: Text
    appendix: Text


class Eis(Struct):
    user_id: Text
    program_system: Text
    author: Text
    agency: Text
    method_code: Text


class Aermod(Struct):
    release_height_m: ZeroOrMore
    sigma_z_m: ZeroOrMore
    track_width_m: Annotated[float, Meta(ge=1, le=1000, description="a number from 1 to 1000")]
    yard_radius_m: Annotated[float, Meta(ge=1, le=10_000, description="a number from 1 to 10000")]
    tolerance_m: ZeroOrMore


class _Reading(Struct):
    sheet: Text
    layer: Text
    crs: Text
    encoding: Text
    decimal: Annotated[Literal[".", ","], Meta(description="'.' or ','")]
    units: Text
    state: Text
    density_kind: Annotated[Literal["category", "mgt"], Meta(description="'category' or 'mgt'")]
    columns: Annotated[dict[str, str], Meta(description='it as { role = "NAME" }')]
    values: Annotated[
        dict[str, dict[str, Any]], Meta(description='it as { role = { "old" = "new" } }')
    ]


class Config(Struct, dict=True):
    """Validated settings for one run. defaults.toml explains each."""

    format_version: Positive
    notice: Text
    marks: dict[str, Names]
    mgt: Mgt
    track: Track
    join: Join
    match: Match
    qa: Qa
    inventory: Rates
    report: Report
    eis: Eis
    aermod: Aermod
    surrogates: dict[str, Positive]
    areas: dict[str, Counties]
    read: dict[str, Any]

    def __post_init__(self) -> None:
        self.path: Path | None = None
        self._used: set[tuple[str, str]] = set()
        self._standing: dict[str, Any] = {}

    def reading(self, name: str) -> reading.ReadOptions:
        self._used.add((name, "columns"))
        return reading.ReadOptions(name, self.read.get(name, {}), self.read, self._used)

    def updated(self, changes: Mapping[str, Any], name: str = "The command line") -> "Config":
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
        return reading.unused_options(self.read, self._used, self._standing)


ConfigLike: TypeAlias = str | PathLike[str] | Mapping[str, Any] | Config | None
# The keys that these sections of any length may have.
_KEYS = {"marks": railroads.KINDS, "surrogates": SOURCES, "inventory.bhp_hr_per_gal": SOURCES}


def load_config(source: ConfigLike = None) -> Config:
    if isinstance(source, Config):
        return source
    defaults = tomllib.loads((DATA / "defaults.toml").read_text(encoding="utf-8"))
    defaults["marks"] = railroads.default_marks()
    if source is None or isinstance(source, Mapping):
        return _validated(defaults, source or {}, "config")
    config = _validated(defaults, read_toml(Path(source)), str(source))
    config.path, config._standing = Path(source), config.read
    return config


def read_toml(path: Path) -> dict[str, Any]:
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


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    whole = dict(base)
    for key, value in changes.items():
        whole[key] = merged(base.get(key, {}), value) if isinstance(value, Mapping) else value
    return whole


def _validated(base: dict[str, Any], changes: Mapping[str, Any], name: str) -> Config:
    version = changes.get("format_version", FORMAT_VERSION)
    if version != FORMAT_VERSION:
        raise GeoRailError(
            f"{name} has format_version {version!r}, and this release reads {FORMAT_VERSION}. "
            "Upgrade geo_rail."
        )
    problems = Problems(name)
    changes = _checked(changes, Config, "", problems)
    problems.raise_if_any()
    config = msgspec.convert(merged(base, changes), Config)
    if config.mgt.lower_bounds != sorted(set(config.mgt.lower_bounds)):
        problems.add("mgt.lower_bounds", "the bounds do not rise", "List them from low to high.")
    codes = list(config.surrogates.values())
    if len(set(codes)) < len(codes) or any(code != int(code) for code in codes):
        problems.add("surrogates", "codes repeat or are not whole", "Give each its own integer.")
    # A mark the user lists leaves the default list it was on.
    given = {kind: railroads.as_listed(names) for kind, names in changes.get("marks", {}).items()}
    claimed = [mark for marks in given.values() for mark in marks]
    for mark in sorted({mark for mark in claimed if claimed.count(mark) > 1}):
        problems.add("marks", f"{mark} is in two lists", "Keep each mark in one list.")
    config.marks = {
        kind: given.get(kind, [mark for mark in marks if mark not in claimed])
        for kind, marks in base["marks"].items()
    }
    problems.raise_if_any()
    return config


def _checked(value: Any, kind: Any, where: str, problems: Problems) -> Any:
    """Convert settings one at a time, since msgspec stops at the first fault and we list all."""
    if where == "read":
        fields = {f.name: f.type for f in msgspec.structs.fields(_Reading)}
        fields |= dict.fromkeys(reading.INPUTS, _Reading)
    elif isinstance(kind, type) and issubclass(kind, Struct):
        fields = {f.name: f.type for f in msgspec.structs.fields(kind)}
    elif getattr(kind, "__origin__", None) is dict:
        keys = _KEYS.get(where, value if isinstance(value, Mapping) else ())
        fields = dict.fromkeys(keys, get_args(kind)[1])
    else:
        try:
            return msgspec.convert(float(value) if isinstance(value, float) else value, kind)
        except msgspec.ValidationError:
            return problems.add(
                where, f"cannot be {value!r}", f"Give {get_args(kind)[1].description}."
            )
    if not isinstance(value, Mapping):
        return problems.add(where, f"cannot be {value!r}", f"Give a section, [{where}].")
    places = {key: f"{where}.{key}".lstrip(".") for key in value}
    for key in value.keys() - fields.keys():
        problems.add(places[key], "is not a setting", f"Use one of: {', '.join(fields)}.")
    return {k: _checked(v, fields[k], places[k], problems) for k, v in value.items() if k in fields}
