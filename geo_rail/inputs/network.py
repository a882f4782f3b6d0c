"""Rail networks of any edition, as links with a track type, a length and the sources they serve."""

from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from geo_rail.errors import counted, listed
from geo_rail.files import features, parsing
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import places, track_words
from geo_rail.inputs.density import DENSITY_ROLE, read_categories
from geo_rail.inputs.operators import MARK_ROLES, is_service_code, mark_sources, note_unmarked
from geo_rail.inputs.other_columns import read_other_columns
from geo_rail.inputs.track_types import (
    ACTIVE,
    TRACK_TYPES,
    TYPE_ROLES,
    is_other_osm_line,
    net_code,
    read_track_types,
    unpack_osm_tags,
)
from geo_rail.parallel import in_background
from geo_rail.settings import Config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array, shapes_of

LINK_ID_ROLE = {"link_id": ("fraarcid", "fraid", "segmentid", "segid", "arcid")}
NETWORK_ROLES: Roles = {
    **LINK_ID_ROLE,
    **{role: places.PLACE_ROLES[role] for role in ("fips", "county_code", "state")},
    **MARK_ROLES,
    **TYPE_ROLES,
    "passenger": ("passngr", "passgrcd"),
    "electric": ("electrified", "electrification", "iselectric"),
    "tracks": ("numtracks", "notracks", "trackcount", "numberoftracks", "numtrack"),
    "stracnet": (),
    "from_node": ("frfranode", "fnode", "fromnodeid"),
    "to_node": ("tofranode", "tnode", "tonodeid"),
    "yard_name": ("yards",),
    **DENSITY_ROLE,
    "country": (),
    "notice": (),
}
LENGTH_ROLE = {"length_field": ()}

# The provinces of Canada and the states of Mexico that touch the US.
_ACROSS_THE_BORDER = """
    bc ab sk mb on qc pq nb yt britishcolumbia alberta saskatchewan manitoba ontario quebec
    newbrunswick yukon bajacalifornia sonora chihuahua coahuila nuevoleon tamaulipas
""".split()
_TRAFFIC_ROLES = ("tracks", "stracnet", "from_node", "to_node")

Links: TypeAlias = pd.DataFrame
"""Usable links in the order of their ids: `link_id`, `fips`, `owner`, `net`, `yard_name`,
`mgt_category`, `length_mi` and `geometry`; for each line-haul source, whether the link is its own;
whether it `takes_passenger` and `takes_freight` tons by a fallback; `amtrak_partly` and
`commuter_partly` for a partly electric operator; whether Class I has `rights_only`; and those of
`tracks`, `stracnet`, `from_node` and `to_node` that were asked for and are in the file."""


@dataclass
class Network:
    links: Links
    table: Table
    crs: str
    marks: dict[str, str]
    """Each mark in the file, with its class."""
    inactive_miles: dict[str, float]
    notice: str

    @property
    def has_density(self) -> bool:
        return "density" in self.table.roles


def read_network(
    source: TableSource, config: Config, role: str = "rail", *, for_traffic: bool = False
) -> Network:
    """Read the links that can carry tons: active US track with a shape and a length.

    Columns that only hint at traffic are read `for_traffic`, or if the user has named them.
    """
    options = config.reading(role)
    roles = {
        name: aliases
        for name, aliases in {**NETWORK_ROLES, **LENGTH_ROLE}.items()
        if for_traffic or name not in _TRAFFIC_ROLES or options.column(name) is not None
    }
    layer = features.read_layer(
        source, "LineString", roles, options, partial(_wants_meaning, config)
    )
    table, lines = layer.table, layer.geometry
    table.problems.raise_if_any()
    unpack_osm_tags(table)
    lines = _keep_railways(table, lines)
    marked = read_other_columns(table)
    measured = in_background(ground.lengths, lines)
    links = pd.DataFrame(
        {
            "link_id": link_ids(table),
            "fips": places.stated_codes(table),
            "owner": table.text("owner" if "owner" in table.roles else "operator"),
            "net": read_track_types(table, marked.closed),
            "yard_name": table.text("yard_name"),
            "mgt_category": read_categories(table, config) if "density" in table.roles else 0,
            "geometry": pd.Series(lines, dtype=object),
        }
    )
    _note_bad_counties(table.part((links["fips"] == "").to_numpy()))
    marks = mark_sources(table, links, marked.is_electric, config)
    drawn_mi = measured.result() / ground.METRES_PER_MILE
    links.insert(links.columns.get_loc("geometry"), "length_mi", _miles(table, drawn_mi))
    _add_traffic_hints(table, links)
    links = _in_id_order(table, links.assign(drawn=drawn_mi > 0))
    table.problems.raise_if_any()

    active = links["net"].isin(ACTIVE)
    empty = active & ~(links["drawn"] & (links["length_mi"] > 0))
    if empty.any():
        message = (
            f"No tons go to {counted(empty.sum(), 'active link')} with no geometry or no length: "
            f"{listed(links['link_id'][empty])}."
        )
        table.note("empty_links", "warning", message, count=empty.sum())
    # A US county code outweighs a word for another country.
    foreign = (_is_abroad(table) | marked.is_foreign)[links.index] & (links["fips"] == "")
    if foreign.any():
        message = f"{counted(foreign.sum(), 'link is', 'links are')} outside the US."
        table.note("foreign_links", "info", message)
    inactive = links.loc[~active, ["net", "length_mi"]].groupby("net")["length_mi"].sum().to_dict()
    usable = links[active & ~empty & ~foreign].drop(columns="drawn").reset_index(drop=True)
    _note_twins(table, usable)
    note_unmarked(table, usable, marks)
    return Network(usable, table, layer.crs, marks, inactive, table.notice())


