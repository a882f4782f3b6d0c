"""The five locomotive sources and the methods that place their tons."""

import re
from typing import NamedTuple

from geo_rail import names


class Source(NamedTuple):
    scc: str
    label: str
    called: str
    """What users call it: the `names.key` of each name, with spaces between them."""


SOURCES = {
    "class1": Source("2285002006", "Class I", called="class1 classi c1"),
    "class23": Source(
        "2285002007",
        "Class II/III",
        called="class23 classiiiii classiiandiii class2and3 class2 class3 classii classiii "
        "classiiclassiii c23 shortline shortlines regional",
    ),
    "amtrak": Source("2285002008", "Amtrak", called="amtrak passengeramtrak intercity"),
    "commuter": Source("2285002009", "Commuter", called="commuter commuterlines"),
    "yard": Source(
        "2285002010",
        "Yard",
        called="yard yards switch switcher switchers switching switchyard yardswitcher "
        "yardswitching",
    ),
}
LINE_HAUL = tuple(source for source in SOURCES if source != "yard")
PASSENGER = ("amtrak", "commuter")
YARD_POINT_SCC = "28500201"
SCCS = {name: source.scc for name, source in SOURCES.items()}
LABELS = {name: source.label for name, source in SOURCES.items()}
SOURCE_OF_SCC = {source.scc: name for name, source in SOURCES.items()} | {YARD_POINT_SCC: "yard"}

METHODS = {
    "mgt_category": "Main line, by MGT category",
    "ton_miles": "Main line, by ton-miles",
    "inferred": "Main line, by inferred traffic",
    "train_miles": "Main line, by counts x miles",
    "length": "Main line, by length",
    "own_branch": "Fallback: own leads and sidings",
    "any_main": "Fallback: any main line",
    "any_active": "Fallback: any active track",
    "reported": "Yards, with their own tons",
    "yard_activity": "Yards, by activity",
    "yard_equal": "Yards, in equal shares",
    "yard_miles": "Yards, by miles of yard track",
    "yard_track": "Fallback: yard track",
}
FALLBACKS = ("own_branch", "any_main", "any_active", "yard_track")

CLASS1_WEIGHTS = {
    "published": "mgt_category",
    "ton-miles": "ton_miles",
    "length": "length",
    "inferred": "inferred",
}
"""Each choice of Class I weight, with the method it records."""
TRAFFIC_UNITS = {"trains": "trains a day", "mgt": "million gross tons a year"}
TRAFFIC_BASES = {
    "counted": "Counted, or of known density",
    "fixed": "Fixed by a county where it is the only line",
    "neighbours": "Inferred from its neighbors",
    "assumed": "Mostly assumed",
}
YARD_WEIGHTS = ("equal", "track")
COUNTY_JOINS = ("auto", "geometry")

SCENARIOS = ("controlled", "uncontrolled")

# What a cell of a source column may be, if it is none of the five.
MIXED = "mixed"
NOT_RAIL = "not rail"
UNKNOWN = "unknown"

_MAINTENANCE_SCCS = ("2285002015", "2285004015", "2285006015")
"""Railway maintenance equipment, which is among the railroad codes and is no locomotive."""
_MIXED_SCCS = ("2285000000", "2285002000", "2285002005")
_MIXED_NAMES = ("", "all", "allclasses", "mobile", "rail", "mixed", "mobilerail", "equipment")
# Words of EPA's other sectors and kinds of facility.
_OTHER_SECTORS = re.compile(
    "aircraft|airport|aviation|marine|vessel|^cmv|onroad|nonroadequip|highway|truck|fuelcomb|"
    "industrialproc|agricultur|biogenic|fire|dust|solvent|waste|cooking|gasstation|bulkgas|"
    "miscellaneous|electric(ity)?gen|refiner|landfill|maintenance"
)


_CLASS_I_AND_OTHERS = re.compile(
    r"(?<![a-z\d])(class)?[i1] ?([-/&+,]|and|to) ?(class ?)?(iii?|[23])\b", re.I
)
_SAYS_NOTHING = re.compile(r"locomotives?|linehaul|railroads?|operations|trains?|diesel|engines?")
_BARE_CLASSES = {"1": "class1", "i": "class1", "iiiii": "class23", "23": "class23"}


def source_of(written: str) -> str:
    """Return the source for an SCC or a name; else MIXED, NOT_RAIL or UNKNOWN."""
    is_whole_scc_in_exponent_form = re.fullmatch(r"\d\.\d{9}[eE]\+?0?9", written)
    if is_whole_scc_in_exponent_form:
        written = f"{float(written):.0f}"
    key = names.key(written)
    if key.isdigit() and len(key) > 2:
        return _source_of_scc(key.lstrip("0"))
    if _CLASS_I_AND_OTHERS.search(written):
        return MIXED  # without its punctuation, Class I/II would read as Class III

    stem = _SAYS_NOTHING.sub("", key)
    stem = _BARE_CLASSES.get(stem, stem)
    for name, source in SOURCES.items():
        if stem.removesuffix("rail").removeprefix("rail") in source.called.split():
            return name
    if _OTHER_SECTORS.search(key) and "locomotive" not in key:
        return NOT_RAIL
    if key and stem in _MIXED_NAMES:
        return MIXED
    return UNKNOWN


def _source_of_scc(scc: str) -> str:
    if scc in SOURCE_OF_SCC:
        return SOURCE_OF_SCC[scc]
    if scc in _MIXED_SCCS:
        return MIXED
    # A code a digit away from a locomotive's is more likely a slip than another source.
    is_near_miss = scc.startswith("2285") and scc not in _MAINTENANCE_SCCS
    if len(scc) in (8, 10) and not is_near_miss:
        return NOT_RAIL
    return UNKNOWN
