"""Numbers as readers see them: no more digits than their uncertainty supports."""

import math


def rounded(value: float, spread: float = math.inf) -> str:
    """Two significant digits, or more if an interval of width `spread` needs them to show."""
    if not math.isfinite(value):
        return "n/a"
    if value == 0:
        return "0"
    scale = min(abs(value), spread) or abs(value) / 100
    decimals = 1 - math.floor(math.log10(scale))
    if abs(value) < 1e-4 or abs(value) >= 1e12:
        return f"{value:.{max(1, decimals + math.floor(math.log10(abs(value))))}e}"
    return f"{round(value, decimals):,.{max(decimals, 0)}f}"


def interval(middle: float, low: float, high: float) -> str:
    if low == high:
        return f"{middle:,.0f}" if 1e5 <= abs(middle) < 1e12 else f"{middle:,.6g}"
    values = (middle, low, high)
    whole = all(float(value).is_integer() for value in values) and high - low < 100
    mid, lower, upper = (f"{value:,.0f}" if whole else rounded(value, high - low) for value in values)
    return f"{mid} ({lower} to {upper})"


def chance(probability: float) -> str:
    """A few thousand draws cannot tell certainty from 99%."""
    return "over 99%" if probability > 0.99 else "under 1%" if probability < 0.01 else f"{probability:.0%}"


def change(middle: float, low: float, high: float) -> str:
    """A relative change in percent, with a decimal only if the interval is narrow."""
    mid, lower, upper = (f"{value:+z,.{int(high - low < 0.05)}%}" for value in (middle, low, high))
    return f"{mid} ({lower} to {upper})"


def percent(middle: float, low: float, high: float) -> str:
    """A share, with a decimal only if the interval is narrow."""
    return change(middle, low, high).replace("+", "")
