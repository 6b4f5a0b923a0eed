"""The multi-band robust knapsack, as the best of the plain knapsacks that one threshold per band defines.

The thresholds that can matter are listed as in Claßen's sections 12.3 and 12.4.1, and tried by falling linear bound
until none can win (12.4.2). Bounds are taken for whole boxes of thresholds, so most are never looked at singly.
"""

import heapq

import numpy as np
from numba import njit

from models.access.knapsack.gamma import highest_threshold
from models.access.knapsack.plain import linear_bound, solve_plain
from scenarios.arrays import Floats, Ints


@njit(cache=True, nogil=True)
def extend_thresholds(
    known: Floats, fixed: Ints, band: int, deviations: Floats, budgets: Floats, capacity: float
) -> Floats:
    """Give each row of `known`, whose bands `fixed` are set, every threshold for `band` that can be optimal.

    These are 0 and the values at which an item's worst band changes (Lemma 12.5), if they are under the band's
    highest threshold (Lemma 12.11), rise from band to band (Lemma 12.12) and leave some capacity.
    """
    bands, count = deviations.shape
    top = highest_threshold(deviations[band], budgets[band], np.empty((2, count)))
    grown, size = np.empty((len(known) * (count + 1), bands)), 0
    for row in range(len(known)):
        least, most, room = 0.0, top, capacity
        for other in fixed:
            room -= budgets[other] * known[row, other]
            if other < band:
                least = max(least, known[row, other])
            else:
                most = min(most, known[row, other])
        slack, previous = 1e-12 * top, -1.0
        for item in range(-1, count):
            threshold = 0.0
            if item >= 0:
                excess = 0.0
                for other in fixed:
                    excess = max(excess, deviations[other, item] - known[row, other])
                threshold = max(0.0, deviations[band, item] - excess)
            if (
                threshold != previous
                and least - slack <= threshold <= most + slack
                and budgets[band] * threshold <= room
            ):
                for other in range(bands):
                    grown[size, other] = known[row, other]
                grown[size, band] = previous = threshold
                size += 1
    return grown[:size]


@njit(cache=True, nogil=True)
def _span(thresholds: Floats, start: int, stop: int, box: Floats) -> None:
    for band in range(thresholds.shape[1]):
        low = high = thresholds[start, band]
        for row in range(start, stop):
            low, high = min(low, thresholds[row, band]), max(high, thresholds[row, band])
        box[0, band], box[1, band] = low, high


@njit(cache=True, nogil=True)
def _relax(weight: Floats, deviations: Floats, box: Floats, corner: int, relaxed: Floats) -> None:
    """Write the weights at a corner of the box.

    Each item keeps to one band throughout the box, or to none. A set's weight is then linear in the thresholds
    and nowhere above its true weight, so a set that fits somewhere in the box fits at one of the corners.
    """
    for item in range(len(weight)):
        lead, counted = -1.0, 0.0
        for band in range(len(deviations)):
            excess = deviations[band, item] - box[(corner >> band) & 1, band]
            central = deviations[band, item] - (box[0, band] + box[1, band]) / 2
            if deviations[band, item] >= box[1, band] and central > lead:
                lead, counted = central, excess
        relaxed[item] = weight[item] + counted


@njit(cache=True, nogil=True)
def _room(capacity: float, budgets: Floats, box: Floats, corner: int) -> float:
    for band in range(len(budgets)):
        capacity -= budgets[band] * box[(corner >> band) & 1, band]
    return capacity


@njit(cache=True, nogil=True)
def _halve(thresholds: Floats, start: int, stop: int, box: Floats) -> int:
    """Move the rows in the lower half of the box's longest side to the front, and return where the rest begin."""
    side = 0
    for band in range(box.shape[1]):
        if box[1, band] - box[0, band] > box[1, side] - box[0, side]:
            side = band
    middle, front = (box[0, side] + box[1, side]) / 2, start
    for row in range(start, stop):
        if thresholds[row, side] < middle or thresholds[row, side] == box[0, side]:
            for band in range(box.shape[1]):
                thresholds[front, band], thresholds[row, band] = thresholds[row, band], thresholds[front, band]
            front += 1
    return front


@njit(cache=True, nogil=True)
def solve_bands(
    profit: Floats,
    weight: Floats,
    deviations: Floats,
    budgets: Floats,
    capacity: float,
    thresholds: Floats,
    tolerance: float,
    state_limit: int,
    taken: Floats,
) -> float:
    """Write the best packing into `taken` and return a bound. `deviations` is (bands, items). Shuffles `thresholds`."""
    relaxed, box = np.empty(len(profit)), np.empty((2, len(budgets)))
    taken[:] = 0.0
    best = bound = 0.0
    queue = [(-np.inf, 0, len(thresholds))]
    while len(queue) > 0:
        promise, start, stop = heapq.heappop(queue)
        if -promise <= best + tolerance:
            return max(bound, -promise)
        _span(thresholds, start, stop, box)
        middle = _halve(thresholds, start, stop, box)
        if middle == stop:
            _relax(weight, deviations, box, 0, relaxed)
            room = _room(capacity, budgets, box, 0)
            best, proved = solve_plain(profit, relaxed, room, best, tolerance, state_limit, taken)
            bound = max(bound, proved)
            continue
        for first, last in ((start, middle), (middle, stop)):
            _span(thresholds, first, last, box)
            value = -np.inf
            for corner in range(1 << len(budgets)):
                _relax(weight, deviations, box, corner, relaxed)
                value = max(value, linear_bound(profit, relaxed, _room(capacity, budgets, box, corner), 0.0)[0])
            heapq.heappush(queue, (-value, first, last))
    return bound
