"""Primal-dual steps on one node's classes and groups. docs/mathematics/rollout.md derives them.

A class earns `weight * min(level, sum of its sites - overlap)`, with one row per group that gives an overlap.
A group mixes a few states (subsets of its sites) so as to reach each member's fraction; its overlap on a
projection (the part of a class inside the group) is the expected number of standing sites beyond the first.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from models.rollout.classes import Offsets, SiteNumbers
from models.rollout.subsets import bit_count, sum_over_subsets
from scenarios.arrays import Floats, Ints

STATES = 32
"""States that a group keeps at a time."""
MOST_ROWS = 8
"""Rows per class."""
_CANDIDATES = 8
_EXCHANGES = 6


class Rows(NamedTuple):
    """The classes with their rows. A row's Lagrange `multiplier` is a fraction of its class's weight."""

    weight: Floats
    pointer: Offsets
    sites: SiteNumbers
    first: Offsets
    """(classes + 1,) Where each class's rows start."""
    projection: Offsets
    """(rows,) Projection 0 belongs to no group and has no overlap."""
    multiplier: Floats


class Groups(NamedTuple):
    """G groups of at most K sites."""

    size: Ints
    members: Ints
    """(G, K)"""
    price: Floats
    """(G, K) Multipliers of the members' fractions."""
    price_step: Floats
    first: Ints
    """(G + 1,) Where each group's projections start."""
    mask: Ints
    """(projections,)"""
    mask_step: Floats
    overlap: Floats
    """(projections,) Extrapolated."""
    state: Ints
    """(G, STATES)"""
    mixture: Floats
    """(G, STATES)"""
    excess: NDArray[np.uint8]
    """(projections, STATES) Standing sites beyond the first."""
    metric: Floats
    """(G, STATES, STATES) The proximal metric of the mixture."""


@njit(cache=True, nogil=True, fastmath=True)
def sum_multipliers(rows: Rows, multiplier: Floats, site_worth: Floats, charge: Floats) -> float:
    """Add up the multipliers per site and per projection, and return the weight that they leave unpriced."""
    unpriced = 0.0
    for c in range(len(rows.weight)):
        priced = 0.0
        for r in range(rows.first[c], rows.first[c + 1]):
            priced += multiplier[r]
            charge[rows.projection[r]] += rows.weight[c] * multiplier[r]
        unpriced += rows.weight[c] * max(0.0, 1.0 - priced)
        for k in range(rows.pointer[c], rows.pointer[c + 1]):
            site_worth[rows.sites[k]] += rows.weight[c] * priced
    return unpriced


@njit(cache=True, nogil=True, fastmath=True)
def step_multipliers(
    rows: Rows, visit: Offsets, moving: Offsets, overlap: Floats, fraction: Floats, level: float, step: float,
    site_worth: Floats, charge: Floats,
) -> tuple[float, int]:  # fmt: skip
    """Move the multipliers of the classes in `visit`, and keep `site_worth` and `charge` current.

    Return the change in priced weight, and how many classes moved. Those are listed in `moving`.
    """
    weight, pointer, sites, first, projection, multiplier = rows
    priced, moving_count, trial = 0.0, 0, np.empty(MOST_ROWS)
    for c in visit:
        short = level
        for k in range(pointer[c], pointer[c + 1]):
            short -= fraction[sites[k]]
        start, end = first[c], first[c + 1]
        count = np.int64(end - start)
        row_step, total, before, top = step / count, 0.0, 0.0, 0.0
        for r in range(start, end):
            new = max(0.0, multiplier[r] + row_step * (short + overlap[projection[r]]))
            trial[r - start], top = new, max(top, new)
            total += new
            before += multiplier[r]
        if total + before == 0.0:
            continue
        cut = max(0.0, top - 1.0)
        while total > 1.0 + 1e-12:  # Michelot's projection onto the simplex.
            positive, total = 0, 0.0
            for j in range(count):
                positive += trial[j] > cut
                total += max(0.0, trial[j] - cut)
            cut += (total - 1.0) / positive
        motion = 0.0
        for r in range(start, end):
            new = max(0.0, trial[r - start] - cut)
            charge[projection[r]] += weight[c] * (new - multiplier[r])
            motion += abs(new - multiplier[r])
            multiplier[r] = new
        moving[moving_count] = c
        moving_count += motion > 1e-9
        if abs(total - before) > 1e-11:
            change = weight[c] * (total - before)
            priced += change
            for k in range(pointer[c], pointer[c + 1]):
                site_worth[sites[k]] += change
    return priced, moving_count


