"""Branch-and-price (Claßen, chapter 10), with the robust knapsack's dynamic program as the pricing problem."""

import bisect
import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models import mip
from models.access.links import SiteLoads, maximal_cliques, planning_rule
from models.access.master import Master
from models.access.problem import AccessProblem, Plan, Solved
from models.access.relaxation import Relaxation, Relaxed, starting_prices
from models.access.siting import SiteSearch
from models.solving import Progress, ignore_progress
from scenarios.arrays import Flags, Floats, Ints

STATES = 5000
SMOOTHING = (0.8, 0.4, 0.0)
"""Sets are priced at these mixes of the best prices so far with the master's duals, until one yields a column."""
WHOLE = 1e-6
NODES_PER_HEURISTIC = 10


@dataclass(frozen=True)
class Node:
    built: Flags
    possible: Flags
    links: Flags
    """(S, P): the links still allowed. Branching only ever removes links, so pricing stays a robust knapsack."""
    must_serve: Flags
    prices: Floats
    bound: float = 0.0


def solve_by_pricing(
    problem: AccessProblem, options: mip.SolveOptions, start: Plan | None = None, local_search: bool = True
) -> Solved:
    """Solve a problem without nights, on links without interference."""
    return _Tree(problem, options).solve(start, local_search)


class _Tree:
    def __init__(self, problem: AccessProblem, options: mip.SolveOptions) -> None:
        self.problem, self.options, self.deadline = problem, options, options.deadline
        self.sites = SiteSearch(problem, planning_rule(problem), options)
        self.master = Master(problem, maximal_cliques(problem.conflicts).astype(float))
        self.loads = SiteLoads.of(problem, np.arange(problem.sites), problem.clear_levels)
        self.closed, self.nodes = np.inf, 0

    def solve(self, start: Plan | None, local_search: bool) -> Solved:
        problem, order, everywhere = self.problem, itertools.count(), np.arange(self.problem.sites)
        if start is not None:
            self.sites.offer(start)
        if local_search:
            self.sites.start(self.deadline.share(0.2))
        self.master.add_sets(everywhere, self.sites.best.server == everywhere[:, None])
        prices = np.append(starting_prices(problem), np.zeros(len(self.master.cliques)))
        links = np.isfinite(self.loads.usual)
        root = Node(problem.required, np.ones(problem.sites, bool), links, np.zeros(problem.points, bool), prices)
        warm, _, bound = self.relaxation(root).ascend(prices, 0.0, self.sites.enough, 150, self.deadline, pace=2.0)
        queue, root_bound = [(0.0, 0, replace(root, prices=warm.prices, bound=max(0.0, bound)))], None

        def proved() -> float:
            return min(self.sites.value, problem.round_bound(min([self.closed, *(node.bound for *_, node in queue)])))

        while queue and not self.deadline.passed:
            for child in self.explore(heapq.heappop(queue)[2]):
                heapq.heappush(queue, (problem.round_bound(child.bound), -1 - next(order), child))
            root_bound = proved() if root_bound is None else root_bound
            self.options.progress(Progress("branch-and-price", self.sites.value, proved()))
        return Solved(self.sites.best, proved(), self.nodes, root_bound)

    def relaxation(self, node: Node) -> Relaxation:
        """A point that must be served keeps a penalty that no good plan can afford, so the master stays feasible."""
        problem, sites = self.problem, np.flatnonzero(node.possible)
        loads = SiteLoads.of(problem, sites, (problem.clear_levels * node.links)[sites])
        penalty = problem.penalty + node.must_serve * 2 * self.sites.value
        cliques = self.master.cliques[:, sites]
        return Relaxation(loads, problem.cost[sites], node.built[sites], cliques, penalty, 0, len(sites))

    def explore(self, node: Node) -> Iterator[Node]:
        values = None
        if node.bound <= self.sites.enough:
            self.nodes += 1
            node, values = self.generate_columns(node)
        if values is not None:
            built, unserved, serves = self.master.split(values)
            if _most_fractional(built) is None and _most_fractional(serves) is None:
                self.sites.offer(self.master.plan(np.flatnonzero(built > 0.5), serves[built > 0.5] > 0.5))
            elif self.nodes % NODES_PER_HEURISTIC == 1:
                share = self.deadline.share(0.05)
                options = replace(self.options, solver="highs", deadline=share, progress=ignore_progress, node_limit=20)
                self.sites.offer(self.master.combine(built > 0.5, options))
            if node.bound <= self.sites.enough and (children := list(self.branch(node, built, unserved, serves))):
                yield from children
                return
        self.closed = min(self.closed, node.bound)

    def generate_columns(self, node: Node) -> tuple[Node, Floats | None]:
        """Price until the Lagrangian bound shows that more columns cannot change the rounded bound."""
        problem, relaxation = self.problem, self.relaxation(node).with_states(STATES)
        self.master.restrict(node.built, node.possible, node.links, relaxation.penalty)
        best = relaxation.at(
            np.append(np.minimum(node.prices[: problem.points], relaxation.penalty), node.prices[problem.points :])
        )
        while True:
            node = replace(node, prices=best.prices, bound=max(node.bound, best.bound))
            solution = self.master.lp.solve(self.deadline)
            if node.bound > self.sites.enough or solution.duals is None or solution.objective is None:
                return node, None
            if problem.round_bound(node.bound) >= problem.round_bound(solution.objective) - 1e-7 * self.sites.value:
                return node, solution.values
            point_dual, site_dual, clique_dual = np.split(solution.duals, np.cumsum([problem.points, problem.sites]))
            duals = np.append(np.clip(point_dual, 0, relaxation.penalty), np.maximum(-clique_dual, 0))
            for smoothing in SMOOTHING:
                relaxed = relaxation.at(smoothing * best.prices + (1 - smoothing) * duals)
                best = max(best, relaxed, key=lambda candidate: candidate.bound)
                if self.add_columns(relaxation.loads, relaxed, point_dual, site_dual):
                    break
            else:
                return replace(node, prices=best.prices, bound=max(node.bound, best.bound)), solution.values

    def add_columns(self, loads: SiteLoads, relaxed: Relaxed, point_dual: Floats, site_dual: Floats) -> int:
        """Add the packings with a negative reduced cost, each extended by the lightest points that still fit."""
        rows = np.flatnonzero(relaxed.taken @ point_dual > site_dual[loads.sites] + 1e-8 * self.sites.value)
        members = relaxed.taken[rows] > 0.5
        for row, points in zip(rows.tolist(), members, strict=True):
            spare = np.flatnonzero(~points & np.isfinite(loads.usual[row]))
            points[_fitting_prefix(loads, row, points, spare[np.argsort(loads.usual[row, spare])])] = True
        return self.master.add_sets(loads.sites[rows], members)

    def branch(self, node: Node, built: Floats, unserved: Floats, serves: Floats) -> Iterator[Node]:
        """On a site if one is fractional, else on whether a point is served, else on a link."""
        sites, points = np.arange(self.problem.sites), np.arange(self.problem.points)
        if (site := _most_fractional(built)) is not None:
            yield replace(node, possible=node.possible & (sites != site))
            yield replace(node, built=node.built | (sites == site))
            return
        if (point := _most_fractional(np.where(node.must_serve, 0.0, unserved))) is not None:
            yield replace(node, links=node.links & (points != point))
            yield replace(node, must_serve=node.must_serve | (points == point))
            return
        settled = node.links & (node.links.sum(axis=0) == 1) & node.must_serve
        undecided = np.where(settled, 0.0, serves)
        link = _most_fractional(undecided)
        if link is None and _most_fractional(serves) is not None and undecided.max() > WHOLE:
            link = int(undecided.argmax())
        if link is not None:
            site, point = divmod(link, len(points))
            yield replace(node, links=node.links & ~np.outer(sites == site, points == point))
            if self.loads.fits(site, np.flatnonzero(settled[site] | (points == point))):
                only_here = node.links & ~np.outer(sites != site, points == point)
                yield replace(node, links=only_here, must_serve=node.must_serve | (points == point))


def _most_fractional(values: Floats) -> int | None:
    distance = np.minimum(values, 1 - values).ravel()
    return int(distance.argmax()) if distance.max() > WHOLE else None


def _fitting_prefix(loads: SiteLoads, row: int, members: Flags, spare: Ints) -> Ints:
    held = np.flatnonzero(members)
    sizes = range(1, len(spare) + 1)
    return spare[: bisect.bisect(sizes, False, key=lambda size: not loads.fits(row, np.append(held, spare[:size])))]
