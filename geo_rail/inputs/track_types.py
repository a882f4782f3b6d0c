"""The type of each link, and whether it is in use: from NET, from words, or from OpenStreetMap."""

import re

import pandas as pd

from geo_rail.errors import counted, listed
from geo_rail.files import parsing
from geo_rail.files.roles import Judged, Roles, stem
from geo_rail.files.table import Table, map_distinct

TRACK_TYPES = {
    "M": "main line", "I": "industrial lead", "S": "siding", "O": "other", "Y": "yard",
    "F": "ferry", "X": "out of service", "A": "abandoned", "R": "removed", "T": "trail",
    "Z": "tourist",
}  # fmt: skip
ACTIVE = ("M", "I", "S", "O", "Y")
_IN_USE = "in use"
# The first that fits is taken, so that "abandoned main line" is abandoned.
_WORDS = {
    "T": r"\btrails?\b|rail ?trail|rail ?bank|greenway|bike ?(path|way)",
    "R": r"removed|pulled|dismantled|razed|lifted|salvaged|demolished",
    "A": r"aband|\babdn?\b|former|historic",
    "X": r"in ?active|\b(non|not|no longer|out of) ?(in )?(active|service|use|operat)|\boos\b|"
    r"disused|unused|embargo|closed|discontinued|dormant|idle|mothball|suspended|proposed|planned|"
    r"construction|future|defunct",
    "Z": r"touris|excursion|scenic|museum|heritage|preserved|light ?rail|subway|tram|streetcar|"
    r"trolley|monorail|funicular|miniature|rapid transit",
    "F": r"ferry",
    "Y": r"yard",
    "S": r"siding|side ?track|passing",
    "I": r"industrial|lead|military",
    "O": r"spur|other|crossover|wye|\btest\b",
    "M": r"main|branch|secondary",
    _IN_USE: r"active|in (service|use)|operat|\bopen\b|existing|^rail$|narrow gauge|freight",
}
_OSM_FEATURES = r"platform|station|turntable|roundhouse|traverser|halt|depot|workshop|signal box"


def type_in_words(text: str) -> str:
    """Give the track type that words name, `_IN_USE` if they say only that, or ''."""
    words = " ".join(re.findall("[a-z]+", text.lower()))
    words = re.sub(r"\b(not|non|never) (aband\w*|closed|removed)", "active", words)
    return next((code for code, pattern in _WORDS.items() if re.search(pattern, words)), "")


def _net(text: str) -> str:
    found = type_in_words(text)
    return text.upper() if text.upper() in TRACK_TYPES else "M" if found == _IN_USE else found


def _osm_railway(text: str) -> str:
    """OpenStreetMap's values are in lower case, which tells them from railroads' names."""
    if not re.fullmatch("[a-z_]+", text):
        return ""
    return "Z" if re.search(_OSM_FEATURES, text.replace("_", " ")) else type_in_words(text)


_IN_USE_FLAGS = ("active", "isactive", "inservice", "inuse")
_CLOSED_FLAGS = ("abandoned", "abandon", "aband", "isabandoned", "inactive", "outofservice")
_STATUS_NAMES = (
    *(
        subject + word
        for word in ("status", "stat")
        for subject in ("rr", "rail", "railroad", "line", "track", "trk", "op", "oper", "operating",
                        "operational", "service", "use", "current")
    ),
    "statusdesc", "statustype", "statuscode", *_IN_USE_FLAGS, *_CLOSED_FLAGS,
    *(
        name
        for word in ("aband", "abandon", "abandoned")
        for when in ("yr", "year", "date")
        for name in (word + when, when + word)
    ),
)  # fmt: skip
TYPE_ROLES: Roles = {
    "net": Judged(("netcd",), _net),
    "status": Judged(_STATUS_NAMES, type_in_words, ("stat", "condition", "activity")),
    "railway": Judged(("fclass",), _osm_railway),
    "usage": Judged(
        (), type_in_words, ("usage", "tracktype", "rrtyp", "rrtype", "railtype", "linetype", "type",
                            "use", "trackuse", "featuretype", "trktype", "railtyp", "trackclass"),
    ),
    "service": Judged((), type_in_words, ("service",)),
    "osm_tags": ("othertags",),
}  # fmt: skip
_TAGS = ("railway", "usage", "service", "operator", "electrified")


def unpack_osm_tags(table: Table) -> None:
    """Give a role to each tag that GDAL has packed into `other_tags`."""
    packed = table.text("osm_tags")
    for tag in _TAGS if "osm_tags" in table.roles else ():
        values = packed.str.extract(rf'"{tag}"=>"([^"]*)"')[0]
        if tag not in table.roles and values.notna().any():
            table.roles[tag] = f"{table.roles['osm_tags']} {tag}"
            table.cells[table.roles[tag]] = values


