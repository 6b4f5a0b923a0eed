"""Numbers as a reader would write them. A missing value is a dash."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

MISSING = "–"
SCALES = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))


def text(value: Any) -> str:
    return MISSING if pd.isna(value) or value == "" else str(value)


def yes_or_no(value: Any) -> str:
    return "yes" if value else "no"


def whole(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{round(value):,}"


def number(value: Any) -> str:
    """Whole from 100 up, and with three significant digits below."""
    if pd.isna(value):
        return MISSING
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value + 0.0:.3g}"


def hundredths(value: Any) -> str:
    return MISSING if pd.isna(value) else f"{round(value, 2) + 0.0:,.2f}"


def _scaled(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.2f}"


def amount(value: Any, unit: str = "") -> str:
    if pd.isna(value):
        return MISSING
    scale = next(((size, word) for size, word in SCALES[:2] if abs(value) >= size), None)
    digits = f"{_scaled(value / scale[0])} {scale[1]}" if scale else number(value)
    return f"{digits} {unit}".rstrip()


def span(low: float, high: float, unit: str = "") -> str:
    """Two amounts on the scale of the larger."""
    for size, word in SCALES[:2]:
        if max(abs(low), abs(high)) >= size:
            return f"{_scaled(low / size)} to {_scaled(high / size)} {word} {unit}".rstrip()
    return f"{number(low)} to {amount(high, unit)}"


def percent(share: Any, digits: int = 0) -> str:
    """Rounding never turns a small chance into none, or a large one into certainty."""
    if pd.isna(share):
        return MISSING
    least, noise = 10.0 ** -(digits + 2), 1e-9
    if noise < share < least / 2:
        return f"<{least:.{digits}%}"
    if noise < 1 - share <= least / 2:
        return f">{1 - least:.{digits}%}"
    return f"{round(share, 9) + 0.0:,.{digits}%}"


def load(share: Any) -> str:
    """A share of a capacity, where nearly full is as good as full."""
    return MISSING if pd.isna(share) else f"{share:,.0%}"


def fine_percent(share: Any) -> str:
    return percent(share, 1)


def gap_percent(share: Any) -> str:
    return percent(share, 2)


def reliability(share: Any) -> str:
    """With the digits that tell the outage to three figures."""
    if pd.isna(share):
        return MISSING
    digits = 0 if share >= 1 else min(max(1, -math.floor(math.log10(1 - share))), 8)
    return percent(share, digits)


def money_axis(values: Iterable[float], currency: str) -> tuple[float, str]:
    """Return what to divide by so that ticks stay short, and the unit for the axis's title."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    size, word = next(((size, word) for size, word in SCALES if largest >= 2 * size), (1.0, ""))
    return size, f"{word} {currency}".strip() if currency else f"{word}s" if word else "money units"
