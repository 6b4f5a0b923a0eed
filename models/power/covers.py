"""Kernels that find GUB covers: levels under which a link cannot hold.

A cover gives a level to every transmitter on the link's frequency. It stands for all plans in which no wanted
transmitter is above its level and no interferer below. `allowed` is F x S x levels, and marks the levels in use.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from scenarios.arrays import Flags, Floats, Ints

Levels = NDArray[np.int16]

MIN_VIOLATION = 0.02
BISECTIONS = 24
LOG_MULTIPLIER_RANGE = 45.0


class Conditions(NamedTuple):
    """The SIR conditions of some links: each holds if `weights @ power_mw >= threshold`."""

    weights: Floats
    threshold: Floats
    frequency: Ints


@njit(cache=True, nogil=True)
def _denies(weights: Floats, threshold: float, levels_mw: Floats, cover: Levels) -> bool:
    signal = 0.0
    for transmitter in range(len(weights)):
        signal += weights[transmitter] * levels_mw[cover[transmitter]]
    return signal < threshold


@njit(cache=True, nogil=True)
def _widen(weights: Floats, threshold: float, levels_mw: Floats, allowed: Flags, order: Ints, cover: Levels) -> None:
    """Make a cover stand for more plans: first leave whole transmitters out, then move the others' levels."""
    shortfall = threshold
    for transmitter in range(len(weights)):
        shortfall -= weights[transmitter] * levels_mw[cover[transmitter]]
    for whole in (True, False):
        for transmitter in order:
            weight, present = weights[transmitter], cover[transmitter]
            level, step = (len(levels_mw) - 1, -1) if weight > 0 else (0, 1)
            while level != present:
                if allowed[transmitter, level]:
                    rise = weight * (levels_mw[level] - levels_mw[present])
                    if rise < shortfall:
                        cover[transmitter] = level
                        shortfall -= rise
                    if whole or cover[transmitter] == level:
                        break
                level += step


@njit(cache=True, nogil=True)
def widen_covers(conditions: Conditions, levels_mw: Floats, allowed: Flags, order: Ints, covers: Levels) -> Flags:
    """Widen one cover per condition in place, taking transmitters in `order`. Return which truly deny their link."""
    valid = np.zeros(len(covers), dtype=np.bool_)
    for row in range(len(covers)):
        weights, threshold = conditions.weights[row], conditions.threshold[row]
        if _denies(weights, threshold, levels_mw, covers[row]):
            _widen(weights, threshold, levels_mw, allowed[conditions.frequency[row]], order[row], covers[row])
            valid[row] = _denies(weights, threshold, levels_mw, covers[row])
    return valid


@njit(cache=True, nogil=True)
def _cheapest_levels(
    weights: Floats, multiplier: float, levels_mw: Floats, steps: Ints, price: Floats, limit: float, cover: Levels
) -> None:
    for transmitter in range(len(weights)):
        side = 0 if weights[transmitter] > 0 else 1
        least = math.inf
        for place in range(steps.shape[2]):
            level = steps[side, transmitter, place]
            if level < 0 or price[side, transmitter, level] >= limit:
                break
            cost = price[side, transmitter, level] + multiplier * weights[transmitter] * levels_mw[level]
            if cost < least:
                least, cover[transmitter] = cost, level


@njit(cache=True, nogil=True)
def lagrangian_covers(conditions: Conditions, levels_mw: Floats, steps: Ints, price: Floats, served: Floats) -> Levels:
    """Look for a cheap cover of each condition, by pricing the requirement that it deny service.

    `price` is F x 2 x S x levels: what a level adds to the row's slack, for a wanted transmitter and for an interferer.
    `steps` lists the levels worth trying, cheapest first, and ends with -1. The row is violated if a cover costs less
    than `served`. The dual's slope changes sign where the levels begin to deny, so bisection finds its optimum.
    """
    covers = np.zeros(conditions.weights.shape, dtype=np.int16)
    for row in range(len(covers)):
        weights, threshold, frequency = conditions.weights[row], conditions.threshold[row], conditions.frequency[row]
        tried, costs, limit, cover = steps[frequency], price[frequency], served[row] - MIN_VIOLATION, covers[row]
        low, high = -LOG_MULTIPLIER_RANGE, LOG_MULTIPLIER_RANGE / 2
        _cheapest_levels(weights, math.exp(high) / threshold, levels_mw, tried, costs, limit, cover)
        if not _denies(weights, threshold, levels_mw, cover):
            continue
        for _ in range(BISECTIONS):
            middle = (low + high) / 2
            _cheapest_levels(weights, math.exp(middle) / threshold, levels_mw, tried, costs, limit, cover)
            if _denies(weights, threshold, levels_mw, cover):
                high = middle
            else:
                low = middle
        _cheapest_levels(weights, math.exp(high) / threshold, levels_mw, tried, costs, limit, cover)
    return covers
