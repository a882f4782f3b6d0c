"""Finding yards that are in a list twice, under two ids."""

import re
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import product
from typing import NamedTuple

import shapely
from scipy.spatial import KDTree

from geo_rail import names
from geo_rail.settings import Qa
from geo_rail.spatial import ground
from geo_rail.spatial.groups import Array

_SAME_SPOT_M = 30
"""Yards this near are twins, whatever their names."""
_SIBLINGS_M = 150
"""Yards this near are twins even if their names differ by a number."""
_NEIGHBOURS = 25
"""How many of a yard's nearest are compared with it, so that a heap of them stays quick."""
_IN_FULL = {
    "st": "street",
    "ft": "fort",
    "jct": "junction",
    "so": "south",
    "no": "north",
    "mt": "mount",
}


class Twin(NamedTuple):
    yard: int
    metres: float


class _Spelling(NamedTuple):
    letters: str
    digits: str


def find_twins(
    points: Array, ids: Array, yard_names: Array, limits: Qa
) -> Iterator[tuple[int, list[Twin]]]:
    """Yield the position of each yard that has twins, with those, nearest first."""
    for yard, neighbours in _neighbours(points, limits.duplicate_m):
        twins = []
        for other, metres in neighbours:
            if ids[other] == ids[yard]:
                continue  # a repeated id has a finding of its own
            if metres >= _SAME_SPOT_M:
                likeness = name_similarity(
                    yard_names[yard], yard_names[other], ignore_numbers=metres < _SIBLINGS_M
                )
                if likeness < limits.name_similarity:
                    continue
            twins.append(Twin(other, metres))
        if twins:
            yield yard, twins


def _neighbours(points: Array, within_m: float) -> Iterator[tuple[int, list[Twin]]]:
    """Yield each point with the nearest few others that are within a distance of it."""
    if len(points) < 2:
        return
    lonlat = shapely.get_coordinates(points)
    in_space = ground.on_sphere(lonlat)
    # The sphere only finds them, so it has a margin; the ellipsoid measures them.
    _, nearest = KDTree(in_space).query(in_space, _NEIGHBOURS, distance_upper_bound=1.01 * within_m)
    for point, found in enumerate(nearest):
        others = found[(found != point) & (found < len(points))]  # the tree pads with its size
        metres = ground.point_distances(lonlat[[point] * len(others)], lonlat[others])
        near = [Twin(other, gap) for other, gap in zip(others, metres, strict=True)]
        yield point, [twin for twin in near if twin.metres <= within_m]


def name_similarity(first: str, second: str, ignore_numbers: bool = False) -> float:
    """Rate two names from 0 to 1. 'Clute 1' and 'Clute 2' were numbered to tell them apart."""
    best = 0.0
    for one, other in product(_spellings(first), _spellings(second)):
        numbers_differ = one.digits and other.digits and one.digits != other.digits
        if numbers_differ and not ignore_numbers:
            continue
        # The matcher's answer depends on which comes first, and ours must not.
        earlier, later = sorted([one.letters, other.letters])
        best = max(best, SequenceMatcher(None, earlier, later).ratio())
    return best


def _spellings(name: str) -> Iterator[_Spelling]:
    """Yield a name, and any other name that it has in brackets or after a slash."""
    for part in re.split(r"[()/]", name.lower()):
        in_full = [_IN_FULL.get(word, word) for word in re.findall(r"[^\W\d_]+", part)]
        letters = re.sub(r"(rail)?yards?", "", names.key("".join(in_full)))
        if letters:
            yield _Spelling(letters, "".join(re.findall(r"\d", part)))
