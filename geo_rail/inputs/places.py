"""Which county each row of a table means, from a FIPS code or from names."""

from typing import NamedTuple

import pandas as pd

from geo_rail.errors import listed
from geo_rail.files import parsing
from geo_rail.files.roles import Judged, Roles, called
from geo_rail.files.table import Table
from geo_rail.inputs.gazetteer import MERGED, Gazetteer, find_state, fips_code, require_state
from geo_rail.spatial.groups import Array

_TRIBAL = "88"
"""The state code under which EPA files tribes."""
_UNKNOWN_FIX = "Correct the county, or give a county file that has it with --counties."
_VINTAGE_FIX = (
    "These counties were redrawn (Connecticut's planning regions replaced its counties in 2022; "
    "Alaska's 02261 became 02063 and 02066 in 2019), and tons cannot be split between the old and "
    "the new. Use codes of one vintage. If you give --counties, give boundaries of that vintage."
)


def _whole_code(written: str) -> str:
    code = fips_code(written)
    return code if find_state(code[:2]) or code[:2] == _TRIBAL else ""


PLACE_ROLES: Roles = {
    "fips": Judged(
        called(
            "stcntyfips statecntyfips geoid geoid20 geoid10 fipscode stateandcountyfipscode "
            "statecountyfips statecountyfipscode stcofips fips5 countyfips countyfipscode "
            "fipsstcntycd"
        ),
        _whole_code,
        doubtful=("regioncd",),  # the county in FF10, and EPA's region in its other files
    ),
    "county_code": called("cntyfips countyfp countyfp20 countyfp10 countycode fipscounty"),
    "county": called("countyname cntyname cntynm parish parishname statecounty"),
    "state": Judged(
        called(
            "stfips statefips statefp statefp20 statefp10 statefipscode fipsstate fipsstatecode "
            "statecode stateab stuspscd stusps stateabbr statename st"
        ),
        find_state,
    ),
}
TRIBE_ROLE = {"tribe": called("tribalname tribename tribalcode")}


class _Place(NamedTuple):
    """What a row says of its county."""

    code: str
    """Five digits, or '' if no code is well formed."""
    written_code: str
    name: str
    state: str


class _Found(NamedTuple):
    """A county, or else why there is none."""

    fips: str = ""
    cause: str = ""
    fix: str = ""


def has_county(table: Table) -> bool:
    return any(role in table.roles for role in ("fips", "county_code", "county"))


def require_county(table: Table) -> None:
    if not has_county(table):
        table.require("fips")


def written_codes(table: Table) -> pd.Series:
    codes = table.code("fips")
    return codes.where(codes != "", table.code("county_code"))


def stated_codes(table: Table) -> pd.Series:
    """Read each row's county code, blank where there is none that is well formed."""
    codes = table.text("fips", lambda cell: fips_code(parsing.code(cell)))
    is_short = (codes == "").to_numpy()
    if not has_county(table) or not is_short.any():
        return codes

    # Three digits need a state, from a column or from --state.
    short = table.part(is_short)
    parts = pd.DataFrame({role: short.code(role) for role in ("fips", "county_code", "state")})
    lacks_state = (parts["state"] == "") & (parts["fips"] + parts["county_code"] != "")
    default_state = _default_state(table, is_needed=lacks_state.any())
    completed = []
    for fips, county_code, state in parts.drop_duplicates().itertuples(index=False):
        state = state or default_state
        completed.append(fips_code(fips, state) or fips_code(county_code, state))
    codes[is_short] = pd.array(completed, dtype="str").take(_place_among_distinct(parts))
    return codes


def _place_among_distinct(rows: pd.DataFrame) -> Array:
    """Return each row's position in `rows.drop_duplicates()`."""
    return rows.groupby(list(rows.columns), sort=False).ngroup().to_numpy()


def _default_state(table: Table, is_needed: bool) -> str:
    """Return the state of --state, which has an effect only if it is needed."""
    written = table.options.use("state") if is_needed else table.options.get("state")
    return require_state(written).fips if written else ""


def tribes(table: Table) -> pd.Series:
    """Name the tribe of each row that is a tribe's and no county's; blank for the others."""
    if "tribe" not in table.roles and not _has_tribal_codes(table):
        return table.text("tribe")
    tribe = table.code("tribe")
    codes = stated_codes(table).mask(table.code("state") == _TRIBAL, _TRIBAL)
    county_name = table.text("county")
    has_county_code = (codes != "") & ~codes.str.endswith("000")
    has_county_name = (codes == "") & (county_name != "") & (county_name != tribe)
    names_tribe = ~tribe.isin(["", "0", "000"])
    is_tribal = codes.str.startswith(_TRIBAL) | (names_tribe & ~has_county_code & ~has_county_name)
    return (tribe + " " + codes).str.strip().where(is_tribal, "")


def _has_tribal_codes(table: Table) -> bool:
    for role in table.roles.keys() & {"fips", "state"}:
        _, cells = table.distinct(table.roles[role])
        if any(parsing.code(cell).lstrip("0").startswith(_TRIBAL) for cell in cells):
            return True
    return False


