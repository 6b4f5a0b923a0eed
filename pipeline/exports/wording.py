"""Numbers, money and proofs, as the closing lines and the report write them."""

from decimal import Decimal
from typing import Any

MISSING = "–"
SCALES = ((1e9, "billion"), (1e6, "million"), (1e3, "thousand"))


def number(value: Any) -> str:
    """Whole from 100 up, and with three significant digits below."""
    return money(value) if is_missing(value) or abs(value) < 1e6 else f"{value:,.0f}"


def money(amount: Any, currency: str = "", signed: bool = False, exact: bool = False) -> str:
    """In millions and billions where it is that large, unless the `exact` digits matter, as they do beside a bound."""
    if is_missing(amount):
        return MISSING
    value = float(amount) + 0.0
    if exact:
        digits = f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
    elif scale := _scale_of(value):
        digits = f"{_scaled(value / scale[0])} {scale[1]}"
    else:
        digits = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{'+' if signed and value >= 0 else ''}{digits} {currency}".rstrip()


def span(low: float, high: float, unit: str = "") -> str:
    """Two amounts on the scale of the larger."""
    if scale := _scale_of(max(abs(low), abs(high))):
        return f"{_scaled(low / scale[0])} to {_scaled(high / scale[0])} {scale[1]} {unit}".rstrip()
    return f"{money(low)} to {money(high, unit)}"


def proof(bound: float, gap: float | None) -> str:
    if gap is None:
        return f"with a proved bound of {money(bound, exact=True)}"
    percent = f"{Decimal(f'{100 * gap:.2g}'):f}"
    return "proved best" if gap < 1e-8 else f"proved within {percent}%"


def is_missing(value: Any) -> bool:
    """None, NaN, or one of pandas' own blanks, which is all that this module would need pandas for."""
    return value is None or type(value).__name__ in ("NAType", "NaTType") or value != value


def _scale_of(value: float) -> tuple[float, str] | None:
    return next((scale for scale in SCALES[:2] if abs(value) >= scale[0]), None)


def _scaled(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 100 else f"{value:.2f}"
