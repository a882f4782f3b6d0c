"""Rail networks of any edition, as links with a track type, a length and the sources they serve."""

from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

from geo_rail import names
from geo_rail.cores.threads import in_background
from geo_rail.errors import counted, listed
from geo_rail.files import features, parsing
from geo_rail.files.roles import Roles
from geo_rail.files.table import Table, TableSource
from geo_rail.inputs import places, track_words
from geo_rail.inputs.density import DENSITY_ROLE, read_density
from geo_rail.inputs.link_ids import LINK_ID_ROLE, in_id_order, link_ids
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
from geo_rail.settings import Config
from geo_rail.spatial import ground
from geo_rail.spatial.ground import shapes_of
from geo_rail.spatial.groups import Array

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
`mgt_category`, `mgt`, `length_mi` and `geometry`; for each line-haul source, whether it is its own;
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
    wants_meaning = partial(_wants_meaning, config)
    layer = features.read_layer(source, "LineString", roles, options, wants_meaning)
    table = layer.table
    table.problems.raise_if_any()
    unpack_osm_tags(table)
    lines = _keep_railways(table, layer.geometry)
    measuring = in_background(ground.lengths, lines)

    marked = read_other_columns(table)
    track_types = read_track_types(table, marked.closed)
    density = read_density(table, config)
    links = pd.DataFrame(
        {
            "link_id": link_ids(table),
            "fips": places.stated_codes(table),
            "owner": table.text("owner" if "owner" in table.roles else "operator"),
            "net": track_types,
            "yard_name": table.text("yard_name"),
            "mgt_category": density.category,
            "mgt": density.mgt,
            "geometry": pd.Series(lines, dtype=object),
        }
    )
    _note_bad_counties(table.part((links["fips"] == "").to_numpy()))
    marks = mark_sources(table, links, marked.is_electric, config)
    drawn_miles = measuring.result() / ground.METRES_PER_MILE
    links.insert(links.columns.get_loc("geometry"), "length_mi", _miles(table, drawn_miles))
    _add_traffic_hints(table, links)
    links = in_id_order(table, links.assign(is_drawn=drawn_miles > 0))
    table.problems.raise_if_any()

    inactive = links.loc[~links["net"].isin(ACTIVE), ["net", "length_mi"]]
    inactive_miles = inactive.groupby("net")["length_mi"].sum().to_dict()
    usable = _usable_links(table, links, _is_abroad(table) | marked.is_foreign)
    _note_twins(table, usable)
    note_unmarked(table, usable, marks)
    return Network(usable, table, layer.crs, marks, inactive_miles, table.notice())


def _usable_links(table: Table, links: pd.DataFrame, is_said_abroad: Array) -> Links:
    """Keep active US track that has a shape and a length. The index is each link's row."""
    is_active = links["net"].isin(ACTIVE)
    is_empty = is_active & ~(links["is_drawn"] & (links["length_mi"] > 0))
    if is_empty.any():
        fact = (
            f"No tons go to {counted(is_empty.sum(), 'active link')} with no geometry or no "
            f"length: {listed(links['link_id'][is_empty])}."
        )
        table.note("empty_links", "warning", fact, count=is_empty.sum())

    # A US county code outweighs a word for another country.
    is_foreign = is_said_abroad[links.index] & (links["fips"] == "")
    if is_foreign.any():
        fact = f"{counted(is_foreign.sum(), 'link is', 'links are')} outside the US."
        table.note("foreign_links", "info", fact)
    usable = links[is_active & ~is_empty & ~is_foreign]
    return usable.drop(columns="is_drawn").reset_index(drop=True)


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
        country = names.key(parsing.text(cell))
        return country == "ca" or track_words.is_foreign_country(country)

    def is_province(cell: object) -> bool:
        return names.key(parsing.text(cell)) in _ACROSS_THE_BORDER

    is_abroad = np.zeros(len(table), dtype=bool)
    for role, read in (("country", is_foreign), ("state", is_province)):
        if role in table.roles:
            is_abroad |= table.text(role, read, bool).to_numpy()
    return is_abroad


