"""Rail networks of any edition, as links with a track type, a length and the sources they serve."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geo_rail.config import Config
from geo_rail.errors import counted, listed
from geo_rail.read import cells, gis, places
from geo_rail.read.density import DENSITY_ROLE, read_categories
from geo_rail.read.table import Table
from geo_rail.sources import LINE_HAUL
from geo_rail.spatial import ground
from geo_rail.spatial.ground import Array

TRACK_TYPES = {
    "M": "main line", "I": "industrial lead", "S": "siding", "O": "other", "Y": "yard",
    "F": "ferry", "X": "out of service", "A": "abandoned", "R": "removed", "T": "trail",
    "Z": "tourist",
}  # fmt: skip
ACTIVE = ("M", "I", "S", "O", "Y")
_NET_OF = {cells.key(name): code for code, name in TRACK_TYPES.items()} | {"main": "M"}
_MARK_OF_NAME = {
    "unionpacific": "UP", "burlingtonnorthernsantafe": "BNSF", "norfolksouthern": "NS",
    "kansascitysouthern": "KCS", "canadiannational": "CN", "canadianpacific": "CPRS",
    "canadianpacifickansascity": "CPKC", "csxtransportation": "CSXT", "amtrak": "AMTK",
}  # fmt: skip

LINK_ID_ROLE = {"link_id": ("fraarcid", "fraid", "segmentid", "segid", "arcid")}
_MARK_ROLES = {
    "owner": ("rrowner1", "rrownr1", "rrowner", "owner1", "railroad"),
    **{f"owner{n}": (f"rrowner{n}", f"rrownr{n}") for n in (2, 3)},
    **{f"rights{n}": (f"trkrghts{n}", f"tr{n}", f"trackrights{n}") for n in range(1, 10)},
}
NETWORK_ROLES = {
    **LINK_ID_ROLE,
    **{role: places.PLACE_ROLES[role] for role in ("fips", "county_code", "state")},
    **_MARK_ROLES,
    "net": ("netcd",),
    "passenger": ("passngr", "passgrcd"),
    "yard_name": ("yards",),
    **DENSITY_ROLE,
    "country": (),
    "notice": (),
}
LENGTH_ROLE = {"length_field": ()}


@dataclass
class Network:
    links: pd.DataFrame
    """Usable links in the order of their ids: `link_id`, `fips`, `owner`, `net`, `yard_name`,
    `mgt_category`, `length_mi`, `geometry`, and for each line-haul source whether it is marked."""
    table: Table
    crs: str
    marks: dict[str, str]
    """Each mark in the file, with its class."""
    inactive_miles: dict[str, float]
    notice: str

    @property
    def has_density(self) -> bool:
        return "density" in self.table.roles


def marks_in(cell: str) -> list[str]:
    """Split a field into reporting marks, knowing the Class I railroads by name too."""
    marks = []
    for part in filter(None, map(str.strip, re.split(r"[,;/|]", cell))):
        name = re.sub(r"(rail(road|way))?(company|co|corporation|corp|inc)?$", "", cells.key(part))
        marks.append(_MARK_OF_NAME.get(name, "BNSF" if name == "bnsf" else part.upper()))
    return marks


def class_of(mark: str, config: Config) -> str:
    return next((kind for kind, marks in config["marks"].items() if mark in marks), "class23")


def read_network(source: Any, config: Config, role: str = "rail") -> Network:
    """Read the links that can carry tons: active US track with a shape and a length."""
    roles = {**NETWORK_ROLES, **LENGTH_ROLE}
    layer = gis.read_layer(source, "LineString", roles, config.reading(role))
    table, lines = layer.table, layer.geometry
    table.problems.raise_if_any()
    drawn_mi = ground.lengths(lines) / ground.METRES_PER_MILE
    links = pd.DataFrame(
        {
            "link_id": link_ids(table),
            "fips": places.stated_codes(table),
            "owner": table.text("owner"),
            "net": _track_types(table),
            "yard_name": table.text("yard_name"),
            "mgt_category": read_categories(table, config) if "density" in table.roles else 0,
            "length_mi": _miles(table, drawn_mi),
            "geometry": pd.Series(lines, dtype=object),
        }
    )
    marks = _mark_sources(table, links, config)
    links = _in_id_order(table, links.assign(drawn=drawn_mi > 0))
    table.problems.raise_if_any()

    active = links["net"].isin(ACTIVE)
    empty = active & ~(links["drawn"] & (links["length_mi"] > 0))
    if empty.any():
        message = (
            f"{counted(empty.sum(), 'active link')} with no geometry or no length get no tons: "
            f"{listed(links['link_id'][empty])}."
        )
        table.note("empty_links", "warning", message)
    country = table.text("country", lambda cell: cells.key(cells.text(cell)))
    foreign = country.isin(["ca", "can", "canada", "mx", "mex", "mexico"])
    foreign = foreign.to_numpy()[links.index] & (links["fips"] == "")
    if foreign.any():
        table.note("foreign_links", "info", f"{counted(foreign.sum(), 'link')} are outside the US.")
    inactive = links.loc[~active, ["net", "length_mi"]].groupby("net")["length_mi"].sum().to_dict()
    usable = links[active & ~empty & ~foreign].drop(columns="drawn").reset_index(drop=True)
    notice = table.notice()
    return Network(usable, table, layer.crs, marks, inactive, notice)


def link_ids(table: Table) -> pd.Series:
    column = table.cells.get(table.roles.get("link_id"))
    if column is not None and pd.api.types.is_integer_dtype(column) and not column.hasnans:
        return column.astype("int64[pyarrow]").astype("string[pyarrow]").astype("str")
    return table.text("link_id", cells.code)


def _track_types(table: Table) -> pd.Series:
    if "net" not in table.roles:
        message = "The network has no NET column, so all of it is taken as active main line."
        table.note("no_track_type", "warning", message)
        return pd.Series("M", index=range(len(table)), dtype="str")
    net = table.text("net", lambda c: _NET_OF.get(cells.key(cells.text(c)), cells.code(c).upper()))
    if unknown := sorted(set(net.unique()) - {"", *TRACK_TYPES}):
        codes = ", ".join(f"{code} ({name})" for code, name in TRACK_TYPES.items())
        table.problems.add(
            f"column {table.roles['net']}",
            f"these track types are not known: {listed(unknown)}",
            f'Translate them in the config, as "{unknown[0]}" = "M" under '
            f"[read.{table.options.input}.values.net], to: {codes}.",
        )
    if blank := (net == "").sum():
        message = f"{counted(blank, 'link')} with a blank track type get no tons."
        table.note("blank_track_type", "warning", message)
    return net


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
            "not in miles, lengths and tons per mile are wrong: leave out --length-field."
        )
        table.note("length_field", "warning", message)
    return miles


def _mark_sources(table: Table, links: pd.DataFrame, config: Config) -> dict[str, str]:
    """Add a column for each line-haul source, and give the class of every mark seen."""
    classes: dict[str, str] = {}

    def bits(cell: object) -> int:
        found = {classes.setdefault(m, class_of(m, config)) for m in marks_in(cells.text(cell))}
        return sum(1 << place for place, source in enumerate(LINE_HAUL) if source in found)

    served = np.zeros(len(table), dtype=int)
    for role in _MARK_ROLES.keys() & table.roles.keys():
        served |= table.text(role, bits, int).to_numpy()
    if not classes:
        message = "The network has no owner or trackage-rights marks, so it serves every source."
        table.note("no_marks", "warning", message)
        served[:] = -1
    for place, source in enumerate(LINE_HAUL):
        links[source] = served >> place & 1 == 1
    passenger = table.text("passenger", lambda cell: cells.text(cell).upper())
    links["amtrak"] |= passenger.isin(["A", "B"])
    links["commuter"] |= passenger.isin(["B", "C"])
    return classes


def _in_id_order(table: Table, links: pd.DataFrame) -> pd.DataFrame:
    """Sort links in a way that the file's order does not affect, numbering those with no id."""
    ids = table.cells.get(table.roles.get("link_id"))
    if (
        ids is not None
        and ids.dtype.kind == "i"
        and not ids.hasnans
        and ids.min() >= 0
        and ids.is_unique
    ):
        return links if ids.is_monotonic_increasing else links.iloc[np.argsort(ids.to_numpy())]
    unnamed = links["link_id"] == ""
    tied = links[unnamed | links["link_id"].duplicated(keep=False)]
    links["rank"] = 0
    if len(tied):
        lines = np.asarray(tied["geometry"].array)
        shape = pd.DataFrame(shapely.bounds(lines).round(6), index=tied.index).assign(
            size=shapely.length(lines).round(6), points=shapely.get_num_coordinates(lines)
        )
        keys = pd.concat(
            [tied[["link_id"]], shape, tied.drop(columns=["link_id", "geometry"])], axis=1
        )
        ordered = keys.sort_values(list(keys.columns)).index
        links.loc[ordered, "rank"] = np.arange(len(ordered))
        same = keys.iloc[:, :7].duplicated(keep=False) & ~unnamed[tied.index] & tied["drawn"]
        fix = "Remove the copy, which would double that link's share."
        table.flag_repeats(
            links[["link_id"]], "id and shape", fix, links.index.isin(tied.index[same])
        )
        if repeated := sorted(set(tied["link_id"]) - {""}):
            message = (
                f"{counted(len(repeated), 'link id')} stand on several features, each taken as a "
                f"link of its own: {listed(repeated)}."
            )
            table.note("repeated_link_ids", "warning", message)
    if unnamed.any():
        numbers = links["rank"][unnamed].rank().astype(int).astype(str)
        links.loc[unnamed, "link_id"] = "L" + numbers.str.zfill(7)
        message = (
            f"{counted(unnamed.sum(), 'link')} have no id and were numbered from west to east. "
            "--column link_id=NAME uses a column of yours."
        )
        table.note("no_link_id", "info", message)
    # Shorter ids first, which puts numbers in their natural order.
    ordered = links[["link_id", "rank"]].assign(size=links["link_id"].str.len())
    return links.drop(columns="rank").loc[ordered.sort_values(["size", "link_id", "rank"]).index]