def read_fips(
    table: Table,
    gazetteer: Gazetteer,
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
    has_only_name = (written == "") & (table.text("county") != "") & (table.text("state") == "")
    default_state = _default_state(table, is_needed=has_only_name.any())
    rows = pd.DataFrame(
        {
            "code": stated_codes(table),
            "written_code": written,
            "name": table.code("county"),
            "state": table.code("state").replace("", default_state),
        }
    )
    if among is not None:
        rows = rows[among]
    implied_state = _only_state(table, gazetteer, rows)

    place_of_row = _place_among_distinct(rows)
    counties = []
    for number, cells in enumerate(rows.drop_duplicates().to_numpy(dtype=object)):
        place = _Place(*cells)
        if statewide and place.code.endswith("000") and find_state(place.code[:2]):
            found = _Found(place.code)
        elif located and gazetteer.is_redrawn(place.code):
            found = _Found()
            fact = (
                f"County {place.code} is of another year's map than the county file, so its yards "
                "were placed by their coordinates."
            )
            table.note("county_recoded", "info", fact)
        else:
            found = _find(gazetteer, place._replace(state=place.state or implied_state))
            if place.code and found.fips:
                _note_code(table, gazetteer, place, found.fips, check_name=not lenient)
        if found.fips and place.state != default_state:
            _note_other_state(table, gazetteer, place, found.fips)
        counties.append(found.fips)

        must_have_one = required or place.written_code or place.name
        if found.cause and must_have_one and not lenient:
            for position in rows.index[place_of_row == number]:
                table.problems.add(table.where(position), found.cause, found.fix)
    fips = pd.Series(pd.array(counties, dtype="str").take(place_of_row), rows.index)
    return fips.reindex(range(len(table)), fill_value="")


def read_scope(table: Table, gazetteer: Gazetteer) -> pd.Series:
    """Read where each row applies: a county, a state as 48000, or '' for everywhere."""

    def whole_state(written: str) -> str:
        state = find_state(written)
        return state.fips + "000" if state else ""

    fips = read_fips(table, gazetteer, required=False, statewide=True)
    written = table.code("state")
    state = written.map(whole_state)
    is_unknown = (fips == "") & (state == "") & ~written.str.lower().isin(["", "all"])
    fix = "Give a postal code such as TX, or leave it blank for every state."
    table.flag(is_unknown, "state", "{} is not a state", fix)
    return fips.where(fips != "", state)


def _only_state(table: Table, gazetteer: Gazetteer, rows: pd.DataFrame) -> str:
    """Find the one state that has every county named without a state, or return ''."""
    has_only_name = (rows["written_code"] == "") & (rows["state"] == "") & (rows["name"] != "")
    states_with_each = []
    for name in rows["name"][has_only_name].unique():
        states_with_it = {code[:2] for code in gazetteer.named(name)}
        if states_with_it and "," not in name:
            states_with_each.append(states_with_it)
    states_with_all = set.intersection(*states_with_each) if states_with_each else set()
    state = find_state(states_with_all.pop()) if len(states_with_all) == 1 else None
    if not state:
        return ""
    fact = f"County names were read as those of {state.name}, the one state that has them all."
    table.note("state_implied", "info", fact)
    return state.fips


def _find(gazetteer: Gazetteer, place: _Place) -> _Found:
    """Find a county by its code, or else by its name."""
    code, written_code, name, state = place
    # People put names in the column of codes, and codes in the column of names.
    if written_code and not code and not written_code[0].isdigit() and not name:
        name = written_code
        written_code = ""
    if not written_code and name[:1].isdigit():
        written_code = name
        code = fips_code(name, state)

    if code and gazetteer.current(code) in gazetteer.names:
        return _Found(gazetteer.current(code))
    if code:
        fix = _VINTAGE_FIX if gazetteer.is_redrawn(code) else _UNKNOWN_FIX
        return _Found(cause=f"county {code} is not in the county file", fix=fix)
    if written_code:
        fix = "Give five digits, or add a state column or --state."
        return _Found(cause=f"{written_code[:40]!r} is not a county FIPS code", fix=fix)
    if not name:
        return _Found(cause="the county is blank", fix="Fill in the county on every row.")

    named = gazetteer.named(name, state)
    if len(named) == 1:
        return _Found(named[0])
    if named:
        fix = "Give the FIPS code, or add a state column or --state."
        return _Found(cause=f"{name!r} may be {listed(named, 4)}", fix=fix)
    return _Found(cause=f"there is no county {name[:40]!r}{gazetteer.hint(name)}", fix=_UNKNOWN_FIX)


def _note_code(
    table: Table, gazetteer: Gazetteer, place: _Place, fips: str, check_name: bool
) -> None:
    """Say where a code was read as another, or the name beside it is some other county's."""
    county = gazetteer.label(fips)
    if fips != place.code and place.code in MERGED:
        fact = f"County code {place.code} was added to {county}, which holds it."
        table.note("county_recoded", "info", fact)
    elif fips != place.code:
        fact = f"County code {place.code} was read as {county}, its number in the county file."
        table.note("county_recoded", "info", fact)
    elif check_name and place.name and gazetteer.names[fips] != fips:
        is_its_name = fips in gazetteer.named(place.name) or fips_code(place.name, fips[:2]) == fips
        if not is_its_name:
            fact = f"{place.name!r} stands beside the code of {county}; the code was used."
            table.note("county_name", "warning", fact)


def _note_other_state(table: Table, gazetteer: Gazetteer, place: _Place, fips: str) -> None:
    state = find_state(place.state)
    if state and state.fips != fips[:2]:
        fact = f"{state.name} stands beside the code of {gazetteer.label(fips)}; the code was used."
        table.note("county_name", "warning", fact)
