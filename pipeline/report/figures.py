"""Numbers as a reader would write them. A missing value is a dash."""

import math
from collections.abc import Iterable
from typing import Any

from pipeline.exports.wording import MISSING, SCALES, is_missing


def text(value: Any) -> str:
    return MISSING if is_missing(value) or value == "" else str(value)


def yes_or_no(value: Any) -> str:
    return "yes" if value else "no"


def whole(value: Any) -> str:
    return MISSING if is_missing(value) else f"{round(value):,}"


def hundredths(value: Any) -> str:
    return MISSING if is_missing(value) else f"{round(value, 2) + 0.0:,.2f}"


def percent(share: Any, digits: int = 0) -> str:
    """Rounding never turns a small chance into none, or a large one into certainty."""
    if is_missing(share):
        return MISSING
    least, noise = 10.0 ** -(digits + 2), 1e-9
    if noise < share < least / 2:
        return f"<{least:.{digits}%}"
    if noise < 1 - share <= least / 2:
        return f">{1 - least:.{digits}%}"
    return f"{round(share, 9) + 0.0:,.{digits}%}"


def load(share: Any) -> str:
    """A share of a capacity, where nearly full is as good as full."""
    return MISSING if is_missing(share) else f"{share:,.0%}"


def fine_percent(share: Any) -> str:
    return percent(share, 1)


def gap_percent(share: Any) -> str:
    return percent(share, 2)


def reliability(share: Any) -> str:
    """With the digits that tell the outage to three figures."""
    if is_missing(share):
        return MISSING
    digits = 0 if share >= 1 else min(max(1, -math.floor(math.log10(1 - share))), 8)
    return percent(share, digits)


def money_axis(values: Iterable[float], currency: str) -> tuple[float, str]:
    """Return what to divide by so that ticks stay short, and the unit for the axis's title."""
    largest = max((abs(value) for value in values if math.isfinite(value)), default=0.0)
    size, word = next(((size, word) for size, word in SCALES if largest >= 2 * size), (1.0, ""))
    return size, f"{word} {currency}".strip() if currency else f"{word}s" if word else "money units"
