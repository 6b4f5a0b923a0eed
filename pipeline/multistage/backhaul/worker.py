"""One rank of the backhaul's progressive hedging. mpi-sppy runs the iteration; our search solves the scenarios."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.extensions.extension import Extension
from mpisppy.opt.ph import PH

from models.backhaul.multistage.problem import HopProblem
from models.backhaul.multistage.search import Effort, HopSearch
from models.backhaul.radio import Ints
from pipeline.mpi.rank import Rank
from pipeline.multistage.hedging.sppy import attach_nodes, make_hedging
from pipeline.multistage.hedging.tree import HedgingTree, Scenario

SCENARIO_EFFORT = Effort(sweeps=10, heat=0.04)


class ScenarioSolver:
    """A scenario's path, and the Pyomo model through which mpi-sppy sees its licence levels."""

    def __init__(self, problem: HopProblem, scenario: Scenario, width: Ints, start: Ints, seed: int) -> None:
        self.path = np.array(scenario.path)
        self.search = HopSearch(problem.along(self.path), seed, start[self.path])
        self.feed = start[self.path]
        self.distance: np.ndarray = np.zeros(len(self.path))
        # mpi-sppy wants as many shared variables in every scenario, so each stage is padded to its largest node.
        first = np.append(0, np.cumsum(width))
        self.stage, self.hop = np.nonzero(problem.usable[self.path[: len(width)]])
        self.variable = first[self.stage] + np.arange(len(self.stage)) - np.searchsorted(self.stage, self.stage)
        model = self.model = pyo.ConcreteModel()
        model.level = pyo.Var(range(first[-1]), initialize=0.0)
        model.cost = pyo.Objective(expr=0.0)
        self._levels = list(model.level.values())
        attach_nodes(model, scenario, lambda stage: self._levels[first[stage.number - 1] : first[stage.number]])

    def solve(self, rank: Rank, is_first: bool) -> None:
        problem, shared = self.search.problem, self.model._mpisppy_model
        keys = list(self.model._mpisppy_data.nonant_indices)
        weight, mean = (np.array([values[keys[index]].value for index in self.variable], float) for values in
                        (shared.W, shared.xbars))  # fmt: skip
        levels = np.arange(problem.level_count)
        surcharge = np.zeros((len(problem.head), len(self.path), len(levels)))
        if not is_first:
            # A level takes few values, so the proximal term is exact as a table.
            penalty = weight[:, None] * levels + rank.job["rho"] / 2 * (levels - mean[:, None]) ** 2
            surcharge[self.hop, self.stage] = penalty * problem.money_scale[self.stage, None]
        plan = self.search.run(SCENARIO_EFFORT, rank.deadline, surcharge)
        held = plan.level[self.stage, self.hop]
        for index, level in zip(self.variable.tolist(), held.tolist(), strict=True):
            self._levels[index].set_value(float(level), skip_validation=True)
        self.feed = plan.feed
        self.distance = np.bincount(self.stage, np.abs(held - mean), len(self.path))


class _Hedging(PH):
    """PH with our solver in place of a Pyomo one. The options hold the rank and its solvers."""

    def _create_solvers(self, presolve: bool = True) -> None:
        for model in self.local_scenarios.values():
            model._solver_plugin = None

    def _check_prox_solver_capability(self) -> None:
        """Our solver takes any proximal term."""

    def attach_PH_to_objective(self, *_: Any, **__: Any) -> None:
        """Our solver reads the weights and means itself."""

    def solve_one(self, solver_options: Any, name: str, model: Any, **_: Any) -> float:
        self.options["solvers"][name].solve(self.options["rank"], is_first=self._PHIter == 0)
        model._mpisppy_data.solution_available = True
        model._mpisppy_data.outer_bound = -math.inf  # A search proves nothing.
        return 0.0


class _Consensus(Extension):
    """Sends the parent, after each iteration, every node's feeds in the scenario that is nearest to the mean."""

    def enditer(self) -> None:
        options = self.opt.options
        rank = options["rank"]
        nearest: dict[int, tuple[float, Ints]] = {}
        for solver in options["solvers"].values():
            for node, distance, feed in zip(solver.path.tolist(), solver.distance, solver.feed, strict=True):
                if node not in nearest or distance < nearest[node][0]:
                    nearest[node] = distance, feed
        if parts := rank.comm.gather(nearest):
            nodes = range(max(max(part) for part in parts) + 1)
            feed = [min((part[node] for part in parts if node in part), key=lambda pair: pair[0])[1] for node in nodes]
            rank.send({"iteration": self.opt._PHIter, "disagreement": self.opt.conv, "feed": np.array(feed)})

    def miditer(self) -> None:
        if self.opt.options["rank"].should_stop():
            self.opt.options["convthresh"] = math.inf


def main(rank: Rank) -> int:
    """Return how many scenarios this rank solved."""
    problem, start = HopProblem.load(Path(rank.job["problem"])), np.load(rank.job["start"])
    tree = HedgingTree.from_parents(problem.parent, problem.probability)
    hop_count = problem.usable.sum(axis=1)
    width = np.ones(len(tree.scenarios[0].stages), np.int64)
    for scenario in tree.scenarios:
        counts = hop_count[list(scenario.path[: len(width)])]
        width[: len(counts)] = np.maximum(width[: len(counts)], counts)
    solvers = {
        scenario.name: ScenarioSolver(problem, scenario, width, start, rank.job["seed"] + scenario.leaf)
        for scenario in tree.scenarios_of(rank.index, rank.size)
    }
    options = {
        "solver_name": "foresite",
        "PHIterLimit": rank.job["iterations"],
        "defaultPHrho": rank.job["rho"],
        "convthresh": -1.0,  # The parent decides when to stop.
        "verbose": False,
        "display_progress": False,
        "rank": rank,
        "solvers": solvers,
    }
    hedging = make_hedging(tree, options, lambda name: solvers[name].model, rank.comm, _Hedging, extensions=_Consensus)
    hedging.ph_main(finalize=False)
    return len(solvers)
