"""The five locomotive sources and the methods that place their tons."""

import re
from typing import NamedTuple


class Source(NamedTuple):
    scc: str
    label: str
    names: tuple[str, ...]
    """What users call it, in lower case with only letters and digits."""


SOURCES = {
    "class1": Source("2285002006", "Class I", ("class1", "classi", "c1")),
    "class23": Source(
        "2285002007",
        "Class II/III",
        ("class23", "classiiiii", "classiiandiii", "class2and3", "class2", "class3", "classii",
         "classiii", "classiiclassiii", "c23", "shortline", "shortlines", "regional"),
    ),
    "amtrak": Source("2285002008", "Amtrak", ("amtrak", "passengeramtrak", "intercity")),
    "commuter": Source("2285002009", "Commuter", ("commuter", "commuterlines")),
    "yard": Source(
        "2285002010",
        "Yard",
        ("yard", "yards", "switch", "switcher", "switchers", "switching", "switchyard",
         "yardswitcher", "yardswitching"),
    ),
}  # fmt: skip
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
TRAFFIC_BASES = {
    "fixed": "Fixed by a county where it is the only line",
    "neighbours": "Inferred from its neighbors",
    "assumed": "Mostly assumed",
}
YARD_WEIGHTS = ("equal", "track")
COUNTY_JOINS = ("auto", "geometry")

MIXED, NOT_RAIL, UNKNOWN = "mixed", "not rail", "unknown"
_MIXED_SCCS = ("2285000000", "2285002000", "2285002005")
_MIXED_NAMES = ("", "all", "allclasses", "mobile", "rail", "mixed", "mobilerail", "equipment")
# Words of EPA's other sectors and kinds of facility.
_OTHER_SECTORS = re.compile(
    "aircraft|airport|aviation|marine|vessel|^cmv|onroad|nonroadequip|highway|truck|fuelcomb|"
    "industrialproc|agricultur|biogenic|fire|dust|solvent|waste|cooking|gasstation|bulkgas|"
    "miscellaneous|electric(ity)?gen|refiner|landfill|maintenance"
)


def source_of(written: str) -> str:
    """Give the source for an SCC or a name; else MIXED, NOT_RAIL or UNKNOWN."""
    if re.fullmatch(r"\d\.\d{9}[eE]\+?0?9", written):
        written = f"{float(written):.0f}"
    key = re.sub(r"[^a-z0-9]", "", written.lower())
    if key.isdigit() and len(key) > 2:
        scc = key.lstrip("0")
        if scc in _MIXED_SCCS:
            return MIXED
        # A code a digit away from a locomotive's is more likely a slip than another source.
        is_other = len(scc) in (8, 10) and (
            not scc.startswith("2285") or scc in ("2285002015", "2285004015", "2285006015")
        )
        return SOURCE_OF_SCC.get(scc, NOT_RAIL if is_other else UNKNOWN)
    if re.search(
        r"(?i)(?<![a-z\d])(class)?[i1] ?([-/&+,]|and|to) ?(class ?)?(iii?|[23])\b", written
    ):
        return MIXED  # without its punctuation, Class I/II would read as Class III
    stem = re.sub(r"locomotives?|linehaul|railroads?|operations|trains?|diesel|engines?", "", key)
    stem = {"1": "class1", "i": "class1", "iiiii": "class23", "23": "class23"}.get(stem, stem)
    for name, source in SOURCES.items():
        if stem.removesuffix("rail").removeprefix("rail") in source.names:
            return name
    if _OTHER_SECTORS.search(key) and "locomotive" not in key:
        return NOT_RAIL
    return MIXED if key and stem in _MIXED_NAMES else UNKNOWN
