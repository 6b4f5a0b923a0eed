"""Dynamic programs for the Gamma-robust and the multi-band robust knapsack."""

import math
from dataclasses import dataclass
from itertools import permutations

import numpy as np
from numpy.typing import ArrayLike

from models.access.knapsack.bands import extend_thresholds, solve_bands
from models.access.knapsack.gamma import solve_gamma
from scenarios.arrays import Flags, Floats
from scenarios.errors import InputError

MOST_THRESHOLDS = 30_000_000


@dataclass(frozen=True)
class Packing:
    taken: Flags
    profit: float
    bound: float
    """Proved. It equals `profit`, up to rounding, unless the dynamic program ran out of states."""


def solve_knapsack(
    profit: ArrayLike,
    weight: ArrayLike,
    deviations: ArrayLike,
    budgets: ArrayLike,
    capacity: float,
    state_limit: int = 1_000_000,
) -> Packing:
    """Pack the most profit that fits when at most `budgets[k]` items weigh `deviations[k]` more.

    `deviations` is (bands, items), rising from band to band; for Gamma-robustness, one row and one number will do.
    """
    profit, weight = np.array(profit, float), np.array(weight, float)
    deviations, budgets = np.array(deviations, float, ndmin=2, order="C"), np.array(budgets, float, ndmin=1)
    if deviations.shape != (len(budgets), len(profit)) or weight.shape != profit.shape:
        raise InputError("Give one weight per item, and one row of deviations per budget.")
    if not all((values >= 0).all() for values in (weight, np.diff(deviations, axis=0, prepend=0), budgets)):
        raise InputError("Weights, deviations and budgets must not be negative, and deviations must rise by band.")
    if not 0 <= capacity < math.inf or state_limit < 1:
        raise InputError("The capacity must be finite and not negative, and the state limit at least 1.")
    whole = bool((profit == np.rint(profit)).all())
    tolerance = 1 - 1e-4 if whole else 1e-10 * np.abs(profit).sum()
    taken = np.zeros(len(profit))
    bound = pack(profit, weight, deviations, budgets, float(capacity), tolerance, state_limit, taken)
    return Packing(taken > 0, float(profit @ taken), float(math.floor(bound + 1e-5)) if whole else bound)


def pack(
    profit: Floats,
    weight: Floats,
    deviations: Floats,
    budgets: Floats,
    capacity: float,
    tolerance: float,
    state_limit: int,
    taken: Floats,
) -> float:
    """Write the best packing into `taken` and return a bound, without checking the arguments."""
    if len(budgets) == 1:
        return solve_gamma(profit, weight, deviations[0], np.ones(1), budgets, capacity, tolerance, state_limit, taken)
    items = np.flatnonzero((profit > 0) & (weight <= capacity))
    # Sorting puts equal deviations side by side, where they yield one threshold.
    items = items[np.lexsort(deviations[:, items])]
    deviations, packing = np.ascontiguousarray(deviations[:, items]), np.zeros(len(items))
    thresholds = candidate_thresholds(deviations, budgets, capacity)
    limits = tolerance, state_limit
    bound = solve_bands(profit[items], weight[items], deviations, budgets, capacity, thresholds, *limits, packing)
    taken[:] = 0.0
    taken[items] = packing
    return bound


def candidate_thresholds(deviations: Floats, budgets: Floats, capacity: float) -> Floats:
    """(rows, bands): thresholds among which every set of items finds its least worst-case weight."""
    bands, count = deviations.shape
    found = []
    for order in permutations(range(bands)):
        known = np.zeros((1, bands))
        for depth, band in enumerate(order):
            if depth > 1:
                known = np.unique(known, axis=0)
            if len(known) * count > MOST_THRESHOLDS:
                raise InputError(
                    f"{count} items in {bands} bands are too many for the dynamic program. Use fewer bands."
                )
            known = extend_thresholds(known, np.array(order[:depth], np.int64), band, deviations, budgets, capacity)
        found.append(known)
    return np.concatenate(found)
