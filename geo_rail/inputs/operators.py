"""Whose trains run on each link, by its owners, trackage rights and passenger service."""

import re
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd

from geo_rail import railroads
from geo_rail.errors import counted, listed
from geo_rail.files import parsing
from geo_rail.files.roles import called
from geo_rail.files.table import Table
from geo_rail.inputs.track_types import note_strange
from geo_rail.settings import Config
from geo_rail.sources import LINE_HAUL, PASSENGER
from geo_rail.spatial.groups import Array

_RIGHTS = called("trackrights trackagerights trkrghts trkrights trackrts trkgrts trackage tenant")


def _mark_roles() -> dict[str, tuple[str, ...]]:
    """Return the roles of the columns that name railroads: three owners, and nine with rights."""
    roles = {
        "owner": called(
            "rrowner1 rrownr1 rrowner owner1 railroad rrname railroadname ownername rr ownerabbr "
            "rrabbr rrmark reportingmark rrcompany"
        ),
        "operator": called("rroperator operator1 operatedby operatorname carrier"),
    }
    for number in (2, 3):
        roles[f"owner{number}"] = (f"rrowner{number}", f"rrownr{number}")
    for number in range(1, 10):
        numbered = [f"{name}{number}" for name in ("trkrghts", "tr", *_RIGHTS)]
        roles[f"rights{number}"] = (*numbered, f"operator{number + 1}")
    roles["rights"] = _RIGHTS
    return roles


MARK_ROLES = _mark_roles()

_YES = "|".join(parsing.YES)
_NO = "|".join(parsing.NO)
_NOBODY_ELSE = re.compile(rf"(?i)\W+|{_NO}|(same|self)\b.*|owner")
_NO_NAME = re.compile(rf"(?i)[-\d.,]+|{_YES}")
_IS_ELECTRIC = (
    rf"(?i){_YES}|e|electri\w+|contact.?line|catenary|overhead|(third|3rd|4th)?.?rail"
    r"|[1-9][\d.,]* ?k?v.*|ac|dc"
)
_SAYS_NONE = rf"(?i)\W*|{_NO}|diesel|freight.*|(no|non|not|un)\W?(electri|passenger).*"

# The codes of the national network's PASSNGR, and the words that other files have for them.
_AMTRAK = "A"
_BOTH = "B"
_COMMUTER = "C"
_RAPID_TRANSIT = "R"
_SERVICE_WORDS = {
    _BOTH: r"(amtrak|intercity).*commuter|commuter.*(amtrak|intercity)|^both$",
    _AMTRAK: r"amtrak|amtk|intercity",
    _COMMUTER: r"commuter",
    _RAPID_TRANSIT: r"transit|light.?rail|subway|streetcar|^metro$",
    "T": r"tourist|excursion|scenic",
}
_NOT_UNDERSTOOD = "?"


class _Named(NamedTuple):
    """What the columns of railroads say."""

    has: defaultdict[str, Array]
    """For each trait, the links that name a railroad with it. A trait is a class; `electric`, for
    a passenger operator that has only electric trains; or `amtrak_partly` or `commuter_partly`."""
    owner_is_class1: Array
    classes: dict[str, str]
    """Every mark in the file, with its class."""


def mark_sources(
    table: Table, links: pd.DataFrame, is_electric: Array, config: Config
) -> dict[str, str]:
    """Add the columns that say whose tons a link can take. Return the class of every mark."""
    has, owner_is_class1, classes = _read_railroads(table, config)
    service = _passenger_service(table)
    has_freight = has["class1"] | has["class23"]
    has_diesel_passenger = has["amtrak"] | has["commuter"]

    has_passenger_code = service.isin([_AMTRAK, _BOTH, _COMMUTER])
    has_only_transit = has["transit"] & ~has_diesel_passenger & ~has_passenger_code
    is_transit = (service == _RAPID_TRANSIT) | has_only_transit
    is_wired = _is_wired(table) | is_electric | links["link_id"].isin(config.track.electric)
    allows_diesel_passenger = ~is_transit & ~is_wired

    links["rights_only"] = has["class1"] & ~owner_is_class1
    links["takes_freight"] = ~is_transit | has_freight
    links["takes_passenger"] = allows_diesel_passenger & (~has["electric"] | has_diesel_passenger)
    if classes:
        is_coded_amtrak = service.isin([_AMTRAK, _BOTH])
        is_coded_commuter = service.isin([_BOTH, _COMMUTER]) & ~has["electric"]
        links["class1"] = has["class1"]
        links["class23"] = has["class23"]
        links["amtrak"] = allows_diesel_passenger & (has["amtrak"] | is_coded_amtrak)
        links["commuter"] = allows_diesel_passenger & (has["commuter"] | is_coded_commuter)
    else:
        fact = "The network has no owner or trackage-rights marks, so it serves every source."
        table.note("no_marks", "warning", fact)
        links["class1"] = ~is_transit
        links["class23"] = ~is_transit
        links["amtrak"] = allows_diesel_passenger
        links["commuter"] = allows_diesel_passenger

    # A partly electric operator leaves doubt only if the network does not say which track is wired.
    says_which_is_wired = "electric" in table.roles or is_electric.any()
    for source in PASSENGER:
        links[f"{source}_partly"] = False if says_which_is_wired else has[f"{source}_partly"]
    _note_leases(table)
    return classes


