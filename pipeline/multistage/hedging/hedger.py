"""mpi-sppy's progressive hedging, with our kernels as its Pyomo solver. Importing it starts MPI."""

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pyomo.environ as pyo
from mpisppy.extensions.extension import Extension
from pyomo.opt import SolutionStatus, SolverResults, TerminationCondition
from pyomo.repn import generate_standard_repn

from models.rollout.hedging.bundles import Bundling
from models.rollout.hedging.planner import Weights
from models.rollout.problem import Flags, Floats, RolloutProblem
from pipeline.multistage.hedging.sppy import attach_nodes, make_hedging
from pipeline.multistage.hedging.tree import HedgingTree

Value = TypeVar("Value")
SOLVER = "foresite_rollout"


class MpiTeam:
    def __init__(self, comm: Any) -> None:
        self._comm = comm

    def _meet(self) -> None:
        """Wait without spinning, as MPI would: ranks may share their cores with each other."""
        request, patience = self._comm.Ibarrier(), time.monotonic() + 0.002
        while not request.Test():
            if time.monotonic() < patience:
                os.sched_yield()
            else:
                time.sleep(1e-4)

    def total(self, values: Floats) -> Floats:
        total = np.empty(values.shape)
        self._meet()
        self._comm.Allreduce(np.ascontiguousarray(values, np.float64), total)
        return total

    def gather(self, value: Value) -> list[Value]:
        self._meet()
        return list(self._comm.allgather(value))


@pyo.SolverFactory.register(SOLVER, doc="Annealing of one bundle's roll-out")
class KernelSolver:
    """The Pyomo model holds the shared variables and hedging's terms; the kernels hold the rest of the subproblem."""

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, Any] = {}

    def solve(self, model: Any, **_: Any) -> SolverResults:
        bundle: _Bundle = model.bundle
        if bundle.solve:
            # With binary variables the proximal term is linear.
            terms = generate_standard_repn(model.cost.expr, quadratic=False)
            coefficient = dict(zip(map(id, terms.linear_vars), terms.linear_coefs, strict=True))
            cost = np.array([coefficient.get(id(variable), 0.0) for variable in bundle.variables])
            bundle.assign(bundle.solve(bundle.head, cost.reshape(len(bundle.nodes), -1)))
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition.feasible
        solution = results.solution.add()
        solution.status, solution._cuid = SolutionStatus.feasible, True  # The values are in the model already.
        results.problem.lower_bound = -np.inf  # A heuristic proves nothing, so mpi-sppy gets no bound from it.
        return results


@dataclass
class _Bundle:
    head: int
    nodes: list[int]
    keys: list[tuple[str, int]]
    """mpi-sppy's names of the variables."""
    variables: list[Any]
    solve: Callable[[int, Floats], Flags] | None = None

    def assign(self, values: np.ndarray) -> None:
        for variable, value in zip(self.variables, values.astype(float).ravel().tolist(), strict=True):
            variable.set_value(value, skip_validation=True)


@dataclass(frozen=True)
class _DealtTree(HedgingTree):
    """Bundles go to ranks by their work, not by their number."""

    dealt: list[list[int]]

    def slices(self, size: int) -> Sequence[Sequence[int]]:
        return self.dealt


class _Callback(Extension):
    after_iteration: Callable[[], None]

    def enditer(self) -> None:
        self.after_iteration()


class SppyHedger:
    """Each bundle is one of mpi-sppy's scenarios."""

    def __init__(self, problem: RolloutProblem, bundling: Bundling, comm: Any) -> None:
        upper, sites = np.flatnonzero(problem.stage <= bundling.stage), range(problem.site_count)
        parent = np.append(-1, np.searchsorted(upper, problem.parent[upper[1:]]))
        probability = np.maximum(problem.probability[upper], 1e-12)  # mpi-sppy divides by it.
        plain = HedgingTree.from_parents(parent, probability / probability[~np.isin(range(len(upper)), parent)].sum())
        number = {int(upper[scenario.leaf]): index for index, scenario in enumerate(plain.scenarios)}
        dealt = [[number[head] for head in heads] for heads in bundling.dealt]
        tree = _DealtTree(plain.scenarios, plain.all_nodenames, dealt)

        def create(name: str) -> Any:
            scenario, model = tree.scenario(name), pyo.ConcreteModel(name)
            model.standing = pyo.Var(range(len(scenario.stages)), sites, domain=pyo.Binary, initialize=0)
            model.cost = pyo.Objective(expr=0 * model.standing[0, 0])
            attach_nodes(model, scenario, lambda stage: [model.standing[stage.number - 1, site] for site in sites])
            real = [stage for stage in scenario.stages if stage.node is not None]
            model.bundle = _Bundle(
                head=int(upper[scenario.leaf]),
                nodes=[int(upper[stage.node]) for stage in real],
                keys=[(stage.name, site) for stage in real for site in sites],
                variables=[model.standing[row, site] for row in range(len(real)) for site in sites],
            )
            return model

        options = {
            "solver_name": SOLVER,
            "PHIterLimit": 1 << 30,
            "defaultPHrho": 1.0,
            "convthresh": -1.0,
            "verbose": False,
            "display_progress": False,
            "linearize_binary_proximal_terms": True,
            "turn_off_names_check": True,
        }
        self._ph = make_hedging(tree, options, create, comm, extensions=_Callback)
        self._models = list(self._ph.local_scenarios.values())
        self._ph.PH_Prep()
        self._ph.Iter0()  # Only sets mpi-sppy up: the first real solves are those of `iterate`.
        self.since = time.monotonic()
        """When the current iteration began."""

    def restart(self, average: Floats | None, weights: Weights | None) -> None:
        for model in self._models:
            bundle = model.bundle
            if average is not None:
                bundle.assign(average[bundle.nodes])
            if weights is not None:
                self._store(model._mpisppy_model.W, bundle, weights[bundle.head])

    def iterate(
        self, solve: Callable[[int, Floats], Flags], penalty: Floats, after_iteration: Callable[[], Floats | None]
    ) -> None:
        def prepare(penalty: Floats | None) -> None:
            self.since = time.monotonic()
            # Every distance from the consensus is below an infinite threshold, which ends mpi-sppy's loop.
            self._ph.options["convthresh"] = np.inf if penalty is None else -1.0
            if penalty is None:
                return
            for model in self._models:
                bundle = model.bundle
                per_variable = np.repeat(penalty[bundle.nodes], len(bundle.keys) // len(bundle.nodes))
                self._store(model._mpisppy_model.rho, bundle, per_variable)

        for model in self._models:
            model.bundle.solve = solve
        self._ph.extobject.after_iteration = lambda: prepare(after_iteration())
        prepare(penalty)
        self._ph.iterk_loop()

    def weights(self) -> Weights:
        return {
            model.bundle.head: np.reshape(
                [model._mpisppy_model.W[key].value for key in model.bundle.keys], (len(model.bundle.nodes), -1)
            )
            for model in self._models
        }

    @staticmethod
    def _store(parameter: Any, bundle: _Bundle, values: Floats) -> None:
        parameter.store_values(dict(zip(bundle.keys, values.ravel().tolist(), strict=True)))
