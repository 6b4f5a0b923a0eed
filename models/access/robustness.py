"""What a robust plan costs and what it withstands: reference plans, and fresh snapshots of demand."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from models.access.evaluate import Evaluation, khz_after_drop
from models.access.problem import ROUNDING, UNSERVED, AccessProblem, Plan
from scenarios.arrays import Floats

Distribution = Literal["uniform", "normal"]
DISTRIBUTIONS: tuple[Distribution, ...] = ("uniform", "normal")


def nominal_problem(problem: AccessProblem) -> AccessProblem:
    return problem.with_gamma(0)


def peak_problem(problem: AccessProblem) -> AccessProblem:
    """Conventional planning: every link at its worst."""
    if problem.uncertainty.source == "efficiency":
        return problem.with_gamma(problem.points)
    return replace(problem.with_gamma(0), demand=problem.demand + problem.deviation, deviation=0 * problem.deviation)


def can_deviate(problem: AccessProblem) -> bool:
    return problem.uncertainty.source == "efficiency" or bool(problem.deviation.any())


@dataclass(frozen=True)
class Protection:
    highest_load: Floats
    """(snapshots,): the load of the fullest site."""
    overload_share: Floats
    """(S,): the share of snapshots in which each site is overloaded."""

    @property
    def level(self) -> float:
        """The share of snapshots in which no site is overloaded (8.14)."""
        return float((self.highest_load <= 1 + ROUNDING).mean())


def protection(
    problem: AccessProblem, plan: Plan, evaluation: Evaluation, distribution: Distribution, snapshots: int, seed: int
) -> Protection:
    """Load the day's plan with random snapshots. A seed gives the same snapshots for every plan.

    Each point moves by up to its deviation either way, uniformly or by a clipped normal with that standard deviation.
    With uncertain efficiency, the same draw moves its link between the worst drop and as many levels upwards.
    """
    random = np.random.default_rng([seed, DISTRIBUTIONS.index(distribution)])
    served, uncertainty = np.flatnonzero(plan.server != UNSERVED), problem.uncertainty
    server, level = plan.server[served], evaluation.level[served]
    loads = np.empty((snapshots, problem.sites))
    for snapshot in range(snapshots):
        draws = (
            random.uniform(-1, 1, problem.points) if distribution == "uniform" else random.normal(size=problem.points)
        )
        swing = np.clip(draws[served], -1, 1)
        if uncertainty.source == "demand":
            demand = np.maximum(problem.demand[served] + swing * problem.deviation[served], 0.0)
            khz = demand / problem.table.efficiency[level]
        else:
            drop = uncertainty.usual_drop + np.rint(swing * (uncertainty.worst_drop - uncertainty.usual_drop))
            khz = khz_after_drop(problem, served, server, level - np.maximum(drop, 0).astype(int))
        loads[snapshot] = np.bincount(server, khz, problem.sites) / problem.bandwidth_khz
    return Protection(loads.max(axis=1), (loads > 1 + ROUNDING).mean(axis=0))
