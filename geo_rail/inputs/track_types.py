"""The type of each link, and whether it is in use: from NET, from words, or from OpenStreetMap."""

import re

import pandas as pd

from geo_rail.errors import counted, listed
from geo_rail.files import parsing
from geo_rail.files.roles import Judged, Roles, stem
from geo_rail.files.table import Table
from geo_rail.inputs import track_words
from geo_rail.inputs.track_words import IN_USE
from geo_rail.spatial.groups import Array

TRACK_TYPES = {
    "M": "main line",
    "I": "industrial lead",
    "S": "siding",
    "O": "other",
    "Y": "yard",
    "F": "ferry",
    "X": "out of service",
    "A": "abandoned",
    "R": "removed",
    "T": "trail",
    "Z": "tourist",
}
"""The codes of NET in the Federal Railroad Administration's network."""
ACTIVE = ("M", "I", "S", "O", "Y")
INACTIVE = tuple(code for code in TRACK_TYPES if code not in ACTIVE)

# For a column that is known to hold a type or a status, where one word is enough.
# The first that fits is taken, so that "abandoned main line" is abandoned.
_WORDS = {
    "T": r"\btrails?\b|rail ?trail|rail ?bank|greenway|bike ?(path|way)",
    "R": r"removed|pulled|dismantled|razed|lifted|salvaged|demolished",
    "A": r"aband|\babdn?\b|former|historic",
    "X": r"in ?active|\b(non|not|no longer|out of) ?(in )?(active|service|use|operat)|\boos\b|"
    r"disused|unused|embargo|closed|discontinued|dormant|idle|mothball|suspended|proposed|planned|"
    r"construction|future|defunct|\b(un|not |never |not yet |to be |being )built",
    "Z": r"touris|excursion|scenic|museum|heritage|preserved|light ?rail|subway|tram|street ?car|"
    r"trolley|monorail|funicular|miniature|rapid transit",
    "F": r"ferry",
    "Y": r"yard",
    "S": r"siding|side ?track|passing",
    "I": r"industrial|lead|military",
    "O": r"spur|other|crossover|wye|\btest\b",
    "M": r"main|branch|secondary",
    IN_USE: r"active|in (service|use)|operat|\bopen\b|existing|^rail$|narrow gauge|freight|built",
}
# OpenStreetMap draws these with a `railway` tag too, and they are not track.
_OSM_FEATURES = r"platform|station|turntable|roundhouse|traverser|halt|depot|workshop|signal box"
# The tags that GDAL may have packed into `other_tags`, each with its role, if it has one.
_OSM_TAGS = {
    "railway": "railway",
    "usage": "usage",
    "service": "service",
    "operator": "operator",
    "electrified": "electric",
    "disused": None,
    "abandoned": None,
    "razed": None,
    "construction": None,
    "proposed": None,
    "railway:preserved": None,
}


def type_in_words(text: str) -> str:
    """Return the track type that words name, IN_USE if they say only that, or ''."""
    words = " ".join(re.findall("[a-z]+", text.lower()))
    words = re.sub(r"\b(not|non|never) (aband\w*|closed|removed)", "active", words)
    for code, pattern in _WORDS.items():
        if re.search(pattern, words):
            return code
    # What is plain under any name is plain here too.
    reading = track_words.read_value(text)
    meaning = track_words.sole_meaning(reading)
    return meaning if reading.is_whole and meaning in INACTIVE else ""


def net_code(text: str) -> str:
    """Return the NET code that a cell holds or describes, or ''."""
    if text.upper() in TRACK_TYPES:
        return text.upper()
    described = type_in_words(text)
    return "M" if described == IN_USE else described


def _osm_railway(text: str) -> str:
    """OpenStreetMap's values are in lower case, which tells them from railroads' names."""
    if not re.fullmatch("[a-z_]+", text):
        return ""
    if re.search(_OSM_FEATURES, text.replace("_", " ")):
        return "Z"
    return type_in_words(text)


_IN_USE_FLAGS = ("active", "isactive", "inservice", "inuse")
_CLOSED_FLAGS = ("abandoned", "abandon", "aband", "isabandoned", "inactive", "outofservice")


