"""Which county a row means, from a FIPS code or from names."""

import csv
import re
from difflib import get_close_matches
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import pandas as pd

from geo_rail.errors import GeoRailError, listed
from geo_rail.files import parsing
from geo_rail.files.roles import Judged, Roles
from geo_rail.files.table import Table
from geo_rail.resources import DATA

RECODED = {"46113": "46102", "02270": "02158", "12025": "12086"}
MERGED = {"51515": "51019", "51560": "51005", "51780": "51083", "02063": "02261", "02066": "02261"}
"""Counties that lie wholly within one county of another year's map, and so can be added to it."""
UNITED_STATES = ("us", "usa", "unitedstates", "unitedstatesofamerica", "840")
"""Its names and codes, as `parsing.key` gives them."""
_TRIBAL = "88"
_KIND_FIRST = re.compile(
    r"(city|county|parish|borough|city and borough|municipality) of (.+)", re.I
)
_KIND_AFTER = re.compile(r"(.+?)(?:, | \()(?:independent |ind\.? )?(city|county)(?: of)?\)?", re.I)
# San Francisco, Broomfield, Denver and Philadelphia: each is one city and one county.
_CITY_COUNTIES = ("06075", "08014", "08031", "42101")
_SUFFIX = re.compile(
    r"\s+(county|co\.?|parish|city and borough|borough|census area|municipality|municipio)$", re.I
)
_UNKNOWN_FIX = "Correct the county, or give a county file that has it with --counties."
_VINTAGE_FIX = (
    "These counties were redrawn (Connecticut's planning regions replaced its counties in 2022; "
    "Alaska's 02261 became 02063 and 02066 in 2019), and tons cannot be split between the old and "
    "the new. Use codes of one vintage, and give boundaries of that vintage with --counties; the "
    "packaged ones are of 2016."
)


class State(NamedTuple):
    fips: str
    postal: str
    name: str


@cache
def states() -> dict[str, State]:
    """Give every state under its code, its postal code and its name."""
    with (DATA / "states.csv").open(encoding="utf-8") as file:
        rows = [State(**row) for row in csv.DictReader(file)]
    return {parsing.key(name): state for state in rows for name in state}


def find_state(written: str) -> State | None:
    return states().get(parsing.key(written).zfill(2)) if written else None


def require_state(written: str) -> State:
    if state := find_state(written):
        return state
    raise GeoRailError(f"--state {written!r} is not a US state. Give a postal code such as TX.")


@lru_cache(maxsize=2**13)
def fips_code(written: str, state: str = "") -> str:
    """Give five digits from 1001, 048001, 0500000US48001, or a state and 1 to 3 digits."""
    digits = re.sub(r"^(0500000)?US|[- ]", "", written, flags=re.I)
    if not (digits.isascii() and digits.isdigit()):
        return ""
    if len(digits) <= 3:
        found = find_state(state)
        return found.fips + digits.zfill(3) if found else ""
    digits = digits.lstrip("0").zfill(5)
    return digits if len(digits) == 5 else ""


def _whole_code(written: str) -> str:
    code = fips_code(written)
    return code if find_state(code[:2]) or code[:2] == _TRIBAL else ""


PLACE_ROLES: Roles = {
    "fips": Judged(
        ("stcntyfips", "statecntyfips", "geoid", "geoid20", "geoid10", "fipscode",
         "stateandcountyfipscode", "statecountyfips", "statecountyfipscode", "stcofips", "fips5",
         "countyfips", "countyfipscode", "fipsstcntycd"),
        _whole_code,
        doubtful=("regioncd",),  # the county in FF10, and EPA's region in its other files
    ),
    "county_code": ("cntyfips", "countyfp", "countyfp20", "countyfp10", "countycode", "fipscounty"),
    "county": ("countyname", "cntyname", "cntynm", "parish", "parishname", "statecounty"),
    "state": Judged(
        ("stfips", "statefips", "statefp", "statefp20", "statefp10", "statefipscode", "fipsstate",
         "fipsstatecode", "statecode", "stateab", "stuspscd", "stusps", "stateabbr", "statename",
         "st"),
        find_state,
    ),
}  # fmt: skip
TRIBE_ROLE = {"tribe": ("tribalname", "tribename", "tribalcode")}


def tribes(table: Table) -> pd.Series:
    """Name the tribe of each row that is a tribe's and no county's; blank for the others."""
    if "tribe" not in table.roles and not any(
        parsing.code(cell).lstrip("0").startswith(_TRIBAL)
        for role in table.roles.keys() & {"fips", "state"}
        for cell in table.distinct(table.roles[role])[1]
    ):
        return table.text("tribe")
    codes, name = stated_codes(table), table.code("tribe")
    codes = codes.where(table.code("state") != _TRIBAL, _TRIBAL)
    has_county = (codes != "") & ~codes.str.endswith("000")
    has_county |= (codes == "") & (table.text("county") != "") & (table.text("county") != name)
    is_tribal = codes.str.startswith(_TRIBAL) | (~name.isin(["", "0", "000"]) & ~has_county)
    return (name + " " + codes).str.strip().where(is_tribal, "")