def _note_bad_counties(uncoded: Table) -> None:
    written = places.written_codes(uncoded)
    malformed = written[written != ""]
    if malformed.empty:
        return
    fact = (
        f"These are not county codes, so {counted(len(malformed), 'link')} can be placed only by "
        f"geometry: {listed(map(repr, sorted(malformed.unique())), 6)}."
    )
    advice = "Give five digits; three need a state column or --state."
    uncoded.note("unknown_link_county", "info", fact, advice, count=len(malformed))


def _note_twins(table: Table, links: Links) -> None:
    """Warn of one line that is in the file under two ids, and so takes a double share."""
    # Comparing shapes is slow, and only links of one length can be twins.
    alike = links[links["length_mi"].round(9).duplicated(keep=False)]
    either_way_round = shapely.to_wkb(shapely.normalize(shapes_of(alike)))
    keys = alike[["net"]].assign(shape=either_way_round, miles=alike["length_mi"].round(9))
    twins = alike["link_id"][keys.duplicated(keep=False)]
    if len(twins):
        fact = (
            f"{counted(len(twins), 'link')} have the same shape and type as another, and each "
            f"takes a share of its own: {listed(twins)}."
        )
        advice = "Remove any that is a copy."
        table.note("duplicate_shape", "warning", fact, advice, count=len(twins))


def _miles(table: Table, drawn_miles: Array) -> Array:
    """Return each link's miles: those of --length-field, or else as drawn."""
    if "length_field" not in table.roles:
        return drawn_miles
    column = table.cells[table.roles["length_field"]]
    if pd.api.types.is_float_dtype(column) and column.fillna(0).between(0, 1e9).all():
        miles = column.fillna(0).to_numpy(dtype=float)  # sound already, and parsing each is slow
    else:
        miles = np.nan_to_num(table.numbers("length_field"))
    _note_odd_lengths(table, miles, drawn_miles)
    return miles


def _note_odd_lengths(table: Table, miles: Array, drawn_miles: Array) -> None:
    """Warn of a length column that is in another unit, or else of links where it is far out."""
    column = table.roles["length_field"]
    has_both = (miles > 0) & (drawn_miles > 0)
    if not has_both.any():
        return
    # Straightened links are drawn a little short. Kilometres would give 1.6.
    ratio = np.median(miles[has_both] / drawn_miles[has_both])
    if not 0.75 < ratio < 1.4:
        fact = (
            f"Column {column} is typically {ratio:,.3g} times a link's drawn miles. If it is "
            "not in miles, lengths and tons per mile are wrong."
        )
        table.note("length_field", "warning", fact, "In that case, leave out --length-field.")
        return

    difference = abs(miles - drawn_miles)
    is_odd = has_both & (difference > 10 + 2 * np.minimum(miles, drawn_miles))
    if is_odd.any():
        worst = int(np.argmax(np.where(is_odd, difference, 0)))
        fact = (
            f"Column {column} is far from the drawn length of {counted(is_odd.sum(), 'link')}, "
            f"such as {table.where(worst)}: {miles[worst]:,.1f} miles, drawn as "
            f"{drawn_miles[worst]:,.1f}. Tons are shared by it."
        )
        advice = "Correct it, or leave out --length-field."
        table.note("length_field", "warning", fact, advice, count=is_odd.sum())


def _add_traffic_hints(table: Table, links: pd.DataFrame) -> None:
    """Add the columns that inference uses. A bad value in them only weakens a hint."""
    if "tracks" in table.roles:
        tracks = pd.to_numeric(table.cells[table.roles["tracks"]], errors="coerce")
        links["tracks"] = tracks.fillna(0).to_numpy(dtype=float)
    if "stracnet" in table.roles:  # the lines that the military counts on; S is its main network
        links["stracnet"] = table.text("stracnet").str.upper().isin(["S", "Y", "YES", "1"])
    for role in ("from_node", "to_node"):
        if role in table.roles:
            column = table.cells[table.roles[role]]
            links[role] = column if column.dtype.kind in "iuf" else table.code(role)
