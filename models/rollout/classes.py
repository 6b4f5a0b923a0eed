"""Revenue and coverage classes in the compact form that kernels read."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from models.rollout.problem import RolloutProblem, SiteSets
from scenarios.arrays import Floats, Ints

SiteNumbers = NDArray[np.uint16]
Offsets = NDArray[np.uint32]


@dataclass(frozen=True)
class Classes:
    """Weighted sets of candidate sites, smallest first. `assured` is the weight that existing sites reach."""

    weight: Floats
    pointer: Offsets
    sites: SiteNumbers
    assured: float

    @property
    def sizes(self) -> Ints:
        return np.diff(self.pointer).astype(np.int64)

    @property
    def total(self) -> float:
        return self.assured + float(self.weight.sum())

    def matrix(self, site_count: int) -> sp.csr_array:
        return SiteSets(self.pointer.astype(np.int32), self.sites.astype(np.int32)).matrix(site_count)


def _compact(problem: RolloutProblem, sets: SiteSets, weight: Floats) -> Classes:
    assured = sets.matrix(problem.site_count) @ problem.existing > 0
    rows = np.flatnonzero(~assured & (weight > 0) & (sets.sizes > 0))
    # Runs of equal length spare the kernels most branch mispredictions.
    rows = rows[np.argsort(sets.sizes[rows], kind="stable")]
    kept = sets.take(rows)
    return Classes(
        weight[rows].astype(np.float64),
        kept.pointer.astype(np.uint32),
        kept.sites.astype(np.uint16),
        float(weight[assured].sum()),
    )


def coverage_classes(problem: RolloutProblem) -> Classes:
    return _compact(problem, problem.coverage_sets, problem.coverage_share)


def revenue_classes(problem: RolloutProblem) -> list[Classes]:
    """Return one entry per node."""
    order = np.argsort(problem.revenue_node, kind="stable")
    ends = np.cumsum(np.bincount(problem.revenue_node, minlength=problem.node_count))
    return [
        _compact(problem, problem.revenue_sets.take(rows), problem.revenue[rows]) for rows in np.split(order, ends[:-1])
    ]
