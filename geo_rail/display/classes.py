"""The classes of a map: round breaks, their labels and their colours."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from geo_rail.display.numbers import short

# Lightness falls steadily along the ramp, so its order survives greyscale and colour blindness.
_RAMP = ("#e5a226", "#e6762a", "#c4384a", "#761d6c", "#1c1044")
_ROUND = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_BREAK_QUANTILES = (0.25, 0.55, 0.8, 0.95)
"""The top class is small, so that the heaviest track stands out."""


def ramp(count: int, stops: Sequence[str] = _RAMP) -> list[str]:
    """Return `count` colours along the stops, from light to dark."""
    places = np.linspace(0, 1, count) if count > 1 else [0.5]
    stop_places = np.linspace(0, 1, len(stops))
    channels = np.array([list(bytes.fromhex(stop[1:])) for stop in stops]).T
    colours = []
    for place in places:
        red, green, blue = (round(np.interp(place, stop_places, levels)) for levels in channels)
        colours.append(f"#{red:02x}{green:02x}{blue:02x}")
    return colours


def round_number(value: float) -> float:
    """Return the nearest round number, such as 0.25, 3 or 150."""
    power = 10 ** math.floor(math.log10(value))
    nearest = min(_ROUND, key=lambda digits: abs(math.log(digits * power / value)))
    return float(f"{nearest * power:.3g}")  # or 3 * 0.1 would be 0.30000000000000004


def round_breaks(values: ArrayLike, weights: ArrayLike | None = None) -> list[float]:
    """Choose up to four round breaks among the positive values."""
    amounts = np.asarray(values, dtype=float)
    is_positive = np.isfinite(amounts) & (amounts > 0)
    if not is_positive.any():
        return []
    amounts = amounts[is_positive]
    weight = None if weights is None else np.asarray(weights, dtype=float)[is_positive]
    quantiles = np.quantile(amounts, _BREAK_QUANTILES, weights=weight, method="inverted_cdf")
    # A break at or below the least value would make an empty class.
    least = amounts.min() * (1 + 1e-9)
    rounded = {round_number(quantile) for quantile in quantiles}
    return sorted(value for value in rounded if least < value <= amounts.max())


def class_labels(breaks: Sequence[float]) -> list[str]:
    """Label the classes that `breaks` make. A value on a break is in the class above."""
    if not breaks:
        return ["above 0"]
    middle = [f"{short(low)} to {short(high)}" for low, high in pairwise(breaks)]
    return [f"under {short(breaks[0])}", *middle, f"{short(breaks[-1])} and up"]