def _wants_meaning(config: Config, role: str, code: str, meaning: str) -> bool:
    """Tell whether to read a coded domain's meaning. A code that we know already is kept."""
    if role == "net" and code.upper() in TRACK_TYPES:
        # The letter may be the file's own: A is Active in some, and abandoned in NET.
        described = net_code(meaning)
        return bool(described) and (described in ACTIVE) != (code.upper() in ACTIVE)
    if role == "passenger":
        return not is_service_code(code)
    if role in MARK_ROLES:
        is_listed = any(code.upper() in marks for marks in config.marks.values())
        return not is_listed and not code.isalpha()
    return role in ("", "electric", "country", "yard_name", *TYPE_ROLES)


def _keep_railways(table: Table, lines: Array) -> Array:
    """Drop the roads and rivers that an OpenStreetMap extract has. Return the other lines."""
    is_other = is_other_osm_line(table)
    if not is_other.any():
        return lines
    fact = (
        f"Left out {counted(is_other.sum(), 'line')} with no railway tag, such as roads and rivers."
    )
    table.note("not_railways", "info", fact, count=is_other.sum())
    table.keep(~is_other)
    return lines[~is_other]


def _is_abroad(table: Table) -> Array:
    """Mark the links whose country, or whose province in the state column, is not the US's."""

    def is_foreign(cell: object) -> bool:
        country = parsing.key(parsing.text(cell))
        return country == "ca" or track_words.is_foreign_country(country)

    def is_province(cell: object) -> bool:
        return parsing.key(parsing.text(cell)) in _ACROSS_THE_BORDER

    is_abroad = np.zeros(len(table), dtype=bool)
    for role, read in (("country", is_foreign), ("state", is_province)):
        if role in table.roles:
            is_abroad |= table.text(role, read, bool).to_numpy()
    return is_abroad


def link_ids(table: Table) -> pd.Series:
    ids = _integer_ids(table)
    return table.code("link_id") if ids is None else _as_text(ids)


def _integer_ids(table: Table) -> pd.Series | None:
    ids = table.cells.get(table.roles.get("link_id"))
    return ids if pd.api.types.is_integer_dtype(ids) and not ids.hasnans else None


def _as_text(numbers: pd.Series) -> pd.Series:
    return numbers.astype("int64[pyarrow]").astype("string[pyarrow]").astype("str")


def _note_bad_counties(uncoded: Table) -> None:
    if len(bad := (written := places.written_codes(uncoded))[written != ""]):
        message = (
            f"These are not county codes, so {counted(len(bad), 'link')} can be placed only by "
            f"geometry: {listed(map(repr, sorted(bad.unique())), 6)}."
        )
        advice = "Give five digits; three need a state column or --state."
        uncoded.note("unknown_link_county", "info", message, advice, count=len(bad))


def _note_twins(table: Table, links: pd.DataFrame) -> None:
    """Warn of one line that is in the file under two ids, and so takes a double share."""
    alike = links[links["length_mi"].round(9).duplicated(keep=False)]
    shapes = shapely.to_wkb(shapely.normalize(shapes_of(alike)))
    keys = alike[["net"]].assign(shape=shapes, miles=alike["length_mi"].round(9))
    if len(twins := alike[keys.duplicated(keep=False)]):
        message = (
            f"{counted(len(twins), 'link')} have the same shape and type as another, and each "
            f"takes a share of its own: {listed(twins['link_id'])}."
        )
        advice = "Remove any that is a copy."
        table.note("duplicate_shape", "warning", message, advice, count=len(twins))