def read_track_types(table: Table) -> pd.Series:
    """Give each link's NET code. A status that says it is not in use comes before its type."""
    net, described = _from_net(table), _from_words(table)
    if "net" not in table.roles and described is None:
        doubt = "all of it that is in use" if "status" in table.roles else "all of it"
        message = f"The network has no NET column, so {doubt} is taken as active main line."
        table.note("no_track_type", "warning", message)
        net[:] = "M"
    elif described is not None:
        net = net.where(net != "", described)
    for closed in (_closures(table), _closed_by_owner(table)):
        if (is_closed := closed != "").any():
            net = net.mask(is_closed & net.isin([*ACTIVE, ""]), closed)
    if blank := (net == "").sum():
        message = f"No tons go to {counted(blank, 'link')} with a blank track type."
        table.note("blank_track_type", "warning", message)
    return net


def _from_net(table: Table) -> pd.Series:
    net = table.text("net", lambda cell: _net(parsing.code(cell)) or parsing.code(cell).upper())
    if unknown := sorted(set(net.unique()) - {"", *TRACK_TYPES}):
        codes = ", ".join(f"{code} ({name})" for code, name in TRACK_TYPES.items())
        table.problems.add(
            f"column {table.roles['net']}",
            f"these track types are not known: {listed(unknown)}",
            f'Translate them in the config, as "{unknown[0]}" = "M" under '
            f"[read.{table.options.input}.values.net], to: {codes}.",
        )
    return net


def _from_words(table: Table) -> pd.Series | None:
    """Give the types that `railway`, `usage` and `service` describe, if the file has any."""
    if not {"railway", "usage", "service"} & table.roles.keys():
        return None
    railway = table.text("railway", lambda cell: _osm_railway(parsing.text(cell)))
    usage, service = (
        table.text(role, lambda cell: type_in_words(parsing.text(cell)))
        for role in ("usage", "service")
    )
    is_osm = (railway != "").any()
    if not is_osm and not {"usage", "service"} & table.roles.keys():
        return None
    found = pd.Series("" if "net" in table.roles else "M", index=railway.index, dtype="str")
    if is_osm:  # a line of an extract with no `railway` is a road or a river
        found = found.mask(railway != "", "M").mask(railway == "", "")
    for words in (usage, service):
        found = found.mask(words.isin(TRACK_TYPES) & ((railway != "") | (not is_osm)), words)
    for words in (usage, railway):
        found = found.mask(words.isin(set(TRACK_TYPES) - set(ACTIVE)), words)
    if "net" not in table.roles:
        for role, words in (("usage", usage), ("service", service)):
            note_strange(table, role, words == "", "main line")
        columns = [table.roles[r] for r in ("railway", "usage", "service") if r in table.roles]
        table.note("track_type", "info", f"Track types were read from {listed(columns)}.")
    return found


def _closures(table: Table) -> pd.Series:
    """Give the code of each link that a status column says is not in use, and '' for the rest."""
    if "status" not in table.roles:
        return table.text("status")
    column = stem(table.roles["status"])
    is_flag = column in _IN_USE_FLAGS
    says_closed = parsing.NO if is_flag else parsing.YES if column in _CLOSED_FLAGS else ()

    def read(text: str) -> str:
        if says_closed and text.lower() in (*parsing.YES, *parsing.NO):
            closed = "A" if "aband" in column else "X"
            return closed if text.lower() in says_closed else _IN_USE
        return type_in_words(text)

    status = map_distinct(table.code("status"), lambda text: read(text or ""))
    note_strange(table, "status", status == "", "in use")
    closed = status.where(status.isin(set(TRACK_TYPES) - set(ACTIVE)), "")
    if count := (closed != "").sum():
        message = f"Column {table.roles['status']} puts {counted(count, 'link')} out of use."
        table.note("track_status", "info", message)
    return closed


def _closed_by_owner(table: Table) -> pd.Series:
    """Give the same for a status that is written in with the owner, as in 'UP (abandoned)'."""

    def read(cell: object) -> str:
        found = re.search(r"(?i)(abandoned|inactive|out of service)\W*$", parsing.text(cell))
        return type_in_words(found[1]) if found else ""

    closed = table.text("owner", read)
    if count := (closed != "").sum():
        message = f"Column {table.roles['owner']} puts {counted(count, 'link')} out of use."
        table.note("track_status", "warning", message)
    return closed


def note_strange(
    table: Table, role: str, is_strange: pd.Series, taken_as: str, example: str = "abandoned"
) -> None:
    written = table.code(role)
    if len(strange := written[is_strange & (written != "")]):
        values = sorted(strange.unique())
        message = (
            f"Column {table.roles[role]} has values that are not understood ({listed(values, 8)}), "
            f"so {counted(len(strange), 'link was', 'links were')} taken as {taken_as}. Translate "
            f'them in the config, as "{values[0]}" = "{example}" under '
            f"[read.{table.options.input}.values.{role}]."
        )
        table.note("track_status", "warning", message)
