"""Pollutant codes, their column names and their printed labels."""

import csv
import re
import unicodedata
from collections.abc import Iterable
from functools import cache

from geo_rail import units
from geo_rail.errors import GeoRailError
from geo_rail.resources import DATA

FUEL = "fuel_gal"
"""Fuel travels beside the pollutants under this code, in gallons."""


# Labels mark subscripts with two private-use characters, which readers strip from users' text.
SUB, END = "\ue000", "\ue001"

_KNOWN = {
    "NOX": ("NO[x]", "nitrogenoxides oxidesofnitrogen"),
    "PM25-PRI": ("PM[2.5]", "pm25 pm25primary pm25primaryfiltcond"),
    "PM10-PRI": ("PM[10]", "pm10 pm10primary pm10primaryfiltcond"),
    "VOC": ("VOC", "vocs volatileorganiccompounds"),
    "CO": ("CO", "carbonmonoxide"),
    "SO2": ("SO[2]", "sulfurdioxide sulphurdioxide"),
    "NH3": ("NH[3]", "ammonia"),
    "HC": ("HC", "hydrocarbons"),
    "BC": ("Black carbon", "blackcarbon"),
    "CO2": ("CO[2]", "carbondioxide"),
    "CH4": ("CH[4]", "methane"),
    "N2O": ("N[2]O", "nitrousoxide"),
}
# Other codes of EPA's inventory system, which need no second look when they are read.
_OTHER_CODES = """
    PM-CON PM25-FIL PM10-FIL PM-PRI PM-FIL EC OC NO3 SO4 PMFINE DIESEL-PM10 DIESEL-PM25 TOG NMOG
    NMHC THC NONHAPVOC NONHAPTOG HFC PFC SF6 CO2E PB 171 250 600
"""
_ORDER = {code: place for place, code in enumerate(_KNOWN)}


def _squeeze(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", text).lower())


@cache
def _hap_names() -> dict[str, str]:
    with (DATA / "inventory" / "hap_fractions.csv").open(encoding="utf-8") as file:
        rows = csv.DictReader(line for line in file if not line.startswith("#"))
        return {row["cas"]: row["name"] for row in rows}


@cache
def _aliases() -> dict[str, str]:
    aliases = {_squeeze(name): cas for cas, name in _hap_names().items()}
    aliases |= {_squeeze(code): code for code in _OTHER_CODES.split()}
    for code, (_, names) in _KNOWN.items():
        aliases |= dict.fromkeys([_squeeze(code), *names.split()], code)
    return aliases | dict.fromkeys(["fuel", "fuelgal"], FUEL)


def known_code(text: str) -> str | None:
    """Give the EIS code of a pollutant known by name or CAS number."""
    key = _squeeze(re.sub(r"(?<=1)[.,_]0\b", "", text))  # PM1.0 is not PM10
    if cas := re.fullmatch(r"(?:cas)?0*(\d{5,10})", key):
        digits = cas[1]
        checksum = sum(place * int(d) for place, d in enumerate(reversed(digits[:-1]), 1))
        return digits if checksum % 10 == int(digits[-1]) else None
    return _aliases().get(key)


def code_of(text: str) -> str:
    """Give the EIS code of a pollutant; one we do not know keeps its own name, in capitals."""
    return known_code(text) or text.strip().upper()


def is_pollutant(text: str) -> bool:
    return known_code(text) not in (None, FUEL)


def of_header(header: str) -> str | None:
    """Give the pollutant of a column such as 'NOx (tpy)', 'PM2.5' or 'cas_71432_tons'."""
    if re.search(r"(?i)%|percent", header):
        return None
    header = re.sub(r" #\d+$", "", header)
    name, written = units.split_header(header)
    bare = re.sub(
        r"\b(annual|total|emissions?|(19|20)\d\d)\b", "", name.replace("_", " "), flags=re.I
    )
    spellings = (header, name, bare, units.without_period(bare), units.without_period(name))
    code = next(filter(None, map(known_code, spellings)), None)
    unit = units.parse(written)
    is_mass = unit and unit.quantity == units.MASS and not unit.is_part_year
    if code is None and is_mass and _squeeze(bare):
        is_other = re.search("weekday|daily|gross|freight|cargo|input|allocated", name, re.I)
        code = None if is_other or units.parse(bare) else code_of(bare)
    # A header of bare digits is more likely a year or a count than one of EPA's short codes.
    return None if code == FUEL or (header.isdigit() and len(header) < 5) else code


def column_of(code: str) -> str:
    """Name a pollutant's column: ``nox_tons``, ``pm25_pri_tons``, ``cas_71432_tons``."""
    if code == FUEL:
        return FUEL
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
    for code in present:
        if code == code_of(text) or column_of(code) == text.lower():
            return code
    raise GeoRailError(
        f"{file} has no pollutant {text!r}. Give --pollutant one of: {', '.join(present)}."
    )


def label(code: str) -> str:
    """Give a pollutant's printed name, with subscripts between SUB and END."""
    if code in _KNOWN:
        return _KNOWN[code][0].replace("[", SUB).replace("]", END)
    return "Fuel" if code == FUEL else _hap_names().get(code, code)


def plain_label(code: str) -> str:
    return plain(label(code))


def unit(code: str) -> str:
    return "gallons" if code == FUEL else "tons"


def unit_of(code: str) -> str:
    """Give what follows an amount in a message: 'tons of NOx'."""
    return "gallons of fuel" if code == FUEL else f"tons of {plain_label(code)}"


def plain(text: str) -> str:
    """Drop subscript marks, for places that cannot show them."""
    return text.replace(SUB, "").replace(END, "")


def runs(text: str) -> list[tuple[str, bool]]:
    """Split marked text into (text, is a subscript) pieces."""
    pieces = re.split(f"[{SUB}{END}]", text)
    return [(piece, place % 2 == 1) for place, piece in enumerate(pieces) if piece]


def mathtext(text: str) -> str:
    """Write marked text for matplotlib: subscripts as mathematics, and dollar signs as text."""
    return "".join(
        rf"$_\mathregular{{{piece}}}$" if is_subscript else piece.replace("$", r"\$")
        for piece, is_subscript in runs(text)
    )
