"""Pollutant codes, their column names and their printed labels."""

import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

from geo_rail import names, units
from geo_rail.data import read_rows
from geo_rail.errors import GeoRailError

FUEL = "fuel_gal"
"""Fuel travels beside the pollutants under this code, in gallons."""

GASES = ("CO2", "CH4", "N2O")
GIVEN_CO2E = "CO2E"
"""CO2e as a table of totals gives it. A result holds it in short tons, like any pollutant."""
CO2E = "CO2e"
"""CO2e as it is shown, in metric tonnes. No input has this code, since theirs are in capitals."""

# Labels mark subscripts with two private-use characters, which readers strip from users' text.
SUB = "\ue000"
END = "\ue001"


class _Known(NamedTuple):
    label: str
    """With its subscript in square brackets."""
    called: str
    """The `names.key` of each of its other names, with spaces between them."""


# In the order in which pollutants are shown.
_KNOWN = {
    "NOX": _Known("NO[x]", "nitrogenoxides oxidesofnitrogen"),
    "PM25-PRI": _Known("PM[2.5]", "pm25 pm25primary pm25primaryfiltcond"),
    "PM10-PRI": _Known("PM[10]", "pm10 pm10primary pm10primaryfiltcond"),
    "VOC": _Known("VOC", "vocs volatileorganiccompounds"),
    "CO": _Known("CO", "carbonmonoxide"),
    "SO2": _Known("SO[2]", "sulfurdioxide sulphurdioxide"),
    "NH3": _Known("NH[3]", "ammonia"),
    "HC": _Known("HC", "hydrocarbons"),
    "BC": _Known("Black carbon", "blackcarbon"),
    "CO2": _Known("CO[2]", "carbondioxide"),
    "CH4": _Known("CH[4]", "methane"),
    "N2O": _Known("N[2]O", "nitrousoxide"),
}
# Other codes of EPA's inventory system, which need no second look when they are read.
_OTHER_CODES = """
    PM-CON PM25-FIL PM10-FIL PM-PRI PM-FIL EC OC NO3 SO4 PMFINE DIESEL-PM10 DIESEL-PM25 TOG NMOG
    NMHC THC NONHAPVOC NONHAPTOG HFC PFC SF6 CO2E PB 171 250 600
""".split()
_ORDER = {code: place for place, code in enumerate([*_KNOWN, CO2E])}
_BESIDE_A_NAME = re.compile(r"\b(annual|total|emissions?|(19|20)\d\d)\b", re.I)
_NOT_EMISSIONS = re.compile("weekday|daily|gross|freight|cargo|input|allocated", re.I)


@cache
def _hap_names() -> dict[str, str]:
    return {row["cas"]: row["name"] for row in read_rows("inventory/hap_fractions.csv")}


@cache
def _codes_by_key() -> dict[str, str]:
    codes = {names.key(name): cas for cas, name in _hap_names().items()}
    codes.update({names.key(code): code for code in _OTHER_CODES})
    for code, pollutant in _KNOWN.items():
        codes.update(dict.fromkeys([names.key(code), *pollutant.called.split()], code))
    codes.update(fuel=FUEL, fuelgal=FUEL)
    return codes


def known_code(text: str) -> str | None:
    """Return the EIS code of a pollutant known by name or CAS number."""
    key = names.key(re.sub(r"(?<=1)[.,_]0\b", "", text))  # PM1.0 is not PM10
    cas = re.fullmatch(r"(?:cas)?0*(\d{5,10})", key)
    if cas:
        return cas[1] if _is_cas_number(cas[1]) else None
    return _codes_by_key().get(key)


def _is_cas_number(digits: str) -> bool:
    """A CAS number's last digit checks the others, weighted 1, 2, 3 and so on from the right."""
    weighted = [weight * int(digit) for weight, digit in enumerate(reversed(digits[:-1]), 1)]
    return sum(weighted) % 10 == int(digits[-1])


def code_of(text: str) -> str:
    """Return the EIS code of a pollutant; one we do not know keeps its own name, in capitals."""
    return known_code(text) or text.strip().upper()


def names_co2e(text: str) -> bool:
    return names.key(text) in ("co2e", "co2etons", "co2etonnes")