@njit(cache=True, nogil=True, fastmath=True)
def _state_values(groups: Groups, g: int, charge: Floats, value: Floats) -> None:
    for j in range(STATES):
        value[j] = 0.0
    for i in range(groups.size[g]):
        for j in range(STATES):
            value[j] += groups.price[g, i] * ((groups.state[g, j] >> i) & 1)
    for m in range(groups.first[g], groups.first[g + 1]):
        if abs(charge[m]) > 1e-9 * groups.mask_step[m]:
            amount, excess = charge[m], groups.excess[m]
            for j in range(len(excess)):
                value[j] -= amount * excess[j]


@njit(cache=True, nogil=True, fastmath=True)
def step_groups(groups: Groups, charge: Floats, fraction: Floats, step: float, site_worth: Floats) -> None:
    """Take a proximal step on each mixture, by a few exchanges between two states, and then move the prices."""
    inertia = 2.0 * step  # Rows are shared with the sites' fractions; with less, dense cities diverge.
    slope, ahead = np.empty(STATES), np.empty(STATES, np.float32)
    for g in range(len(groups.size)):
        mixture, metric = groups.mixture[g], groups.metric[g]
        _state_values(groups, g, charge, slope)
        for j in range(STATES):
            ahead[j] = -mixture[j]
        for _ in range(_EXCHANGES):
            up, down, gain, amount = 0, 0, 0.0, 0.0
            for j in range(STATES):
                if slope[j] > slope[up]:
                    up = j
            for j in range(STATES):
                if mixture[j] > 0.0 and slope[j] < slope[up]:
                    bend = inertia * (metric[up, up] + metric[j, j] - 2.0 * metric[up, j]) + 1e-30
                    shift = min(mixture[j], (slope[up] - slope[j]) / bend)
                    worth = shift * (slope[up] - slope[j] - 0.5 * bend * shift)
                    if worth > gain:
                        down, gain, amount = j, worth, shift
            if gain == 0.0:
                break
            mixture[up] += amount
            mixture[down] -= amount
            for j in range(STATES):
                slope[j] -= inertia * amount * (metric[up, j] - metric[down, j])
        for j in range(STATES):
            ahead[j] += 2.0 * mixture[j]
        for m in range(groups.first[g], groups.first[g + 1]):
            overlap, excess = np.float32(0.0), groups.excess[m]
            for j in range(len(excess)):
                overlap += ahead[j] * np.float32(excess[j])
            groups.overlap[m] = overlap
        for i in range(groups.size[g]):
            reached, site = 0.0, groups.members[g, i]
            for j in range(STATES):
                reached += ahead[j] * ((groups.state[g, j] >> i) & 1)
            price = max(0.0, groups.price[g, i] + step * groups.price_step[g, i] * (fraction[site] - reached))
            site_worth[site] -= price - groups.price[g, i]
            groups.price[g, i] = price


