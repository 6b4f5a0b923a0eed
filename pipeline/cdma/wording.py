"""Messages about a CDMA uplink."""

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
