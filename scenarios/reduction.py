"""Scenario reduction after Heitsch and Römisch: fast forward selection and simultaneous backward reduction."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import Floats, Ints, sum_by
from scenarios.distance import Cloud, Metric
from scenarios.errors import InputError
from scenarios.paths import Paths

ReductionMethod = Literal["fast_forward", "simultaneous_backward"]

MOST_PAIRS = 200_000_000
"""Paths times candidates. Up to about 14,000 paths, every path is a candidate."""
FEWEST_CANDIDATES = 1000
RESCORED_TOGETHER = 16


@dataclass(frozen=True)
class Reduction:
    """The paths that are kept, with the probability of all those that are nearest to them."""

    kept: Ints
    """(K,) Indices of paths; for forward selection, in the order in which they were chosen."""
    probability: Floats
    """(K,)"""
    assignment: Ints
    """(P,) Each path's nearest, as a position in `kept`."""
    distance: float
    """The optimal-transport distance between all paths and those kept."""


def reduce_paths(
    values: ArrayLike,
    probability: ArrayLike | None = None,
    *,
    size: int | None = None,
    tolerance: float | None = None,
    method: ReductionMethod = "fast_forward",
    norm: float = 2,
    order: int = 2,
) -> Reduction:
    """Keep `size` of the P x T (x D) paths, or as few as the method needs to stay within `tolerance`.

    The tolerance is a fraction of the distance to the best single path. Values are compared as they are given.
    Paths that are equal are kept once, so fewer than `size` may remain.
    """
    paths = Paths.of(values, probability)
    if (size is None) == (tolerance is None) or (size is not None and size < 1) or not (tolerance or 0) >= 0:
        raise InputError("Give either a size of at least 1 or a tolerance of at least 0.")
    if method not in SELECTIONS:
        raise InputError(f"There is no reduction '{method}'. Choose from {', '.join(SELECTIONS)}.")
    metric, allowed_cost = Metric(norm, order), 0.0
    if tolerance:
        allowed_cost = (tolerance * single_path_distance(paths.values, paths.probability, metric)) ** order
    candidates = candidate_limit(len(paths), size or 1)
    while True:
        cloud = Cloud.of(paths.values, paths.probability, metric, candidates)
        kept = SELECTIONS[method](cloud, size, allowed_cost)
        assignment, costs = cloud.nearest(kept)
        cost = float(cloud.weights @ costs)
        if len(kept) == size or cost <= allowed_cost or candidates >= len(paths):
            return Reduction(kept, sum_by(assignment, cloud.weights, len(kept)), assignment, cost ** (1 / order))
        candidates *= 4


def candidate_limit(path_count: int, size: int) -> int:
    return max(MOST_PAIRS // path_count, FEWEST_CANDIDATES, 4 * size)


def single_path_distance(values: Floats, probability: Floats, metric: Metric) -> float:
    """Return the distance of all paths to the best single one: the yardstick of relative distances."""
    cloud = Cloud.of(values, probability, metric, candidate_limit(len(values), 1))
    return metric.distance(values, values[cloud.medoid()], probability)


def forward_picks(cloud: Cloud) -> Iterator[tuple[int, float]]:
    """Yield the points that forward selection chooses, each with the expected cost that then remains.

    What a candidate saves only falls as others are chosen, so old savings are upper limits, and only the
    candidates at the top of the heap need scoring again. The choices are those of scoring all in every round.
    """
    chosen = cloud.medoid()
    present = cloud.costs_to(chosen)
    yield chosen, float(cloud.weights @ present)
    candidates, round_number = cloud.candidates, 0
    heap = [(-saving, point, 0) for saving, point in _scored(cloud, candidates, present)]
    heapq.heapify(heap)
    while heap:
        if heap[0][2] == round_number:
            chosen = heapq.heappop(heap)[1]
            present = np.minimum(present, cloud.costs_to(chosen))
            round_number += 1
            yield chosen, float(cloud.weights @ present)
            continue
        stale: list[int] = []
        while heap and heap[0][2] != round_number and len(stale) < RESCORED_TOGETHER:
            stale.append(heapq.heappop(heap)[1])
        for saving, point in _scored(cloud, np.array(stale), present):
            heapq.heappush(heap, (-saving, point, round_number))


def _scored(cloud: Cloud, candidates: Ints, present: Floats) -> list[tuple[float, int]]:
    scores = zip(cloud.savings(candidates, present).tolist(), candidates.tolist(), strict=True)
    return [(saving, point) for saving, point in scores if saving > 0]


def select_forward(cloud: Cloud, size: int | None, allowed_cost: float = 0.0) -> Ints:
    """Add the point that saves most, until there are `size` or the cost is within what is allowed."""
    kept = []
    for point, cost in forward_picks(cloud):
        kept.append(point)
        if len(kept) == size or cost <= allowed_cost:
            break
    return np.array(kept)


def reduce_backward(cloud: Cloud, size: int | None, allowed_cost: float = 0.0) -> Ints:
    """Drop the point whose loss costs least, counting all dropped before, down to `size` or up to the allowed cost.

    Each point knows its two nearest among those kept, so a round only revisits the dropped point's neighbours.
    """
    kept = cloud.candidates
    neighbours, costs = cloud.two_nearest(np.arange(len(cloud)), kept)
    while len(kept) > 1:
        rise = np.bincount(neighbours[0], cloud.weights * (costs[1] - costs[0]), len(cloud))[kept]
        cheapest = int(rise.argmin())
        too_many = size is not None and len(kept) > size
        if not too_many and rise[cheapest] > 0 and cloud.weights @ costs[0] + rise[cheapest] > allowed_cost:
            break
        affected = np.flatnonzero((neighbours[0] == kept[cheapest]) | (neighbours[1] == kept[cheapest]))
        kept = np.delete(kept, cheapest)
        neighbours[:, affected], costs[:, affected] = cloud.two_nearest(affected, kept)
    return kept


SELECTIONS = {"fast_forward": select_forward, "simultaneous_backward": reduce_backward}
