"""The five exact reductions of Eisenblätter and Schweiger, and the model's size after each."""

from dataclasses import dataclass, replace

import numpy as np

from models.rollout.operation import Mode, pattern_of
from models.rollout.problem import RolloutProblem, SiteSets
from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Layout:
    """Which variables the extensive form has."""

    problem: RolloutProblem
    pattern: Ints
    twin: Ints
    """(M,) The coverage class with the same sites as each revenue class, whose variable it lends, or -1."""

    @property
    def watched(self) -> Flags:
        """(N,) Nodes with a coverage row."""
        return np.isin(self.pattern, (Mode.OPEN, Mode.STARTS))

    @property
    def earning(self) -> Flags:
        """(M,) Revenue classes with a variable."""
        return self.pattern[self.problem.revenue_node] != Mode.OFF

    def size(self) -> tuple[int, int]:
        """Return the numbers of constraints and of variables."""
        problem, watched = self.problem, self.watched
        lent = int((watched[problem.revenue_node] & (self.twin >= 0)).sum())
        classes = int(self.earning.sum()) + int(watched.sum()) * len(problem.coverage_share) - lent
        return model_size(problem, classes, int(watched.sum()), int((self.pattern == Mode.OPEN).sum()))


def model_size(problem: RolloutProblem, classes: int, watched: int, undecided: int) -> tuple[int, int]:
    """Return the numbers of constraints and of variables, with so many classes, coverage rows and open nodes."""
    sites = problem.node_count * problem.site_count
    limits = problem.node_count + int(np.isfinite(problem.budget).sum())
    return classes + sites + limits + watched + undecided, classes + sites + undecided


def unreduced(problem: RolloutProblem) -> Layout:
    return Layout(problem, np.full(problem.node_count, Mode.OPEN, np.int8), np.full(len(problem.revenue), -1))


def _fingerprints(sets: SiteSets, site_count: int) -> np.ndarray:
    keys = np.random.default_rng(0).integers(0, 2**64, site_count, np.uint64)
    return np.diff(np.concatenate([np.zeros(1, np.uint64), np.cumsum(keys[sets.sites])])[sets.pointer])


def _same_sites(left: SiteSets, left_rows: Ints, right: SiteSets, right_rows: Ints, site_count: int) -> Flags:
    """Fingerprints only suggest equal sets; this confirms them."""
    differing = left.take(left_rows).matrix(site_count) != right.take(right_rows).matrix(site_count)
    return np.diff(differing.indptr) == 0


def _merged(sets: SiteSets, weight: Floats, node: Ints, site_count: int) -> tuple[Ints, Floats]:
    """Return one class for each distinct set of sites in each node, and its summed weight."""
    rows = np.flatnonzero((weight > 0) & (sets.sizes > 0))
    key = _fingerprints(sets, site_count)[rows] + node[rows].astype(np.uint64)
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    leader = rows[first[inverse]]
    led = np.flatnonzero(leader != rows)
    false = led[~_same_sites(sets, rows[led], sets, leader[led], site_count) | (node[rows[led]] != node[leader[led]])]
    leader[false] = rows[false]
    kept = np.unique(leader)
    return kept, np.bincount(leader, weight[rows], len(weight))[kept].astype(np.float64)


def merge_classes(problem: RolloutProblem) -> RolloutProblem:
    """Drop classes without weight or sites, and merge those with the same sites."""
    sites, anywhere = problem.site_count, np.zeros(len(problem.coverage_share), np.int64)
    rows, revenue = _merged(problem.revenue_sets, problem.revenue, problem.revenue_node, sites)
    covered, share = _merged(problem.coverage_sets, problem.coverage_share, anywhere, sites)
    return replace(
        problem,
        revenue=revenue,
        revenue_node=problem.revenue_node[rows],
        revenue_sets=problem.revenue_sets.take(rows) if len(rows) < len(problem.revenue) else problem.revenue_sets,
        coverage_share=share,
        coverage_sets=problem.coverage_sets.take(covered),
    )


def _twins(problem: RolloutProblem) -> Ints:
    twin, sites = np.full(len(problem.revenue), -1), problem.site_count
    if len(problem.coverage_share):
        wanted, known = _fingerprints(problem.revenue_sets, sites), _fingerprints(problem.coverage_sets, sites)
        order = np.argsort(known)
        found = order[np.searchsorted(known[order], wanted).clip(max=len(known) - 1)]
        rows = np.flatnonzero(known[found] == wanted)
        rows = rows[_same_sites(problem.revenue_sets, rows, problem.coverage_sets, found[rows], sites)]
        twin[rows] = found[rows]
    return twin


def presolve(problem: RolloutProblem, unreachable: Flags) -> dict[str, Layout]:
    """Return the layout after each step from the merging of pixels on. The last one is the model to solve."""
    merged = unreduced(merge_classes(problem))
    reused = replace(merged, twin=_twins(merged.problem))
    pruned = replace(reused, pattern=np.where(unreachable, Mode.OFF, Mode.OPEN))
    assured = float(problem.coverage_share @ (problem.coverage_sets.matrix(problem.site_count) @ problem.existing > 0))
    fixed = replace(reused, pattern=pattern_of(problem, assured, np.zeros_like(unreachable), unreachable))
    return {
        "pixels merged": merged,
        "variables reused": reused,
        "unreachable coverage removed": pruned,
        "assured coverage fixed": fixed,
    }


def layout_for(problem: RolloutProblem, unreachable: Flags | None = None, reduce: bool = True) -> Layout:
    """Return the layout after all steps of presolve or, without `reduce`, before any."""
    unreachable = np.zeros(problem.node_count, bool) if unreachable is None else unreachable
    return [*presolve(problem, unreachable).values()][-1] if reduce else unreduced(problem)
