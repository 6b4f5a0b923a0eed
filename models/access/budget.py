"""How large Gamma must be for a stated probability of overload (Bertsimas and Sim)."""

import math

import numpy as np
from scipy.stats import binom


def violation_bound(items: int, gamma: float) -> float:
    """Bound (8.17) on the chance of overload, for independent deviations that are symmetric about zero."""
    middle = (gamma + items) / 2
    whole = math.floor(middle)
    return float((1 - (middle - whole)) * binom.pmf(whole, items, 0.5) + binom.sf(whole, items, 0.5))


def gamma_for(items: int, probability: float) -> float:
    """The least Gamma whose bound is at most `probability`, or `items`, with which no overload is possible."""
    # The bound is linear between the values that it takes where (gamma + items) / 2 is whole.
    whole = np.arange(items, items // 2 - 1, -1)
    middle = np.interp(probability, binom.sf(whole - 1, items, 0.5), whole)
    return float(np.clip(2 * middle - items, 0, items))