def _status_names() -> tuple[str, ...]:
    """Return the names of status columns, best first: RR_STATUS, ACTIVE, ABAND_YR and the like."""
    subjects = "rr rail railroad line track trk op oper operating operational service use current"
    names = [subject + word for word in ("status", "stat") for subject in subjects.split()]
    names += ["statusdesc", "statustype", "statuscode", *_IN_USE_FLAGS, *_CLOSED_FLAGS]
    for word in ("aband", "abandon", "abandoned"):
        for when in ("yr", "year", "date"):
            names += [word + when, when + word]
    return tuple(names)


_USAGE_NAMES = (
    "usage tracktype rrtyp rrtype railtype linetype type use trackuse featuretype trktype railtyp "
    "trackclass"
)
_WORD_ROLES = ("railway", "usage", "service")
TYPE_ROLES: Roles = {
    "net": Judged(("netcd",), net_code),
    "status": Judged(_status_names(), type_in_words, doubtful=("stat", "condition", "activity")),
    "railway": Judged(("fclass",), _osm_railway),
    "usage": Judged((), type_in_words, doubtful=tuple(_USAGE_NAMES.split())),
    "service": Judged((), type_in_words, doubtful=("service",)),
    "osm_tags": ("othertags",),
}


def unpack_osm_tags(table: Table) -> None:
    """Make a column of each tag that matters among those in `other_tags`."""
    if "osm_tags" not in table.roles:
        return
    packed = table.text("osm_tags")
    for tag, role in _OSM_TAGS.items():
        values = packed.str.extract(rf'"{tag}"=>"([^"]*)"')[0]
        if role in table.roles or values.isna().all():
            continue
        column = f"{table.roles['osm_tags']} {tag}"
        table.cells[column] = values
        if role:
            table.roles[role] = column


def is_other_osm_line(table: Table) -> Array:
    """Mark the roads, rivers and fences of an OpenStreetMap extract: they have no `railway`."""
    is_osm = (_osm_railways(table) != "").any()
    has_type = table.text("net") != ""
    return ((table.text("railway") == "") & ~has_type & is_osm).to_numpy()


def _osm_railways(table: Table) -> pd.Series:
    return table.text("railway", lambda cell: _osm_railway(parsing.text(cell)))


def read_track_types(table: Table, closed_elsewhere: Array) -> pd.Series:
    """Return each link's NET code. A status that says it is not in use comes before its type.

    `closed_elsewhere` has the code, or '', that the columns with no role give each link.
    """
    net = _from_net(table)
    described = _from_words(table)
    if described is not None:
        # Words that say track is closed come before NET, as a status does.
        is_closed = described.isin(INACTIVE) & net.isin(ACTIVE)
        if is_closed.any():
            columns = listed(table.roles[role] for role in _WORD_ROLES if role in table.roles)
            fact = (
                f"Column {columns} marks {counted(is_closed.sum(), 'link')} as out of use, transit "
                "or tourist track, so they take no tons."
            )
            table.note("track_marked", "info", fact, count=is_closed.sum())
        net = net.mask((net == "") | is_closed, described)
    elif "net" not in table.roles:
        has_status = "status" in table.roles or (closed_elsewhere != "").any()
        which = "all of it that is in use" if has_status else "all of it"
        fact = f"The network has no NET column, so {which} is taken as active main line."
        table.note("no_track_type", "warning", fact)
        net[:] = "M"

    for closed in (_closures(table), _closed_by_owner(table), pd.Series(closed_elsewhere)):
        is_closed = closed != ""
        if is_closed.any():
            net = net.mask(is_closed & net.isin([*ACTIVE, ""]), closed.astype("str"))
    blank_count = (net == "").sum()
    if blank_count:
        fact = f"No tons go to {counted(blank_count, 'link')} with a blank track type."
        table.note("blank_track_type", "warning", fact, count=blank_count)
    return net


def _from_net(table: Table) -> pd.Series:
    def read(cell: object) -> str:
        written = parsing.code(cell)
        return net_code(written) or written.upper()

    net = table.text("net", read)
    unknown = sorted(set(net.unique()) - {"", *TRACK_TYPES})
    if unknown:
        codes = ", ".join(f"{code} ({name})" for code, name in TRACK_TYPES.items())
        table.problems.add(
            f"column {table.roles['net']}",
            f"these track types are not known: {listed(unknown)}",
            f'Translate them in the config, as "{unknown[0]}" = "M" under '
            f"[read.{table.options.input}.values.net], to: {codes}.",
        )
    return net