def _default_state(table: Table, needed: object) -> str:
    """Give the state of --state, which has an effect only if it is `needed`."""
    written = table.options.use("state") if needed else table.options.get("state")
    return require_state(written).fips if written else ""


def stated_codes(table: Table) -> pd.Series:
    """Read each row's county code, blank where there is none that is well formed."""
    codes = table.text("fips", lambda cell: fips_code(parsing.code(cell)))
    if not has_county(table) or not (short := (codes == "").to_numpy()).any():
        return codes
    rest = table.part(short)
    parts = pd.DataFrame({role: rest.code(role) for role in ("fips", "county_code", "state")})
    is_bare = (parts["state"] == "") & (parts["fips"] + parts["county_code"] != "")
    default = _default_state(table, is_bare.any())
    group = parts.groupby(list(parts.columns), sort=False).ngroup().to_numpy()
    completed = [
        fips_code(fips, state or default) or fips_code(county, state or default)
        for fips, county, state in parts.drop_duplicates().itertuples(index=False)
    ]
    codes[short] = pd.array(completed, dtype="str").take(group)
    return codes


@cache
def _name_key(name: str) -> str:
    return parsing.key(re.sub(r"\bsaint", "st", _SUFFIX.sub("", name), flags=re.I))


def _kind_last(name: str) -> str:
    """Write 'City of Baltimore' and 'Baltimore (city)' as the Census does: 'Baltimore city'."""
    name = re.sub(r"(?i)^city (and|&) county of ", "County of ", name)
    kind_first = _KIND_FIRST.fullmatch(name)
    if kind_first:
        return f"{kind_first[2]} {kind_first[1]}"
    kind_after = _KIND_AFTER.fullmatch(name)
    if kind_after:
        return f"{kind_after[1]} {kind_after[2]}"
    return name


