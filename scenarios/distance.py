"""The distance between paths, and the weighted points that reduction works on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from scenarios import kernels
from scenarios.arrays import Flags, Floats, Ints
from scenarios.errors import InputError


@dataclass(frozen=True)
class Metric:
    """Moving a path costs `|difference| ** order`, in this `norm` over all its stages and quantities.

    The distance between two distributions is the expected cost to the power `1 / order`.
    """

    norm: float = 2
    order: int = 2

    def __post_init__(self) -> None:
        if self.norm not in (1, 2, math.inf) or self.order not in (1, 2):
            raise InputError("Choose the norm 1, 2 or infinity, and the order 1 or 2.")

    def distance(self, paths: Floats, images: Floats, probability: Floats) -> float:
        """Return the distance covered when each path moves to its image."""
        lengths = np.linalg.norm((paths - images).reshape(len(paths), -1), self.norm, axis=1)
        return float(probability @ lengths**self.order) ** (1 / self.order)


@dataclass(frozen=True)
class Cloud:
    """Weighted points, of which the `eligible` ones may be chosen to stand for others."""

    points: Floats
    """(F, P)"""
    weights: Floats
    eligible: Flags
    metric: Metric

    @classmethod
    def of(cls, values: Floats, weights: Floats, metric: Metric, most_eligible: int | None = None) -> "Cloud":
        """Wrap P points of any shape. Beyond `most_eligible`, a fixed sample drawn by weight is eligible."""
        count = len(weights)
        eligible = np.ones(count, np.bool_)
        if most_eligible is not None and most_eligible < count:
            drawn = np.random.default_rng(0).choice(count, most_eligible, replace=False, p=weights / weights.sum())
            eligible = np.isin(np.arange(count), drawn)
        return cls(np.ascontiguousarray(values.reshape(count, -1).T), np.ascontiguousarray(weights), eligible, metric)

    def __len__(self) -> int:
        return len(self.weights)

    @property
    def candidates(self) -> Ints:
        return np.flatnonzero(self.eligible)

    def take(self, members: Ints) -> "Cloud":
        eligible = self.eligible[members]
        return replace(
            self,
            points=np.ascontiguousarray(self.points[:, members]),
            weights=self.weights[members],
            eligible=eligible if eligible.any() else ~eligible,
        )

    def costs_to(self, target: int) -> Floats:
        costs = np.empty(len(self))
        kernels.fill_costs(self.points, target, 0, float(self.metric.norm), float(self.metric.order), costs)
        return costs

    def savings(self, targets: Ints, present: Floats, floor: float = 0.0) -> Floats:
        """Return what each target would save, if every point that pays more at present moved to it."""
        norm, order = float(self.metric.norm), float(self.metric.order)
        return kernels.savings(self.points, self.weights, targets, present, floor, norm, order)

    def medoid(self) -> int:
        """Return the candidate to which all points move at least cost."""
        candidates = self.candidates
        return int(candidates[self.savings(candidates, np.zeros(len(self)), -math.inf).argmax()])

    def nearest(self, kept: Ints) -> tuple[Ints, Floats]:
        """Return each point's nearest among `kept`, as a position in it, and the cost of moving there."""
        position, least = np.zeros(len(self), np.int64), np.full(len(self), np.inf)
        for index, target in enumerate(kept):
            costs = self.costs_to(target)
            position[costs < least] = index
            np.minimum(least, costs, out=least)
        return position, least

    def two_nearest(self, members: Ints, kept: Ints) -> tuple[Ints, Floats]:
        """Return the 2 x members nearest and second nearest points among `kept`, and the costs of moving there."""
        return kernels.two_nearest(self.points, members, kept, float(self.metric.norm), float(self.metric.order))
