"""What the solvers know of links: their quality under each treatment, and the bandwidth that they take."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from models.access.problem import ROUNDING, AccessProblem
from scenarios.arrays import Flags, Floats, Ints

LevelRule = Callable[[Ints, Flags], Ints]
"""(sites (n,), standing (S,)) -> quality levels (n, P). Levels never rise when more sites stand."""


def clear_levels(problem: AccessProblem, sites: Ints, standing: Flags) -> Ints:
    return problem.clear_levels[sites]


def true_levels(problem: AccessProblem, sites: Ints, standing: Flags) -> Ints:
    others = standing[standing] & (np.flatnonzero(standing) != sites[:, None])
    interference = others.astype(float) @ problem.received_mw[standing]
    return problem.table.level(problem.received_mw[sites] / (interference + problem.noise_mw))


def audible_levels(problem: AccessProblem, sites: Ints, standing: Flags) -> Ints:
    """Interference breaks a link or leaves it whole, as the SINR rows have it."""
    return problem.clear_levels[sites] * (true_levels(problem, sites, standing) > 0)


def keep_ratio(problem: AccessProblem, rule: LevelRule, sites: Ints, standing: Flags) -> Ints:
    """Remove from another rule's links those that break the coverage-ratio rule."""
    efficiency = problem.table.efficiency
    ranked = np.sort(np.vstack([np.zeros((2, problem.points), int), problem.clear_levels[standing]]), axis=0)
    own = problem.clear_levels[sites]
    rival = np.where(standing[sites, None] & (own == ranked[-1]), ranked[-2], ranked[-1])
    return rule(sites, standing) * (efficiency[own] >= problem.interference.ratio * efficiency[rival] - ROUNDING)


def planning_rule(problem: AccessProblem) -> LevelRule:
    """The levels that the problem's formulation assumes. Those with no such rule start from clear links."""
    match problem.interference.treatment:
        case "ratio":
            return partial(keep_ratio, problem, partial(clear_levels, problem))
        case "sinr" | "sinr-cover":
            return partial(audible_levels, problem)
        case "cqi":
            return partial(true_levels, problem)
        case _:
            return partial(clear_levels, problem)


def final_rule(problem: AccessProblem) -> LevelRule:
    """The levels by which a returned plan is judged."""
    match problem.interference.treatment:
        case "none":
            return partial(clear_levels, problem)
        case "ratio":
            return partial(keep_ratio, problem, partial(true_levels, problem))
        case _:
            return partial(true_levels, problem)


def fixed_rule(levels: Ints) -> LevelRule:
    return lambda sites, standing: levels[sites]


def usable_khz(problem: AccessProblem) -> Floats:
    return problem.bandwidth_khz * (1 + ROUNDING / 2)


def link_loads(problem: AccessProblem, sites: Ints, points: Ints, levels: Ints) -> tuple[Floats, Floats]:
    """Return the usual bandwidth of links (inf if there is no link) and its full deviation, in kHz.

    The three arrays broadcast against each other.
    """
    uncertainty, efficiency, demand = problem.uncertainty, problem.table.efficiency, problem.demand[points]
    khz_per_kbps = np.concatenate([[0.0], 1 / efficiency[1:]])
    if uncertainty.source == "demand":
        rate = khz_per_kbps[levels]
        return np.where(levels > 0, demand * rate, np.inf), problem.deviation[points] * rate
    usual_level, worst_level = levels - uncertainty.usual_drop, levels - uncertainty.worst_drop
    usual = demand * khz_per_kbps[np.maximum(usual_level, 1)]
    worst = demand * khz_per_kbps[np.maximum(worst_level, 1)]
    worst = np.where(worst_level > 0, worst, np.maximum(worst, problem.bandwidth_khz[sites]))
    return np.where(usual_level > 0, usual, np.inf), worst - usual


@dataclass(frozen=True)
class SiteLoads:
    """The knapsacks of n sites."""

    sites: Ints
    usual: Floats
    """(n, P), kHz; inf where there is no link."""
    deviation: Floats
    """(n, P), kHz."""
    capacity: Floats
    """(n,), kHz."""
    budgets: Floats
    """(n, K)"""
    shares: Floats
    """(K,)"""

    @classmethod
    def of(cls, problem: AccessProblem, sites: Ints, levels: Ints) -> "SiteLoads":
        usual, deviation = link_loads(problem, sites[:, None], np.arange(problem.points), levels)
        uncertainty = problem.uncertainty
        budgets, shares = uncertainty.budgets[sites].astype(float), np.array(uncertainty.shares, float)
        return cls(sites, usual, deviation, usable_khz(problem)[sites], budgets, shares)

    @classmethod
    def standing(cls, problem: AccessProblem, rule: LevelRule, built: Flags) -> "SiteLoads":
        sites = np.flatnonzero(built)
        return cls.of(problem, sites, rule(sites, built))

    def only(self, row: int) -> "SiteLoads":
        at = slice(row, row + 1)
        usual, deviation = self.usual[at], self.deviation[at]
        return SiteLoads(self.sites[at], usual, deviation, self.capacity[at], self.budgets[at], self.shares)

    def layers(self) -> tuple[Floats, Floats]:
        """Bands as layers: the worst case adds `steps[k]` times the `counts[:, k]` largest deviations, over all k."""
        counts = np.cumsum(self.budgets[:, ::-1], axis=1)[:, ::-1]
        return np.diff(self.shares, prepend=0.0), np.ascontiguousarray(counts)

    def fits(self, row: int, points: Ints) -> bool:
        falling = -np.sort(-self.deviation[row, points])
        steps, counts = self.layers()
        extra = steps @ np.clip(counts[row, :, None] - np.arange(len(points)), 0, 1) @ falling
        return bool(self.usual[row, points].sum() + extra <= self.capacity[row])


def distance_conflicts(site_xy: Floats, distance_m: float) -> Flags:
    """The conflict graph that joins sites at most this far apart."""
    apart = np.linalg.norm(site_xy[:, None] - site_xy[None], axis=2)
    return (apart <= distance_m) & ~np.eye(len(site_xy), dtype=bool)


def maximal_cliques(conflicts: Flags) -> Flags:
    """(cliques, S): the members of every maximal clique with an edge."""
    import networkx as nx

    cliques = sorted(sorted(clique) for clique in nx.find_cliques(nx.Graph(np.argwhere(conflicts).tolist())))
    members = np.zeros((len(cliques), len(conflicts)), bool)
    for row, clique in enumerate(cliques):
        members[row, clique] = True
    return members


def closest_sites(problem: AccessProblem, count: int) -> Ints:
    """(S, at most count): for each site, the others whose coverage is most like its own. Needs no coordinates."""
    efficiency = problem.table.efficiency[problem.clear_levels]
    profile = efficiency / np.maximum(np.linalg.norm(efficiency, axis=1, keepdims=True), 1e-12)
    likeness = profile @ profile.T
    np.fill_diagonal(likeness, -1.0)
    return np.argsort(-likeness, axis=1, kind="stable")[:, : min(count, problem.sites - 1)]
