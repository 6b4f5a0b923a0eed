"""Cutting the tree into bundles of scenarios, and dealing them out to ranks."""

from dataclasses import dataclass

import numpy as np

from models.rollout.problem import Flags, Floats, Ints, RolloutProblem


@dataclass(frozen=True)
class Bundling:
    """Each node of one stage heads a bundle: its subtree, and the shared nodes above it.

    A leaf above that stage heads a bundle too.
    """

    stage: int
    heads: list[int]
    """In depth-first order."""
    first_bundle: list[int]
    """Where each rank's bundles start, and where the last rank's end."""
    owner: list[int]
    """The rank that proves and evaluates each node."""

    @property
    def ranks(self) -> int:
        return len(self.first_bundle) - 1

    def heads_of(self, rank: int) -> list[int]:
        return self.heads[self.first_bundle[rank] : self.first_bundle[rank + 1]]

    def held(self, problem: RolloutProblem, rank: int) -> Flags:
        held = np.zeros(problem.node_count, bool)
        for head in self.heads_of(rank):
            held[bundle_nodes(problem, head)] = True
        return held


def bundle_nodes(problem: RolloutProblem, head: int) -> Ints:
    """Return the head's ancestors, itself and its descendants, in rising order."""
    inside = np.zeros(problem.node_count, bool)
    inside[head] = True
    for stage in range(problem.stage[head] + 1, problem.stage.max() + 1):
        inside |= (problem.stage == stage) & inside[problem.parent]
    inside[problem.path_to(head)] = True
    return np.flatnonzero(inside)


def _heads(problem: RolloutProblem, stage: int) -> list[int]:
    shallow = problem.leaves[problem.stage[problem.leaves] < stage]
    heads = [*np.flatnonzero(problem.stage == stage).tolist(), *shallow.tolist()]
    return sorted(heads, key=lambda head: problem.path_to(head).tolist())


def _deal(work: Floats, ranks: int) -> list[int]:
    """Cut a row of bundles into runs of about equal work, none of them empty."""
    middles, first = np.cumsum(work) - work / 2, [0]
    for rank in range(1, ranks):
        even = int(np.searchsorted(middles, work.sum() * rank / ranks))
        first.append(min(max(even, first[-1] + 1), len(work) - ranks + rank))
    return [*first, len(work)]


def choose_bundling(problem: RolloutProblem, ranks: int, stage: int | None = None) -> Bundling:
    """Without a stage, take the one at which the busiest rank has least to do. Ranks never outnumber bundles."""
    node_work = problem.site_count + np.bincount(problem.revenue_node, problem.revenue_sets.sizes, problem.node_count)
    last = max(1, int(problem.stage.max()))
    options = []
    for cut in range(1, last + 1) if stage is None else [min(stage, last)]:
        heads = _heads(problem, cut)
        work = np.array([node_work[bundle_nodes(problem, head)].sum() for head in heads])
        first = _deal(work, min(ranks, len(heads)))
        # A single bundle would leave nothing to hedge, and too few would leave ranks idle.
        missing = max(0, max(2, ranks) - len(heads))
        options.append((missing, np.add.reduceat(work, first[:-1]).max(), cut, heads, first))
    *_, cut, heads, first = min(options)

    unowned = Bundling(cut, heads, first, [])
    held = np.array([unowned.held(problem, rank) for rank in range(unowned.ranks)])
    owner, load = np.zeros(problem.node_count, np.int64), np.zeros(unowned.ranks)
    for node in np.argsort(held.sum(axis=0), kind="stable"):
        owner[node] = np.where(held[:, node], load, np.inf).argmin()
        load[owner[node]] += node_work[node]
    return Bundling(cut, heads, first, owner.tolist())
