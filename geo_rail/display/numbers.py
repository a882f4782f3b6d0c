"""Numbers as text for people."""

import math

import numpy as np


def amount(value: float) -> str:
    """Write tons for reading: one decimal, or three significant digits when small."""
    if value == 0 or abs(value) >= 10:
        return f"{value:,.1f}"
    if abs(value) >= 1e-4:
        decimals = 2 - math.floor(math.log10(abs(value)))
        return f"{value:.{decimals}f}"
    return f"{value:.2e}"


def scale_bar_length(most: float) -> float:
    """Return the longest round length, which also halves well, that is no more than `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(digit * power for digit in (1, 2, 4, 5) if digit * power <= most)


def short(value: float) -> str:
    """Write a break or an axis value in full, without an exponent or trailing zeros."""
    if abs(value) >= 1000:
        return f"{value:,.0f}"
    return np.format_float_positional(value, precision=6, fractional=False, trim="-")
