"""Branch-and-bound over the sites, with Lagrangian bounds and local search.

The first branches fix how many sites are built, which closes most of the gap, and later ones fix single sites.
Fixing a site also fixes the interference that it causes, so the same tree solves the treatments of interference
exactly. Where all sites are fixed and the bound still falls short, a MIP solver settles the assignment.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models import mip
from models.access.assign import price_sites
from models.access.compact import solve_compact
from models.access.links import LevelRule, SiteLoads, maximal_cliques
from models.access.problem import AccessProblem, Plan, Solved
from models.access.relaxation import Relaxation, starting_prices
from models.access.siting import SiteSearch
from models.solving import Progress, ignore_progress
from scenarios.arrays import Flags, Floats

ROOT_TURNS, NODE_TURNS, LEAF_TURNS = 150, 40, 200
LEAF_STATES = 2000
NODES_PER_SHAKE = 25
AIM = 0.2
"""A node aims to raise its bound by at most this share of the best value."""


@dataclass(frozen=True)
class Node:
    built: Flags
    possible: Flags
    """The built sites and the undecided ones."""
    fewest: int
    most: int
    prices: Floats
    bound: float = 0.0
    depth: int = 0
    stubborn: bool = False
    """All sites are decided, and the relaxation has done what it can."""


def solve_by_search(
    problem: AccessProblem, rule: LevelRule, options: mip.SolveOptions, start: Plan | None = None
) -> Solved:
    """Solve a problem without nights on the links that `rule` gives. `start` must be feasible under the rule."""
    return _Tree(problem, rule, options, start).solve()


class _Tree:
    def __init__(self, problem: AccessProblem, rule: LevelRule, options: mip.SolveOptions, start: Plan | None) -> None:
        self.problem, self.rule, self.options, self.deadline = problem, rule, options, options.deadline
        self.sites = SiteSearch(problem, rule, options)
        if start is not None:
            self.sites.offer(start)
        self.cliques = maximal_cliques(problem.conflicts).astype(float)
        self.penalties_alone = replace(problem, cost=np.zeros(problem.sites))
        self.closed = np.inf
        """The least bound among the parts of the tree that were given up."""
        self.nodes = 0

    def solve(self) -> Solved:
        problem, order = self.problem, itertools.count()
        self.sites.start(self.deadline.share(0.3))
        prices = np.append(starting_prices(problem), np.zeros(len(self.cliques)))
        root = Node(problem.required, np.ones(problem.sites, bool), 0, problem.sites, prices)
        queue, root_bound = [(0.0, next(order), root)], None
        while queue and not self.deadline.passed:
            children = list(self.explore(heapq.heappop(queue)[2], last=not queue))
            for child in children:
                # A MIP costs as much as many nodes, and a better plan from elsewhere may make it needless.
                rank = child.bound + child.stubborn * 0.02 * self.sites.value
                heapq.heappush(queue, (rank, -next(order), child))
            if root_bound is None:
                root_bound = self.bound(children)
            if self.nodes % NODES_PER_SHAKE == 1 and queue:
                self.sites.shake(self.deadline.share(0.1))
                self.options.progress(
                    Progress("branch-and-bound", self.sites.value, self.bound([n for *_, n in queue]))
                )
        return Solved(self.sites.best, self.bound([node for *_, node in queue]), self.nodes, root_bound)

    def bound(self, waiting: list[Node]) -> float:
        lowest = min([self.closed, *(node.bound for node in waiting)])
        return min(self.sites.value, self.problem.round_bound(lowest))

    def close(self, bound: float) -> None:
        self.closed = min(self.closed, bound)

    def explore(self, given: Node, last: bool) -> Iterator[Node]:
        node = self.propagate(given)
        if node is None:
            return
        if node.bound > self.sites.enough:
            return self.close(node.bound)
        self.nodes += 1
        if node.stubborn:
            return self.settle(node, 1.0 if last else 0.3)
        sites = np.flatnonzero(node.possible)
        loads = SiteLoads.of(self.problem, sites, self.rule(sites, node.built))
        fixed, cost, penalty = node.built[sites], self.problem.cost[sites], self.problem.penalty
        relaxation = Relaxation(loads, cost, fixed, self.cliques[:, sites], penalty, node.fewest, node.most)
        if fixed.all():
            yield from self.explore_leaf(node, relaxation)
            return
        turns, pace = (ROOT_TURNS, 2.0) if node.fewest < node.most or node.depth == 0 else (NODE_TURNS, 1.0)
        aim = min(self.sites.enough, node.bound + AIM * self.sites.value)
        relaxed, use, bound = relaxation.ascend(node.prices, aim, self.sites.enough, turns, self.deadline, pace)
        bound = max(node.bound, bound, np.sort(np.where(fixed, 0, cost))[: node.fewest].sum() + cost[fixed].sum())
        node = replace(node, prices=relaxed.prices, bound=bound, depth=node.depth + 1)
        if node.bound <= self.sites.enough:
            preference = np.zeros(self.problem.sites)
            preference[sites] = use + fixed
            self.sites.consider(self.sites.allowed(preference, round(use.sum())))
        if node.bound > self.sites.enough:
            return self.close(node.bound)

        flipped = relaxation.bounds_if_flipped(relaxed)
        forced = ~fixed & (flipped > self.sites.enough)
        self.close(flipped[forced].min(initial=np.inf))
        built, possible = node.built.copy(), node.possible.copy()
        built[sites[forced & relaxed.chosen]], possible[sites[forced & ~relaxed.chosen]] = True, False
        node, free = replace(node, built=built, possible=possible), ~fixed & ~forced
        if not free.any():
            yield node
        elif node.fewest < node.most:
            split = int(np.clip(use.sum(), node.fewest, node.most - 1))
            yield from (replace(node, most=split), replace(node, fewest=split + 1))
        else:
            pick = int(np.argmax(np.where(free, use, -np.inf)))
            site, against = np.arange(len(built)) == sites[pick], max(node.bound, flipped[pick])
            yield replace(node, possible=possible & ~site, bound=against if relaxed.chosen[pick] else node.bound)
            yield replace(node, built=built | site, bound=node.bound if relaxed.chosen[pick] else against)

    def propagate(self, node: Node) -> Node | None:
        """Draw the consequences of conflicts and of the count of sites. None if they leave no plan."""
        conflicts, built = self.problem.conflicts, node.built
        possible = built if built.sum() == node.most else node.possible & ~conflicts[built].any(axis=0)
        if possible.sum() == node.fewest:
            built = built | possible
        fewest, most = max(node.fewest, int(built.sum())), min(node.most, int(possible.sum()))
        if fewest > most or conflicts[np.ix_(built, built)].any():
            return None
        return replace(node, built=built, possible=possible, fewest=fewest, most=most)

    def explore_leaf(self, node: Node, relaxation: Relaxation) -> Iterator[Node]:
        cost = float(self.problem.cost[node.built].sum())
        self.sites.consider(node.built)
        estimate = price_sites(relaxation.loads, self.problem.penalty, rounds=60)
        if estimate.penalties > 0:
            node = replace(node, prices=np.append(estimate.point_price, np.zeros(len(self.cliques))))
        for attempt in (relaxation, relaxation.with_states(LEAF_STATES)):
            enough = self.sites.enough
            relaxed, _, bound = attempt.ascend(node.prices, enough, enough, LEAF_TURNS, self.deadline)
            bound = cost + self.penalties_alone.round_bound(bound - cost)
            node = replace(node, prices=relaxed.prices, bound=max(node.bound, bound))
            if node.bound <= self.sites.enough:
                self.sites.assign(node.built, patience=60)
            if node.bound > self.sites.enough:
                return self.close(node.bound)
        yield replace(node, stubborn=True)

    def settle(self, node: Node, share: float) -> None:
        problem, sites = self.problem, np.flatnonzero(node.built)
        levels = np.zeros((problem.sites, problem.points), np.int64)
        levels[sites] = self.rule(sites, node.built)
        cost = np.where(node.built, problem.cost, 0.0)
        fixed = replace(problem, required=node.built, cost=cost, conflicts=np.zeros_like(problem.conflicts))
        options = replace(self.options, deadline=self.deadline.share(share), progress=ignore_progress)
        loads = SiteLoads.of(problem, sites, levels[sites])
        start = self.sites.assign(node.built, patience=60)
        solved = solve_compact(fixed, options, start, levels, cuts=False, cutoff=self.sites.enough)
        # The MIP solver's tolerances are wider than the evaluator's.
        server = solved.plan.server
        if all(loads.fits(row, np.flatnonzero(server == site)) for row, site in enumerate(sites)):
            self.sites.offer(Plan(node.built, server))
        self.close(max(node.bound, solved.bound))
