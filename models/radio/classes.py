"""Merging of pixels that the same sites reach, which changes no plan's value."""

import numpy as np
from numpy.typing import NDArray

from models.rollout.problem import SiteSets
from scenarios.arrays import Floats


def merge_pixels(servers: SiteSets, weight: Floats) -> tuple[SiteSets, Floats]:
    """Return the distinct non-empty sets of sites and the weight of each, in the order of their first pixels.

    Each set lists its sites in rising order. Sets are grouped by a hash and then compared in full, so a collision costs
    another round and never a wrong class.
    """
    pixels = np.flatnonzero((servers.sizes > 0) & (weight > 0))
    sets = servers.take(pixels)
    if not len(pixels):
        return sets, np.empty(0)
    generator = np.random.default_rng(0)
    while True:
        keys = _site_keys(generator, int(sets.sites.max()) + 1)
        fingerprint = np.add.reduceat(keys[sets.sites], sets.pointer[:-1])
        _, first, group = np.unique(fingerprint, return_index=True, return_inverse=True)
        twins = sets.take(first[group])
        if np.array_equal(twins.pointer, sets.pointer) and np.array_equal(twins.sites, sets.sites):
            order = np.argsort(first)
            return sets.take(first[order]), np.bincount(group, weight[pixels])[order].astype(np.float64)


def _site_keys(generator: np.random.Generator, count: int) -> NDArray[np.uint64]:
    return generator.integers(2**64, size=count, dtype=np.uint64)
