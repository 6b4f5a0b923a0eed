"""Forward and backward tree construction after Heitsch and Römisch.

Both take P x T x D values, the most nodes per stage and the stages that may branch. They return P x T
`representatives`: the path whose value stands in for each path at each stage. Paths share a node for as long as
they share their representatives.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from scenarios.arrays import Flags, Floats, Ints, sum_by
from scenarios.distance import Cloud, Metric
from scenarios.reduction import FEWEST_CANDIDATES, candidate_limit, forward_picks, reduce_backward

MOST_REFINEMENTS = 30


def construct_forward(
    values: Floats, probability: Floats, metric: Metric, widths: Ints, branching: Flags, refine: bool = True
) -> Ints:
    """From the root on, split the bundles of paths where a further node saves most at that stage."""
    representatives = np.zeros(values.shape[:2], np.int64)
    for stage in range(1, len(widths)):
        cloud = Cloud.of(values[:, stage], probability, metric, max(FEWEST_CANDIDATES, 4 * int(widths[stage])))
        bundles = _groups(representatives[:, stage - 1])
        clouds = [cloud.take(members) for members in bundles]
        extra = widths[stage] - len(bundles) if branching[stage] else 0
        for members, bundle, kept in zip(bundles, clouds, _share_out(clouds, int(extra)), strict=True):
            if refine and len(kept) > 1:
                kept = _recentred(bundle, kept)
            representatives[members, stage] = members[kept[bundle.nearest(kept)[0]]]
    return representatives


def construct_backward(values: Floats, probability: Floats, metric: Metric, widths: Ints, branching: Flags) -> Ints:
    """From the leaves back, merge the paths that are closest up to each stage."""
    representatives = np.zeros(values.shape[:2], np.int64)
    standing_for = np.arange(len(values))
    for stage in range(len(widths) - 1, 0, -1):
        if stage == len(widths) - 1 or branching[stage + 1]:
            survivors, position = np.unique(standing_for, return_inverse=True)
            width, weights = int(widths[stage]), sum_by(position, probability)
            cloud = Cloud.of(values[survivors, : stage + 1], weights, metric, candidate_limit(len(survivors), width))
            kept = reduce_backward(cloud, width)
            standing_for = survivors[kept[cloud.nearest(kept)[0]]][position]
        representatives[:, stage] = standing_for
    return representatives


def _groups(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def _share_out(clouds: list[Cloud], extra: int) -> list[Ints]:
    """Give each bundle one node, and each of `extra` further nodes to the bundle where it saves most."""
    picks: list[Iterator[tuple[int, float]]] = [forward_picks(cloud) for cloud in clouds]
    kept: list[list[int]] = []
    offers: list[tuple[float, int, int, float]] = []

    def offer_next(bundle: int, cost: float) -> None:
        if extra and (pick := next(picks[bundle], None)):
            heapq.heappush(offers, (pick[1] - cost, bundle, *pick))

    for bundle, bundle_picks in enumerate(picks):
        medoid, cost = next(bundle_picks)
        kept.append([medoid])
        offer_next(bundle, cost)
    while extra and offers:
        _, bundle, point, cost = heapq.heappop(offers)
        kept[bundle].append(point)
        extra -= 1
        offer_next(bundle, cost)
    return [np.array(points) for points in kept]


def _recentred(cloud: Cloud, kept: Ints) -> Ints:
    """Move each kept point to the middle of those that it stands for, while that lowers the cost.

    Forward selection keeps the bundle's middle and adds one flank, which by chance tilts a two-way split up or down.
    """
    position, costs = cloud.nearest(kept)
    for _ in range(MOST_REFINEMENTS):
        moved = np.array([members[cloud.take(members).medoid()] for members in _groups(position)])
        moved_position, moved_costs = cloud.nearest(moved)
        if cloud.weights @ moved_costs >= cloud.weights @ costs:
            break
        kept, position, costs = moved, moved_position, moved_costs
    return kept
