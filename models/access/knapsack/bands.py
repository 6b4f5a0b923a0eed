"""The multi-band robust knapsack, as the best of the plain knapsacks that one threshold per band defines.

The thresholds that can matter are listed as in Claßen's sections 12.3 and 12.4.1, and tried by falling linear bound
until none can win (12.4.2). Bounds are taken for whole boxes of thresholds, so most are never looked at singly.
"""

import heapq

import numpy as np
from numba import njit

from models.access.knapsack.gamma import LINEAR_SLACK, highest_threshold
from models.access.knapsack.plain import fill_linear, linear_bound, solve_plain
from models.access.problem import Floats, Ints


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
def _relax(weight: Floats, deviations: Floats, box: Floats, corner: int, relaxed: Floats) -> float:
    """Write the weights at a corner of the box, and return how much they understate.

    Each item keeps to one band throughout the box, or to none. A set's weight is then linear in the thresholds
    and nowhere above its true weight, so a set that fits somewhere in the box fits at one of the corners.
    """
    ignored = 0.0
    for item in range(len(weight)):
        lead, counted, true = -1.0, 0.0, 0.0
        for band in range(len(deviations)):
            excess = deviations[band, item] - box[(corner >> band) & 1, band]
            true = max(true, excess)
            central = deviations[band, item] - (box[0, band] + box[1, band]) / 2
            if deviations[band, item] >= box[1, band] and central > lead:
                lead, counted = central, excess
        relaxed[item] = weight[item] + counted
        ignored += true - counted
    return ignored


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
    least_price: float,
    tolerance: float,
    state_limit: int,
    taken: Floats,
) -> float:
    """As `solve_gamma`, for `deviations` of shape (bands, items) and the rows of `thresholds`, which it shuffles."""
    relaxed, box = np.empty(len(profit)), np.empty((2, len(budgets)))
    taken[:] = 0.0
    best = bound = 0.0
    queue = [(-np.inf, 0, len(thresholds), 0, np.inf)]
    while len(queue) > 0:
        promise, start, stop, corner, ignored = heapq.heappop(queue)
        if -promise <= best + tolerance * (state_limit > 0):
            return max(bound, -promise)
        _span(thresholds, start, stop, box)
        settled = state_limit == 0 and ignored <= LINEAR_SLACK * capacity
        middle = stop if settled else _halve(thresholds, start, stop, box)
        if middle == stop:
            _relax(weight, deviations, box, corner, relaxed)
            room = _room(capacity, budgets, box, corner)
            if state_limit == 0:
                return fill_linear(profit, relaxed, room, least_price, taken)
            best, proved = solve_plain(profit, relaxed, room, best, tolerance, state_limit, taken)
            bound = max(bound, proved)
            continue
        for first, last in ((start, middle), (middle, stop)):
            _span(thresholds, first, last, box)
            entry = (np.inf, first, last, 0, 0.0)
            for corner in range(1 << len(budgets)):
                ignored = _relax(weight, deviations, box, corner, relaxed)
                value = linear_bound(profit, relaxed, _room(capacity, budgets, box, corner), least_price)[0]
                if -value < entry[0]:
                    entry = (-value, first, last, corner, ignored)
            heapq.heappush(queue, entry)
    return bound
