"""Money and proofs as the closing lines write them."""

from typing import SupportsFloat

import numpy as np


def money(amount: SupportsFloat, currency: str = "", signed: bool = False) -> str:
    value, sign = float(amount), "+" if signed else ""
    number = f"{value / 1e6:{sign},.2f} million" if abs(value) >= 1e6 else f"{round(value):{sign},}"
    return f"{number} {currency}".rstrip()


def proof(bound: float, gap: float | None) -> str:
    if gap is None:
        return f"with a proved bound of {bound:,.2f}"
    percent = np.format_float_positional(100 * gap, precision=2, fractional=False, trim="-")
    return "proved best" if gap < 1e-8 else f"proved within {percent}%"