def _from_words(table: Table) -> pd.Series | None:
    """Return the types that `railway`, `usage` and `service` describe, if the file has any."""
    if not table.roles.keys() & _WORD_ROLES:
        return None
    railway = _osm_railways(table)
    is_osm = (railway != "").any()
    if not is_osm and not {"usage", "service"} & table.roles.keys():
        return None
    usage = table.text("usage", lambda cell: type_in_words(parsing.text(cell)))
    service = table.text("service", lambda cell: type_in_words(parsing.text(cell)))
    has_net = "net" in table.roles

    # Track is main line until a column says otherwise. The later word is the more particular.
    is_track = railway != "" if is_osm else pd.Series(True, index=railway.index)
    types = pd.Series("", index=railway.index, dtype="str")
    if is_osm or not has_net:
        types = types.mask(is_track, "M")
    for described in (usage, service):
        types = types.mask(is_track & described.isin(TRACK_TYPES), described)
    for described in (usage, railway):
        types = types.mask(described.isin(INACTIVE), described)

    for role, described in (("usage", usage), ("service", service)):
        if has_net:  # which gives the type, so only a word that may mean transit matters
            is_strange = (described == "") & table.text(role, _may_be_transit).astype(bool)
            note_strange(table, role, is_strange, "active track", ("active", "transit"))
        else:
            note_strange(table, role, described == "", "main line", ("main", "siding", "transit"))
    if not has_net:
        columns = listed(table.roles[role] for role in _WORD_ROLES if role in table.roles)
        table.note("track_type", "info", f"Track types were read from {columns}.")
    return types


def _may_be_transit(cell: object) -> str:
    meaning = track_words.sole_meaning(track_words.read_value(parsing.text(cell)))
    return "" if meaning == IN_USE else meaning


def _closures(table: Table) -> pd.Series:
    """Return the code of each link that a status column says is not in use, else ''."""
    if "status" not in table.roles:
        return table.text("status")
    column = stem(table.roles["status"])

    def read(cell: object) -> str:
        written = parsing.code(cell)
        is_yes = written.lower() in parsing.YES
        is_flag = is_yes or written.lower() in parsing.NO
        if is_flag and column in _IN_USE_FLAGS:
            return IN_USE if is_yes else "X"
        if is_flag and column in _CLOSED_FLAGS:
            closed = "A" if "aband" in column else "X"
            return closed if is_yes else IN_USE
        return type_in_words(written)

    status = table.text("status", read)
    note_strange(table, "status", status == "", "in use", ("active", "abandoned"))
    closed = status.where(status.isin(INACTIVE), "")
    _note_closed(table, "status", closed, "info")
    return closed


def _closed_by_owner(table: Table) -> pd.Series:
    """Return the same for a status that is written in with the owner, as in 'UP (abandoned)'."""

    def read(cell: object) -> str:
        status = re.search(r"(?i)(abandoned|inactive|out of service)\W*$", parsing.text(cell))
        return type_in_words(status[1]) if status else ""

    closed = table.text("owner", read)
    _note_closed(table, "owner", closed, "warning")
    return closed


def _note_closed(table: Table, role: str, closed: pd.Series, severity: str) -> None:
    count = (closed != "").sum()
    if count:
        fact = f"Column {table.roles[role]} puts {counted(count, 'link')} out of use."
        table.note("track_status", severity, fact, count=count)


def note_strange(
    table: Table, role: str, is_strange: pd.Series, taken_as: str, choices: tuple[str, ...]
) -> None:
    """Warn of a role's values that are not understood, offering `choices` to translate them to."""
    written = table.code(role)
    strange = written[is_strange & (written != "")]
    if strange.empty:
        return
    values = sorted(strange.unique())
    fact = (
        f"Column {table.roles[role]} has values that are not understood ({listed(values, 8)}), "
        f"so {counted(len(strange), 'link was', 'links were')} taken as {taken_as}."
    )
    offered = " or ".join(f'"{choice}"' for choice in choices)
    advice = (
        f'Translate them in the config, as "{values[0]}" = {offered} under '
        f"[read.{table.options.input}.values.{role}]."
    )
    table.note("track_status", "warning", fact, advice, count=len(strange))