def is_pollutant(text: str) -> bool:
    return known_code(text) not in (None, FUEL)


def of_header(header: str) -> str | None:
    """Return the pollutant of a column such as 'NOx (tpy)', 'PM2.5' or 'cas_71432_tons'."""
    if re.search(r"(?i)%|percent", header):
        return None
    header = re.sub(r" #\d+$", "", header)  # the mark of a repeated name
    if header.isdigit() and len(header) < 5:
        return None  # more likely a year or a count than one of EPA's short codes

    name, written_unit = units.split_header(header)
    bare = _BESIDE_A_NAME.sub("", name.replace("_", " "))
    for spelling in (header, name, bare, units.without_period(bare), units.without_period(name)):
        code = known_code(spelling)
        if code:
            return None if code == FUEL else code

    # A name that we do not know is a pollutant of the user's own, if it has a year's mass.
    unit = units.parse(written_unit)
    is_annual_mass = unit and unit.quantity == units.MASS and not unit.is_part_year
    if not is_annual_mass or not names.key(bare):
        return None
    if _NOT_EMISSIONS.search(name) or units.parse(bare):
        return None
    return code_of(bare)


def column_of(code: str) -> str:
    """Name a pollutant's column: ``nox_tons``, ``pm25_pri_tons``, ``cas_71432_tons``."""
    if code == FUEL:
        return FUEL
    if code == CO2E:
        return "co2e_tonnes"
    name = re.sub(r"[^a-z0-9]", "_", code.lower())
    return f"cas_{name}_tons" if name[:1].isdigit() else f"{name}_tons"


def columns_of(codes: Iterable[str]) -> list[str]:
    return [column_of(code) for code in codes]


def columns_in(names: Iterable[str]) -> list[str]:
    return [name for name in names if name == FUEL or name.endswith("_tons")]


def in_order(codes: Iterable[str]) -> list[str]:
    """Sort codes: criteria pollutants, greenhouse gases, the rest, and fuel last."""
    return sorted(set(codes), key=lambda code: (code == FUEL, _ORDER.get(code, len(_ORDER)), code))


def choose(text: str, present: list[str], file: str) -> str:
    """Find the pollutant a user asked for among those of a result."""
    if CO2E in present and names_co2e(text):
        return CO2E
    for code in present:
        if code == code_of(text) or column_of(code) == text.lower():
            return code
    raise GeoRailError(
        f"{file} has no pollutant {text!r}. Give --pollutant one of: {', '.join(present)}."
    )


def label(code: str) -> str:
    """Return a pollutant's printed name, with subscripts between SUB and END."""
    if code in _KNOWN:
        return _KNOWN[code].label.replace("[", SUB).replace("]", END)
    if code == CO2E:
        return f"CO{SUB}2{END}e"
    return "Fuel" if code == FUEL else _hap_names().get(code, code)


def plain_label(code: str) -> str:
    return plain(label(code))


def unit(code: str) -> str:
    return {FUEL: "gallons", CO2E: "metric tonnes"}.get(code, "tons")


def full_unit(code: str) -> str:
    """Return the unit, saying which ton is meant."""
    return "short tons" if unit(code) == "tons" else unit(code)


def unit_of(code: str) -> str:
    """Return what follows an amount in a message: 'tons of NOx'."""
    return "gallons of fuel" if code == FUEL else f"{unit(code)} of {plain_label(code)}"


def plain(text: str) -> str:
    """Drop subscript marks, for places that cannot show them."""
    return text.replace(SUB, "").replace(END, "")


def runs(text: str) -> list[tuple[str, bool]]:
    """Split marked text into (text, is a subscript) pieces."""
    pieces = re.split(f"[{SUB}{END}]", text)
    return [(piece, place % 2 == 1) for place, piece in enumerate(pieces) if piece]


def mathtext(text: str) -> str:
    """Write marked text for matplotlib: subscripts as mathematics, and dollar signs as text."""
    written = ""
    for piece, is_subscript in runs(text):
        if is_subscript:
            written += rf"$_\mathregular{{{piece}}}$"
        else:
            written += piece.replace("$", r"\$")
    return written
