"""Drawing blocks of sites that compete for the same classes."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from numba import njit

from models.rollout.classes import Classes
from scenarios.arrays import Floats, Ints

_NEIGHBOURS = 16
_SAMPLE_PER_SITE = 400


def find_neighbours(layers: Sequence[Classes], scales: Floats, site_count: int) -> Ints:
    """Return each site's closest rivals, closest first, padded with -1."""
    rng = np.random.default_rng(0)
    shared = sp.csr_array((site_count, site_count))
    kept = min(1.0, _SAMPLE_PER_SITE * site_count / max(1, sum(len(layer.weight) for layer in layers)))
    for layer, scale in zip(layers, scales, strict=True):
        rows = np.flatnonzero(rng.random(len(layer.weight)) < kept)
        reach = layer.matrix(site_count)[rows]
        shared = shared + reach.T @ (reach * (scale * layer.weight[rows])[:, None])
    size = np.sqrt(shared.diagonal()) + 1e-300
    neighbours = np.full((site_count, _NEIGHBOURS), -1)
    shared = sp.csr_array(shared)
    for site in range(site_count):
        span = slice(shared.indptr[site], shared.indptr[site + 1])
        others = shared.indices[span]
        others = others[np.argsort(-shared.data[span] / size[others], kind="stable")]
        others = others[others != site][:_NEIGHBOURS]
        neighbours[site, : len(others)] = others
    return neighbours


@njit(cache=True, nogil=True)
def draw_blocks(neighbours: Ints, interest: Floats, seeds: Ints, size: int, strangers: Ints, uniform: Floats) -> Ints:
    """Grow a block of `size` sites around each seed, taking neighbours as often as their interest says.

    Each block starts with its row of `strangers`: far sites, with which it can trade places under a build limit.
    At least `size` sites must have some interest.
    """
    blocks = np.empty((len(seeds), size), np.int64)
    taken = np.zeros(len(interest), np.bool_)
    draw = 0
    for b in range(len(seeds)):
        count, tries, far = 0, 0, 0
        while count < size:
            draw = (draw + 3) % (len(uniform) - 2)
            if tries < strangers.shape[1]:
                site = strangers[b, tries]
            elif tries == strangers.shape[1]:
                site, far = seeds[b], count - taken[seeds[b]]
            elif tries < 40 * size:
                member = blocks[b, far + int(uniform[draw] ** 2 * (count - far))]
                site = neighbours[member, int(uniform[draw + 1] ** 2 * neighbours.shape[1])]
                if site >= 0 and uniform[draw + 2] >= interest[site]:
                    site = -1
            else:
                site = (seeds[b] + tries) % len(interest)
            tries += 1
            if site >= 0 and not taken[site] and interest[site] > 0.0:
                blocks[b, count], taken[site] = site, True
                count += 1
        for site in blocks[b]:
            taken[site] = False
    return blocks
