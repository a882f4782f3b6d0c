"""The five locomotive sources and the methods that place their tons."""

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
YARD_POINT_SCC = "28500201"
SOURCE_OF_SCC = {source.scc: name for name, source in SOURCES.items()} | {YARD_POINT_SCC: "yard"}

METHODS = {
    "mgt_category": "Main line, by MGT category",
    "ton_miles": "Main line, by ton-miles",
    "length": "Main line, by length",
    "own_branch": "Fallback: own leads and sidings",
    "any_main": "Fallback: any main line",
    "any_active": "Fallback: any active track",
    "reported": "Yards, with their own tons",
    "yard_activity": "Yards, by activity",
    "yard_equal": "Yards, in equal shares",
    "yard_track": "Fallback: yard track",
}
FALLBACKS = ("own_branch", "any_main", "any_active", "yard_track")

CLASS1_WEIGHTS = {"published": "mgt_category", "ton-miles": "ton_miles", "length": "length"}
"""Each choice of Class I weight, with the method it records."""
