"""Round class breaks, colours and number formats, shared by maps, reports and GIS styles."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

# Lightness falls steadily along the ramp, so its order survives greyscale and colour blindness.
_RAMP = ("#e5a226", "#e6762a", "#c4384a", "#761d6c", "#1c1044")
_ROUND = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


def ramp(count: int, stops: Sequence[str] = _RAMP) -> list[str]:
    """Give `count` colours along the stops, from light to dark."""
    places = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    known = np.array([list(bytes.fromhex(stop[1:])) for stop in stops])
    channels = [np.interp(places, np.linspace(0, 1, len(stops)), channel) for channel in known.T]
    return ["#" + "".join(f"{round(c):02x}" for c in rgb) for rgb in zip(*channels, strict=True)]


def round_number(value: float) -> float:
    """Give the nearest round number, such as 0.25, 3 or 150."""
    power = 10 ** math.floor(math.log10(value))
    return float(f"{min(_ROUND, key=lambda r: abs(math.log(r * power / value))) * power:.3g}")


def round_breaks(values: ArrayLike, weights: ArrayLike | None = None) -> list[float]:
    """Choose up to four round breaks among the positive values, with a small top class."""
    amounts = np.asarray(values, dtype=float)
    positive = np.isfinite(amounts) & (amounts > 0)
    if not positive.any():
        return []
    weight = None if weights is None else np.asarray(weights, dtype=float)[positive]
    amounts = amounts[positive]
    marks = np.quantile(amounts, [0.25, 0.55, 0.8, 0.95], weights=weight, method="inverted_cdf")
    breaks = {round_number(mark) for mark in marks}
    return sorted(b for b in breaks if amounts.min() * (1 + 1e-9) < b <= amounts.max())


def short(value: float) -> str:
    """Write a break or an axis value in full, without an exponent or trailing zeros."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=6, fractional=False, trim="-")


def amount(value: float) -> str:
    """Write tons for reading: one decimal, or three significant digits when small."""
    if value == 0 or abs(value) >= 10:
        return f"{value:,.1f}"
    return (
        f"{value:.{2 - math.floor(math.log10(abs(value)))}f}"
        if abs(value) >= 1e-4
        else f"{value:.2e}"
    )


def class_labels(breaks: Sequence[float]) -> list[str]:
    """Label the classes that `breaks` make. A value on a break is in the class above."""
    if not breaks:
        return ["above 0"]
    middle = [f"{short(a)} to {short(b)}" for a, b in zip(breaks, breaks[1:], strict=False)]
    return [f"under {short(breaks[0])}", *middle, f"{short(breaks[-1])} and up"]
