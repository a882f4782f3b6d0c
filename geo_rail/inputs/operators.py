"""Whose trains run on each link, by its owners, trackage rights and passenger service."""

import re
from collections import Counter
from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd

from geo_rail import railroads
from geo_rail.errors import counted, listed
from geo_rail.files import parsing
from geo_rail.files.table import Table
from geo_rail.inputs.track_types import note_strange
from geo_rail.settings import Config
from geo_rail.sources import LINE_HAUL, PASSENGER
from geo_rail.spatial.ground import Array

_RIGHTS = ("trackrights", "trackagerights", "trkrghts", "trkrights", "trackrts", "trkgrts",
           "trackage", "tenant")  # fmt: skip
MARK_ROLES = {
    "owner": ("rrowner1", "rrownr1", "rrowner", "owner1", "railroad", "rrname", "railroadname",
              "ownername", "rr", "ownerabbr", "rrabbr", "rrmark", "reportingmark", "rrcompany"),
    "operator": ("rroperator", "operator1", "operatedby", "operatorname", "carrier"),
    **{f"owner{n}": (f"rrowner{n}", f"rrownr{n}") for n in (2, 3)},
    **{
        f"rights{n}": (f"trkrghts{n}", f"tr{n}", *(f"{r}{n}" for r in _RIGHTS), f"operator{n + 1}")
        for n in range(1, 10)
    },
    "rights": _RIGHTS,
}  # fmt: skip
_YES, _NO = "|".join(parsing.YES), "|".join(parsing.NO)
_NOBODY_ELSE = re.compile(rf"(?i)\W+|{_NO}|(same|self)\b.*|owner")
_NO_NAME = re.compile(rf"(?i)[-\d.,]+|{_YES}")
_IS_ELECTRIC = (
    rf"(?i){_YES}|e|electri\w+|contact.?line|catenary|overhead|(third|3rd|4th)?.?rail"
    r"|[1-9][\d.,]* ?k?v.*|ac|dc"
)
_NONE = rf"(?i)\W*|{_NO}|diesel|freight.*|(no|non|not|un)\W?(electri|passenger).*"
_SERVICES = {
    "B": r"(amtrak|intercity).*commuter|commuter.*(amtrak|intercity)|^both$",
    "A": r"amtrak|amtk|intercity",
    "C": r"commuter",
    "R": r"transit|light.?rail|subway|streetcar|^metro$",
    "T": r"tourist|excursion|scenic",
}
"""The words for PASSNGR's codes."""


def mark_sources(
    table: Table, links: pd.DataFrame, is_electric: Array, config: Config
) -> dict[str, str]:
    """Add the columns that say whose tons a link can take, and give the class of every mark."""
    classes: dict[str, str] = {}
    electric = railroads.as_listed(config.track.electric)
    partly = railroads.as_listed(config.track.partly_electric)
    traits = [*railroads.KINDS, "electric", "amtrak_partly", "commuter_partly"]

    def bits(cell: object, passed_over: Collection[str] = ()) -> int:
        text = parsing.text(cell)
        named = {} if text in passed_over else railroads.classes_in(text, config.marks)
        classes.update(named)
        found = {"electric" if m in electric and k in PASSENGER else k for m, k in named.items()}
        found |= {f"{kind}_partly" for mark, kind in named.items() if mark in partly}
        return sum(1 << place for place, trait in enumerate(traits) if trait in found)

    marked = np.zeros(len(table), dtype=int)
    for role, cells in _cells_of_no_railroad(table, config).items():
        marked |= table.text(role, partial(bits, passed_over=cells), int).to_numpy()
    has = {trait: marked >> place & 1 == 1 for place, trait in enumerate(traits)}
    owned = table.text("owner", bits, int).to_numpy() if "owner" in table.roles else marked
    links["rights_only"] = has["class1"] & (owned >> traits.index("class1") & 1 == 0)
    service = _passenger_service(table)
    has_freight = has["class1"] | has["class23"]
    has_diesel = has["amtrak"] | has["commuter"]
    is_transit = (service == "R") | (has["transit"] & ~has_diesel & ~service.isin(list("ABC")))
    is_wired = _is_wired(table) | is_electric | links["link_id"].isin(config.track.electric)
    is_closed = is_transit | is_wired
    if not classes:
        message = "The network has no owner or trackage-rights marks, so it serves every source."
        table.note("no_marks", "warning", message)
    links["takes_freight"] = ~is_transit | has_freight
    links["takes_passenger"] = ~is_closed & (~has["electric"] | has_diesel)
    for source in ("class1", "class23"):
        links[source] = has[source] | (~is_transit & (not classes))
    links["amtrak"] = ~is_closed & (has["amtrak"] | service.isin(["A", "B"]) | (not classes))
    is_coded = service.isin(["B", "C"]) & ~has["electric"]
    links["commuter"] = ~is_closed & (has["commuter"] | is_coded | (not classes))
    says_which_is_wired = "electric" in table.roles or is_electric.any()
    for source in PASSENGER:
        links[f"{source}_partly"] = has[f"{source}_partly"] & (not says_which_is_wired)
    _note_leases(table)
    return classes


