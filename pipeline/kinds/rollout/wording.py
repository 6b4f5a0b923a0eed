"""Money as the closing lines write it."""

from typing import SupportsFloat


def money(amount: SupportsFloat, currency: str = "", signed: bool = False) -> str:
    value, sign = float(amount), "+" if signed else ""
    number = f"{value / 1e6:{sign},.2f} million" if abs(value) >= 1e6 else f"{round(value):{sign},}"
    return f"{number} {currency}".rstrip()