def _miles(table: Table, drawn_mi: Array) -> Array:
    if "length_field" not in table.roles:
        return drawn_mi
    column = table.cells[table.roles["length_field"]]
    if pd.api.types.is_float_dtype(column) and column.fillna(0).between(0, 1e9).all():
        miles = column.fillna(0).to_numpy(dtype=float)
    else:
        miles = np.nan_to_num(table.numbers("length_field"))
    both = (miles > 0) & (drawn_mi > 0)
    ratio = np.median(miles[both] / drawn_mi[both]) if both.any() else 1
    if not 0.75 < ratio < 1.4:
        message = (
            f"Column {column.name} is typically {ratio:,.3g} times a link's drawn miles. If it is "
            "not in miles, lengths and tons per mile are wrong."
        )
        table.note("length_field", "warning", message, "In that case, leave out --length-field.")
    elif (is_odd := both & (abs(miles - drawn_mi) > 10 + 2 * np.minimum(miles, drawn_mi))).any():
        at = int(np.argmax(abs(miles - drawn_mi) * is_odd))
        message = (
            f"Column {column.name} is far from the drawn length of "
            f"{counted(is_odd.sum(), 'link')}, such as {table.where(at)}: {miles[at]:,.1f} miles, "
            f"drawn as {drawn_mi[at]:,.1f}. Tons are shared by it."
        )
        advice = "Correct it, or leave out --length-field."
        table.note("length_field", "warning", message, advice, count=is_odd.sum())
    return miles


def _add_traffic_hints(table: Table, links: pd.DataFrame) -> None:
    for role in table.roles.keys() & _TRAFFIC_ROLES:
        column = table.cells[table.roles[role]]
        if role == "tracks":
            links[role] = pd.to_numeric(column, errors="coerce").fillna(0).to_numpy(dtype=float)
        elif role == "stracnet":
            links[role] = table.text(role).str.upper().isin(["S", "Y", "YES", "1"])
        else:
            links[role] = column if column.dtype.kind in "iuf" else table.code(role)


def _in_id_order(table: Table, links: pd.DataFrame) -> pd.DataFrame:
    """Sort links in a way that the file's order does not affect, numbering those with no id."""
    if (ids := _integer_ids(table)) is not None and ids.min() >= 0 and ids.is_unique:
        return links if ids.is_monotonic_increasing else links.iloc[np.argsort(ids.to_numpy())]
    unnamed = links["link_id"] == ""
    tied = links[unnamed | links["link_id"].duplicated(keep=False)]
    links["rank"] = 0
    if len(tied):
        lines = shapes_of(tied)
        shape = pd.DataFrame(shapely.bounds(lines).round(6), index=tied.index).assign(
            size=shapely.length(lines).round(6), points=shapely.get_num_coordinates(lines)
        )
        others = tied.drop(columns=["link_id", "geometry"])
        keys = pd.concat([tied[["link_id"]], shape, others], axis=1)
        links.loc[keys.index[_order(keys)], "rank"] = np.arange(len(keys))
        same = keys[(keys["link_id"] != "") & keys["drawn"]].iloc[:, :7].duplicated(keep=False)
        fix = "Remove the copy, which would double that link's share."
        is_same = links.index.isin(same.index[same])
        table.flag_repeats(links[["link_id"]], "id and shape", fix, is_same)
        if repeated := sorted(set(tied["link_id"].unique()) - {""}):
            message = (
                f"Several features share {counted(len(repeated), 'link id')}, and each takes "
                f"tons of its own: {listed(repeated)}."
            )
            table.note("repeated_link_ids", "warning", message)
    if unnamed.any():
        numbers = _as_text(links["rank"] + 1)  # blank ids sort first
        links["link_id"] = links["link_id"].mask(unnamed, "L" + numbers.str.zfill(7))
        fact = f"Links with no id ({unnamed.sum():,}) were numbered from west to east."
        advice = "--column link_id=NAME uses a column of yours."
        table.note("no_link_id", "info", fact, advice, count=unnamed.sum())
    # Shorter ids first, which puts numbers in their natural order.
    keys = links.assign(size=links["link_id"].str.len())[["size", "link_id", "rank"]]
    return links.drop(columns="rank").iloc[_order(keys)]


def _order(keys: pd.DataFrame) -> Array:
    """Sort by every column in turn. Arrow, unlike pandas, reads the later ones only for ties."""
    table = pa.Table.from_pandas(keys.rename(columns=str), preserve_index=False)
    return pc.sort_indices(table, [(name, "ascending") for name in table.column_names]).to_numpy()
