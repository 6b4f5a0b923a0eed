"""Kernels on tables with one entry per subset of a few sites, indexed by bit mask."""

import numpy as np
from numba import njit

from scenarios.arrays import Floats, Ints


@njit(cache=True, nogil=True)
def bit_count(mask: int) -> int:
    """Count the bits of a mask below 2^32."""
    mask = mask - ((mask >> 1) & 0x55555555)
    mask = (mask & 0x33333333) + ((mask >> 2) & 0x33333333)
    return (((mask + (mask >> 4)) & 0x0F0F0F0F) * 0x01010101 >> 24) & 0xFF


@njit(cache=True, nogil=True)
def sum_over_subsets(table: Floats) -> None:
    """Replace each entry by the sum of the entries of its subsets."""
    size, step = len(table), 1
    if size >= 8:
        # The three lowest bits are unrolled, since their strides are too short to vectorise.
        for block in range(size // 8):
            t = table[8 * block : 8 * block + 8]
            low, high = t[0] + t[1], t[4] + t[5]
            low_pair, high_pair = t[0] + t[2], t[4] + t[6]
            low_all, high_all = low + t[2] + t[3], high + t[6] + t[7]
            t[1], t[2], t[3] = low, low_pair, low_all
            t[4], t[5], t[6], t[7] = t[4] + t[0], high + low, high_pair + low_pair, high_all + low_all
        step = 8
    while step < size:
        for first in range(0, size, 2 * step):
            without, within = table[first : first + step], table[first + step : first + 2 * step]
            for k in range(step):
                within[k] += without[k]
        step *= 2


@njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})
def _drop_one(source: Floats, target: Floats) -> None:
    """Raise each target entry to the source's entries with one bit less. In place, any number of bits drop."""
    size, step = len(source), 1
    while step < size:
        if step < 8:
            keep = np.uint64(size - 1 - step)
            for mask in range(np.uint64(size)):
                target[mask] = max(target[mask], source[mask & keep])
        else:
            for first in range(0, size, 2 * step):
                without, within = source[first : first + step], target[first + step : first + 2 * step]
                for k in range(step):
                    within[k] = max(within[k], without[k])
        step *= 2


@njit(cache=True, nogil=True)
def best_absent_sets(value: Floats, parent: Ints, room: Ints, chosen: Ints) -> float:
    """Choose in every node the sites that are still absent, to maximise the sum of `value[node, absent]`.

    All are absent before the root, and a node builds at most `room[node]`. Overwrites `value`, fills `chosen`
    and returns the maximum.
    """
    size = value.shape[1]
    bits = bit_count(size - 1)
    best, before = np.empty(size), np.empty(size)
    for node in range(len(parent) - 1, 0, -1):
        for mask in range(size):
            best[mask] = value[node, mask]
        if room[node] >= bits:
            _drop_one(best, best)
        else:
            for _ in range(room[node]):
                for mask in range(size):
                    before[mask] = best[mask]
                _drop_one(before, best)
        above = value[parent[node]]
        for mask in range(size):
            above[mask] += best[mask]
    for node in range(len(parent)):
        inherited = chosen[parent[node]] if node else size - 1
        mask = choice = inherited
        while mask:
            mask = (mask - 1) & inherited
            if value[node, mask] > value[node, choice] and bit_count(inherited ^ mask) <= room[node]:
                choice = mask
        chosen[node] = choice
    return value[0, chosen[0]]