@njit(cache=True, nogil=True, fastmath=True)
def _place_state(groups: Groups, g: int, slot: int, state: int) -> None:
    groups.state[g, slot] = state
    row = groups.metric[g, slot]
    for j in range(STATES):
        row[j] = 0.0
    for m in range(groups.first[g], groups.first[g + 1]):
        excess = max(0, bit_count(state & groups.mask[m]) - 1)
        groups.excess[m, slot] = excess
        if excess:
            for j in range(STATES):
                row[j] += groups.mask_step[m] * excess * groups.excess[m, j]
    for i in range(groups.size[g]):
        if (state >> i) & 1:
            for j in range(STATES):
                row[j] += groups.price_step[g, i] * ((groups.state[g, j] >> i) & 1)
    for j in range(STATES):
        groups.metric[g, j, slot] = row[j]


@njit(cache=True, nogil=True)
def index_states(groups: Groups) -> None:
    """Fill `excess` and `metric` for the groups' states."""
    for g in range(len(groups.size)):
        for slot in range(STATES):
            _place_state(groups, g, slot, groups.state[g, slot])


@njit(cache=True, nogil=True, fastmath=True)
def _tabulate(groups: Groups, g: int, price: Floats, charge: Floats, table: Floats) -> None:
    """Fill the table with each state's value, indexed by the members that are absent."""
    for absent in range(len(table)):
        table[absent] = 0.0
    for i in range(groups.size[g]):
        table[0] += price[g, i]
        table[1 << i] -= price[g, i]
    for m in range(groups.first[g], groups.first[g + 1]):
        mask = groups.mask[m] if charge[m] else 0
        table[0] -= charge[m] * (bit_count(mask) - 1)
        table[mask] -= charge[m]
        while mask:
            table[mask & -mask] += charge[m]
            mask &= mask - 1
    sum_over_subsets(table)


@njit(cache=True, nogil=True, fastmath=True)
def _largest(values: Floats) -> float:
    # Four running maxima do not wait for each other.
    a = b = c = d = values[0]
    for k in range(len(values) // 4):
        a, b = max(a, values[4 * k]), max(b, values[4 * k + 1])
        c, d = max(c, values[4 * k + 2]), max(d, values[4 * k + 3])
    return max(max(a, b), max(c, d), values[len(values) - 1])


@njit(cache=True, nogil=True, fastmath=True)
def enumerate_states(groups: Groups, price: Floats, charge: Floats, admit: bool) -> float:
    """Return the sum of the groups' best values over all states. With `admit`, better states replace unused ones."""
    space, value, total = np.empty(1 << groups.members.shape[1]), np.empty(STATES), 0.0
    for g in range(len(groups.size)):
        full = (1 << groups.size[g]) - 1
        table = space[: full + 1]
        _tabulate(groups, g, price, charge, table)
        held = -1e300
        for j in range(STATES):
            value[j] = table[full ^ groups.state[g, j]]
            held = max(held, value[j])
        best, part = 0.0, max(1, len(table) // _CANDIDATES)
        for start in range(0, len(table), part):
            top_value = _largest(table[start : start + part])
            best = max(best, top_value)
            if admit and top_value > held + 1e-9 * abs(held):
                top, slot = start, -1
                while table[top] < top_value:
                    top += 1
                for j in range(STATES):
                    if groups.mixture[g, j] <= 0.0 and value[j] < top_value and (slot < 0 or value[j] < value[slot]):
                        slot = j
                if slot >= 0:
                    _place_state(groups, g, slot, full ^ top)
                    value[slot] = top_value
        total += best
    return total


@njit(cache=True, nogil=True, fastmath=True)
def relaxed_value(rows: Rows, overlap: Floats, fraction: Floats, level: float) -> float:
    """Return what the classes earn at these fractions."""
    value = 0.0
    for c in range(len(rows.weight)):
        reach, lost = 0.0, 0.0
        for k in range(rows.pointer[c], rows.pointer[c + 1]):
            reach += fraction[rows.sites[k]]
        for r in range(rows.first[c], rows.first[c + 1]):
            lost = max(lost, overlap[rows.projection[r]])
        value += rows.weight[c] * min(level, reach - lost)
    return value
