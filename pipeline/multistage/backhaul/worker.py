"""One rank of the backhaul's progressive hedging. mpi-sppy runs the iteration; our search solves the scenarios."""

import itertools

import numpy as np

from models.backhaul.multistage.problem import HopProblem
from models.backhaul.multistage.search import Effort, HopSearch
from pipeline.mpi.rank import Rank
from pipeline.multistage.backhaul.solve import Consensus, HopJob
from pipeline.multistage.hedging.sppy import Hedging, SharedVariables
from pipeline.multistage.hedging.tree import HedgingTree, Scenario
from scenarios.arrays import Ints

SCENARIO_EFFORT = Effort(sweeps=10, heat=0.04)


class ScenarioSolver:
    """The search along one scenario's path. Its hops' licence levels are the variables that hedging sees."""

    def __init__(self, problem: HopProblem, scenario: Scenario, width: Ints, start: Ints, seed: int) -> None:
        self.path = np.array(scenario.path)
        self.search = HopSearch(problem.along(self.path), seed, start[self.path])
        self.feed = start[self.path]
        self.distance: np.ndarray = np.zeros(len(self.path))
        # mpi-sppy wants as many shared variables in every scenario, so each stage is padded to its largest node.
        first = np.append(0, np.cumsum(width))
        self.stage, self.hop = np.nonzero(problem.usable[self.path[: len(width)]])
        self.variable = first[self.stage] + np.arange(len(self.stage)) - np.searchsorted(self.stage, self.stage)
        self.shared = SharedVariables(scenario, width.tolist())
        self.model = self.shared.model

    def solve(self, rank: Rank, is_first: bool) -> None:
        problem, terms = self.search.problem, self.shared.terms
        surcharge = np.zeros((len(problem.head), len(self.path), problem.level_count))
        if not is_first:
            # A level takes few values, so the proximal term is exact as a table.
            penalty = terms.cost(np.arange(problem.level_count, dtype=np.float64))[self.variable]
            surcharge[self.hop, self.stage] = penalty * problem.money_scale[self.stage, None]
        plan = self.search.run(SCENARIO_EFFORT, rank.deadline, surcharge)
        levels = np.zeros(len(terms.average))
        levels[self.variable], self.feed = plan.level[self.stage, self.hop], plan.feed
        self.distance = np.bincount(self.stage, np.abs(levels - terms.average)[self.variable], len(self.path))
        self.shared.set_values(levels)


def main(rank: Rank) -> int:
    """Return how many scenarios this rank solved."""
    job = HopJob.model_validate(rank.job)
    problem, start = HopProblem.load(job.problem), np.load(job.start)
    tree = HedgingTree.from_parents(problem.parent, problem.probability)
    hop_count = problem.usable.sum(axis=1)
    width = np.ones(len(tree.scenarios[0].stages), np.int64)
    for scenario in tree.scenarios:
        counts = hop_count[list(scenario.path[: len(width)])]
        width[: len(counts)] = np.maximum(width[: len(counts)], counts)
    mine, iterations = tree.scenarios_of(rank.index, rank.size), itertools.count(1)
    solvers = {scenario: ScenarioSolver(problem, scenario, width, start, job.seed + scenario.leaf) for scenario in mine}
    hedging = Hedging(tree, {scenario: solver.shared for scenario, solver in solvers.items()}, rank.comm)
    for solver in solvers.values():
        solver.solve(rank, is_first=True)
        solver.shared.set_rho(np.full(width.sum(), job.rho))

    def go_on() -> bool:
        iteration = next(iterations)
        if feed := _most_typical_feeds(rank, list(solvers.values())):
            rank.send(Consensus(iteration=iteration, disagreement=hedging.disagreement, feed=feed))
        return not rank.should_stop() and iteration < job.iterations

    if not rank.should_stop():
        hedging.iterate(lambda scenario: solvers[scenario].solve(rank, is_first=False), go_on)
    return len(solvers)


def _most_typical_feeds(rank: Rank, solvers: list[ScenarioSolver]) -> list[list[int]]:
    """Return, on the first rank, every node's feeds in the scenario that is nearest to the mean there."""
    mine = [row for solver in solvers for row in zip(solver.path.tolist(), solver.distance, solver.feed, strict=True)]
    nearest: dict[int, list[int]] = {}
    for node, _, feed in sorted(itertools.chain(*rank.comm.gather(mine) or ()), key=lambda row: row[:2]):
        nearest.setdefault(node, feed.tolist())
    return list(nearest.values())