def _note_leases(table: Table) -> None:
    """Warn of track that one railroad owns and another runs, since either may burn the fuel."""
    for role in MARK_ROLES.keys() & table.roles.keys():
        for cell, link_count in table.counts(role).items():
            parties = railroads.parties_to_lease(cell)
            if not parties:
                continue
            fact = (
                f"Column {table.roles[role]} has {cell!r} on {counted(link_count, 'link')}, where "
                f"the trains of both {parties[0]} and {parties[1]} were taken to run."
            )
            advice = (
                f'If only one runs there, write "{cell}" = "ITS NAME" under '
                f"[read.{table.options.input}.values.{role}] in the config."
            )
            table.note("leased_track", "warning", fact, advice, count=link_count)


def is_service_code(code: str) -> bool:
    return bool(re.fullmatch("(?i)[A-EIORTV]", code))


def _passenger_service(table: Table) -> pd.Series:
    """Give PASSNGR's code for each link, whether the file has codes or words."""

    def read(cell: object) -> str:
        text = parsing.code(cell)
        if re.fullmatch(_NONE, text):
            return ""
        if is_service_code(text):
            return text.upper()
        return next((c for c, words in _SERVICES.items() if re.search(words, text, re.I)), "?")

    service = table.text("passenger", read)
    if "passenger" in table.roles:
        note_strange(
            table, "passenger", service == "?", "having no passenger trains", ("A", "C", "no")
        )
    return service


def _is_wired(table: Table) -> pd.Series:
    if "electric" not in table.roles:
        return pd.Series(False, range(len(table)))
    written = table.code("electric")
    is_wired = written.str.fullmatch(_IS_ELECTRIC)
    is_strange = ~is_wired & ~written.str.fullmatch(_NONE)
    note_strange(table, "electric", is_strange, "not electric", ("yes", "no"))
    return is_wired


def _cells_of_no_railroad(table: Table, config: Config) -> dict[str, set[str]]:
    """Give each role that names railroads, with the flags and numbers found in its column.

    Any unknown name is taken for a short line, so a 0 or a Yes would draw Class II/III tons. A
    number is a railroad's code only if it owns track too, or is on a list.
    """
    found = {role: set[str]() for role in MARK_ROLES if role in table.roles}
    owner_role = "owner" if "owner" in found else "operator"
    owners = table.counts(owner_role) if owner_role in found else ()
    known = {mark for marks in config.marks.values() for mark in marks}
    known |= {mark for owner in owners for mark in (owner, *railroads.marks_in(owner))}
    unlisted: Counter[str] = Counter()
    for role in [role for role in found if role != owner_role]:
        counts = {c: n for c, n in table.counts(role).items() if c and c.upper() not in known}
        empty = [cell for cell in counts if _NOBODY_ELSE.fullmatch(parsing.code(cell))]
        if nameless := sorted(c for c in counts if c not in empty and _NO_NAME.fullmatch(c)):
            message = (
                f"Column {table.roles[role]} was taken to name railroads, but these name none and "
                f"were passed over: {listed(nameless, 5)}."
            )
            advice = "Write marks or names, or list your codes under [marks] in the config."
            table.note("no_marks", "warning", message, advice)
        found[role] = {*empty, *nameless}
        for cell in sorted(counts.keys() - found[role]):
            unlisted.update({m: counts[cell] for m in railroads.marks_in(cell) if m not in known})
    if unlisted:
        message = (
            "These own no track here and are on no list, but share others' track, and were taken "
            f"for Class II/III: {listed((mark for mark, _ in unlisted.most_common()), 8)}."
        )
        table.note("class23_tenants", "info", message)
    return found


def note_unmarked(table: Table, links: pd.DataFrame, marks: dict[str, str]) -> None:
    main = links.loc[links["net"] == "M", ["owner", "length_mi", *LINE_HAUL]]
    miles = main["length_mi"][(main["owner"] == "") & ~main[list(LINE_HAUL)].any(axis=1)].sum()
    if marks and miles > 0.02 * main["length_mi"].sum():
        message = (
            f"{miles:,.1f} of {main['length_mi'].sum():,.1f} main-line miles name no railroad, and "
            "get tons only where their county has no other main line."
        )
        advice = "Fill in their owners."
        table.note("no_marks", "warning", message, advice, amount=miles, unit="miles")
