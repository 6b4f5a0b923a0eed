"""Messages about a CDMA uplink."""

import numpy as np

from models.cdma.demand import Demand

LIKELY_NEGATIVE = 0.01


def negative_demand_warnings(demand: Demand, section: str) -> list[str]:
    chance = demand.chance_negative.max(initial=0.0)
    if chance < LIKELY_NEGATIVE:
        return []
    return [
        f"Normal demand is negative with a probability of up to {chance:.0%} here, and that counts as negative "
        f'revenue. Set {section}.distribution = "gamma" unless you mean it.'
    ]


def proof(bound: float, gap: float | None) -> str:
    if gap is None:
        return f"with a proved bound of {bound:,.2f}"
    percent = np.format_float_positional(100 * gap, precision=2, fractional=False, trim="-")
    return "proved best" if gap < 1e-8 else f"proved within {percent}%"