def _read_railroads(table: Table, config: Config) -> _Named:
    """Read every column that names railroads. Each distinct cell is looked up once."""
    all_electric = railroads.as_listed(config.track.electric)
    partly_electric = railroads.as_listed(config.track.partly_electric)
    has: defaultdict[str, Array] = defaultdict(lambda: np.zeros(len(table), dtype=bool))
    owner_is_class1 = None
    classes: dict[str, str] = {}
    for role, passed_over in _cells_of_no_railroad(table, config).items():
        place, cells = table.translated(role)
        traits_of_cells = []
        for written in map(parsing.text, cells):
            named = {} if written in passed_over else railroads.classes_in(written, config.marks)
            classes.update(named)
            traits_of_cells.append(_traits(named, all_electric, partly_electric))
        for trait in set().union(*traits_of_cells):
            has[trait] |= np.array([trait in traits for traits in traits_of_cells])[place]
        if role == "owner":
            owner_is_class1 = np.array(["class1" in traits for traits in traits_of_cells])[place]
    # With no column of owners, whoever is named is taken to own the track.
    return _Named(has, has["class1"] if owner_is_class1 is None else owner_is_class1, classes)


def _traits(named: dict[str, str], all_electric: list[str], partly_electric: list[str]) -> set[str]:
    traits = set()
    for mark, kind in named.items():
        traits.add("electric" if kind in PASSENGER and mark in all_electric else kind)
        if mark in partly_electric:
            traits.add(f"{kind}_partly")
    return traits


def _cells_of_no_railroad(table: Table, config: Config) -> dict[str, set[str]]:
    """Return each role that names railroads, with the flags and numbers found in its column.

    Any unknown name is taken for a short line, so a 0 or a Yes would draw Class II/III tons. A
    number is a railroad's code only if it owns track too, or is on a list.
    """
    passed_over: dict[str, set[str]] = {role: set() for role in MARK_ROLES if role in table.roles}
    owner_role = "owner" if "owner" in table.roles else "operator"
    known = {mark for marks in config.marks.values() for mark in marks}
    if owner_role in table.roles:
        for owner in table.counts(owner_role):
            known.update([owner, *railroads.marks_in(owner)])

    links_of_tenant: Counter[str] = Counter()
    for role in passed_over:
        if role == owner_role:
            continue
        link_counts = table.counts(role)
        strangers = {cell for cell in link_counts if cell and cell.upper() not in known}
        saying_none = {cell for cell in strangers if _NOBODY_ELSE.fullmatch(parsing.code(cell))}
        nameless = {cell for cell in strangers - saying_none if _NO_NAME.fullmatch(cell)}
        if nameless:
            fact = (
                f"Column {table.roles[role]} was taken to name railroads, but these name none and "
                f"were passed over: {listed(sorted(nameless), 5)}."
            )
            advice = "Write marks or names, or list your codes under [marks] in the config."
            table.note("no_marks", "warning", fact, advice)
        passed_over[role] = saying_none | nameless
        for cell in sorted(strangers - passed_over[role]):
            unknown = [mark for mark in railroads.marks_in(cell) if mark not in known]
            links_of_tenant.update(dict.fromkeys(unknown, link_counts[cell]))

    if links_of_tenant:
        tenants = [mark for mark, _ in links_of_tenant.most_common()]
        fact = (
            "These own no track here and are on no list, but share others' track, and were taken "
            f"for Class II/III: {listed(tenants, 8)}."
        )
        table.note("class23_tenants", "info", fact)
    return passed_over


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
    """Tell whether a cell is one of the letters that PASSNGR has."""
    return bool(re.fullmatch("(?i)[A-EIORTV]", code))


def _passenger_service(table: Table) -> pd.Series:
    """Return PASSNGR's code for each link, whether the file has codes or words."""
    service = table.text("passenger", _service_code)
    if "passenger" in table.roles:
        is_strange = service == _NOT_UNDERSTOOD
        note_strange(table, "passenger", is_strange, "having no passenger trains", ("A", "C", "no"))
    return service


def _service_code(cell: object) -> str:
    written = parsing.code(cell)
    if re.fullmatch(_SAYS_NONE, written):
        return ""
    if is_service_code(written):
        return written.upper()
    for code, words in _SERVICE_WORDS.items():
        if re.search(words, written, re.I):
            return code
    return _NOT_UNDERSTOOD


def _is_wired(table: Table) -> pd.Series:
    if "electric" not in table.roles:
        return pd.Series(False, range(len(table)))
    written = table.code("electric")
    is_wired = written.str.fullmatch(_IS_ELECTRIC)
    is_strange = ~is_wired & ~written.str.fullmatch(_SAYS_NONE)
    note_strange(table, "electric", is_strange, "not electric", ("yes", "no"))
    return is_wired


def note_unmarked(table: Table, links: pd.DataFrame, marks: dict[str, str]) -> None:
    """Warn where more than 2% of the main line names no railroad, in a network that names some."""
    main_line = links.loc[links["net"] == "M", ["owner", "length_mi", *LINE_HAUL]]
    serves_nobody = (main_line["owner"] == "") & ~main_line[list(LINE_HAUL)].any(axis=1)
    unmarked_miles = main_line["length_mi"][serves_nobody].sum()
    all_miles = main_line["length_mi"].sum()
    if marks and unmarked_miles > 0.02 * all_miles:
        fact = (
            f"{unmarked_miles:,.1f} of {all_miles:,.1f} main-line miles name no railroad, and "
            "get tons only where their county has no other main line."
        )
        advice = "Fill in their owners."
        table.note("no_marks", "warning", fact, advice, amount=unmarked_miles, unit="miles")