class Gazetteer:
    """The codes and names of the counties in use."""

    def __init__(self, counties: pd.DataFrame) -> None:
        codes, names = counties["fips"], counties["name"].tolist()
        self.names: dict[str, str] = dict(zip(codes.tolist(), names, strict=True))
        self._given = set(codes[counties["given"]].tolist() if "given" in counties else ())

    @cached_property
    def _by_name(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for fips, name in self.names.items():
            found.setdefault(_name_key(name), []).append(fips)
        return found

    def label(self, fips: str) -> str:
        return f"{self.names[fips]} ({fips})" if self.names.get(fips) else fips

    def current(self, fips: str) -> str:
        """Give the code that this county has in the county file, if it was renumbered."""
        for old, new in RECODED.items():
            if fips in (old, new) and fips not in self.names:
                return next((code for code in (new, old) if code in self.names), fips)
        return fips if fips in self.names else MERGED.get(fips, fips)

    def is_redrawn(self, fips: str) -> bool:
        """Tell whether a code is of another year's map than the county file."""
        in_connecticut = fips[:2] == "09" and any(code[:2] == "09" for code in self.names)
        return self.current(fips) not in self.names and (in_connecticut or fips == "02261")

    def named(self, name: str, state: str = "") -> list[str]:
        """List the counties of this name, which may end in a comma and a state."""
        county, _, tail = name.rpartition(",")
        if county and find_state(tail.strip()):
            name, state = county.strip(), tail.strip()
        head, dash, county = name.partition(" - ")
        if dash and find_state(head):
            name, state = county, head
        if _name_key(name) not in self._by_name:
            name = _kind_last(name)
        found, key = find_state(state), _name_key(name)
        codes = self._by_name.get(key, []) if key else []
        if key and not _SUFFIX.search(name):
            codes = codes + self._by_name.get(key + "city", [])
        if not codes and key.endswith("city"):  # such as the City of San Francisco
            codes = [code for code in self._by_name.get(key[:-4], []) if code in _CITY_COUNTIES]
        codes = [code for code in codes if not state or (found and code[:2] == found.fips)]
        return [code for code in codes if code in self._given] or codes

    def hint(self, name: str) -> str:
        close = get_close_matches(_name_key(name), self._by_name, n=1, cutoff=0.8)
        return f"; is it {self.names[self._by_name[close[0]][0]]}?" if close else ""


def has_county(table: Table) -> bool:
    return any(role in table.roles for role in ("fips", "county_code", "county"))


def written_codes(table: Table) -> pd.Series:
    codes = table.code("fips")
    return codes.where(codes != "", table.code("county_code"))


def require_county(table: Table) -> None:
    if not has_county(table):
        table.require("fips")


def read_fips(
    table: Table,
    places: Gazetteer,
    *,
    required: bool = True,
    lenient: bool = False,
    statewide: bool = False,
    located: bool = False,
    among: pd.Series | None = None,
) -> pd.Series:
    """Read each row's county, recording a problem where there is none or it is unknown.

    When `lenient`, a bad county is left blank instead. `statewide` admits codes such as 48000.
    Rows that are `located` by coordinates need no county where theirs has been redrawn.
    Rows that are not `among` those given are left blank.
    """
    if required:
        require_county(table)
    written = written_codes(table)
    is_bare = (written == "") & (table.text("county") != "") & (table.text("state") == "")
    default = _default_state(table, is_bare.any())
    rows = pd.DataFrame(
        {
            "code": stated_codes(table),
            "written": written,
            "name": table.code("county"),
            "state": table.code("state").replace("", default),
        }
    )
    rows = rows if among is None else rows[among]
    group = rows.groupby(list(rows.columns), sort=False).ngroup().to_numpy()
    implied, found = _only_state(table, places, rows), []
    for n, (code, raw, name, state) in enumerate(rows.drop_duplicates().to_numpy(dtype=object)):
        fips, cause, fix = _resolve(places, code, raw, name, state or implied)
        if statewide and code.endswith("000") and find_state(code[:2]):
            fips, cause = code, ""
        elif located and places.is_redrawn(code):
            cause = ""
            message = (
                f"County {code} is of another year's map than the county file, so its yards were "
                "placed by their coordinates."
            )
            table.note("county_recoded", "info", message)
        elif code and fips and fips != code:
            fate = "added to" if code in MERGED else "read as"
            why = "which holds it" if code in MERGED else "its number in the county file"
            message = f"County code {code} was {fate} {places.label(fips)}, {why}."
            table.note("county_recoded", "info", message)
        elif code and fips and not lenient and _names_another(places, name, fips):
            message = f"{name!r} stands beside the code of {places.label(fips)}; the code was used."
            table.note("county_name", "warning", message)
        if fips and (home := find_state(state)) and home.fips != fips[:2] and state != default:
            message = (
                f"{home.name} stands beside the code of {places.label(fips)}; the code was used."
            )
            table.note("county_name", "warning", message)
        found.append(fips)
        if cause and not lenient and (required or raw or name):
            for position in rows.index[group == n]:
                table.problems.add(table.where(position), cause, fix)
    result = pd.Series(pd.array(found, dtype="str").take(group), rows.index)
    return result.reindex(range(len(table)), fill_value="")


def read_scope(table: Table, places: Gazetteer) -> pd.Series:
    """Read where each row applies: a county, a state as 48000, or '' for everywhere."""
    fips = read_fips(table, places, required=False, statewide=True)
    written = table.code("state")
    state = written.map(lambda text: found.fips + "000" if (found := find_state(text)) else "")
    is_unknown = (fips == "") & (state == "") & ~written.str.lower().isin(["", "all"])
    fix = "Give a postal code such as TX, or leave it blank for every state."
    table.flag(is_unknown, "state", "{} is not a state", fix)
    return fips.where(fips != "", state)


def _names_another(places: Gazetteer, name: str, fips: str) -> bool:
    is_named = bool(name) and places.names[fips] != fips
    return is_named and fips not in places.named(name) and fips_code(name, fips[:2]) != fips


def _only_state(table: Table, places: Gazetteer, rows: pd.DataFrame) -> str:
    """Find the one state that has every county named without a state."""
    bare = rows["name"][(rows["written"] == "") & (rows["state"] == "") & (rows["name"] != "")]
    homes = [{code[:2] for code in places.named(name)} for name in bare.unique() if "," not in name]
    shared = set.intersection(*filter(None, homes)) if any(homes) else set()
    if len(shared) != 1 or not (state := find_state(shared.pop())):
        return ""
    message = f"County names were read as those of {state.name}, the one state that has them all."
    table.note("state_implied", "info", message)
    return state.fips


def _resolve(places: Gazetteer, code: str, raw: str, name: str, state: str) -> tuple[str, str, str]:
    """Give a county, or the cause and the fix."""
    if raw and not code and not raw[0].isdigit() and not name:
        raw, name = "", raw
    if not raw and name[:1].isdigit():
        raw, code = name, fips_code(name, state)
    if code:
        if (fips := places.current(code)) in places.names:
            return fips, "", ""

        fix = _VINTAGE_FIX if places.is_redrawn(code) else _UNKNOWN_FIX
        return "", f"county {code} is not in the county file", fix
    if raw:
        fix = "Give five digits, or add a state column or --state."
        return "", f"{raw[:40]!r} is not a county FIPS code", fix
    if not name:
        return "", "the county is blank", "Fill in the county on every row."
    found = places.named(name, state)
    if len(found) == 1:
        return found[0], "", ""
    if found:
        fix = "Give the FIPS code, or add a state column or --state."
        return "", f"{name!r} may be {listed(found, 4)}", fix
    return "", f"there is no county {name[:40]!r}{places.hint(name)}", _UNKNOWN_FIX
