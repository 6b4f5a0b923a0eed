"""mpi-sppy's progressive hedging, with a model's own search as its Pyomo solver. Importing it starts MPI."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from mpisppy.extensions.extension import Extension
from mpisppy.opt.ph import PH
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils.sputils import _ScenTree
from numpy.typing import ArrayLike
from pyomo.opt import SolutionStatus, SolverResults, TerminationCondition

from pipeline.multistage.hedging.tree import HedgingTree, Scenario, Stage
from scenarios.arrays import Floats

SOLVER = "foresite"


@dataclass(frozen=True)
class HedgingTerms:
    """What hedging adds to a scenario's cost for a shared variable x: `weight * x + rho / 2 * (x - average) ** 2`."""

    weight: Floats
    average: Floats
    rho: Floats

    def cost(self, values: Floats) -> Floats:
        """Return that for each variable (rows) at each of a few values (columns)."""
        return self.weight[:, None] * values + self.rho[:, None] / 2 * (values - self.average[:, None]) ** 2

    @property
    def binary_cost(self) -> Floats:
        """Of 1 against 0."""
        return self.weight + self.rho / 2 * (1 - 2 * self.average)


class SharedVariables:
    """A scenario's Pyomo model, with `widths[stage]` variables in each stage and hedging's terms for them.

    They are numbered through from the root down, and a shorter array of values leaves the later ones as they are.
    """

    def __init__(self, scenario: Scenario, widths: Sequence[int]) -> None:
        first, model = np.append(0, np.cumsum(widths)), pyo.ConcreteModel(scenario.name)
        model.shared = pyo.Var(range(first[-1]), initialize=0.0)
        model.cost = pyo.Objective(expr=0 * model.shared[0])
        model.solve_scenario = lambda: None  # Iteration 0 only sets mpi-sppy up.
        self.model, self._variables = model, list(model.shared.values())
        attach_nodes(model, scenario, lambda stage: self._variables[first[stage.number - 1] : first[stage.number]])

    @property
    def terms(self) -> HedgingTerms:
        return HedgingTerms(self.weights, self._read("xbars"), self._read("rho"))

    @property
    def weights(self) -> Floats:
        return self._read("W")

    def set_values(self, values: ArrayLike) -> None:
        for variable, value in zip(self._variables, _flat(values), strict=False):
            variable.set_value(value, skip_validation=True)

    def set_weights(self, weights: ArrayLike) -> None:
        self._store("W", weights)

    def set_rho(self, rho: ArrayLike) -> None:
        self._store("rho", rho)

    def _store(self, parameter: str, values: ArrayLike) -> None:
        by_variable = zip(self.model._mpisppy_data.nonant_indices, _flat(values), strict=False)
        getattr(self.model._mpisppy_model, parameter).store_values(dict(by_variable))

    def _read(self, parameter: str) -> Floats:
        values = getattr(self.model._mpisppy_model, parameter).extract_values()
        return np.array([values[key] for key in self.model._mpisppy_data.nonant_indices], np.float64)


class Hedging:
    """mpi-sppy keeps the averages and weights of this rank's scenarios, and calls back to have each one solved."""

    def __init__(self, tree: HedgingTree, scenarios: Mapping[Scenario, SharedVariables], comm: Any) -> None:
        options = {"solver_name": SOLVER, "PHIterLimit": 1 << 30, "defaultPHrho": 1.0, "convthresh": -1.0}
        options |= {"verbose": False, "display_progress": False, "turn_off_names_check": True}
        self._scenarios = scenarios
        self._ph = make_hedging(
            tree, options, lambda name: scenarios[tree.scenario(name)].model, comm, extensions=_Callback
        )
        # The searches read the terms as arrays, so Pyomo need not build them as expressions.
        self._ph.PH_Prep(attach_duals=False, attach_prox=False)
        self._ph.Iter0()

    @property
    def disagreement(self) -> float:
        """The variables' mean distance from their averages, when this iteration began."""
        return float(self._ph.conv)

    def iterate(self, solve: Callable[[Scenario], None], go_on: Callable[[], bool]) -> None:
        """Collective. `solve` sets a scenario's new values, and `go_on` is asked after each iteration."""

        def after_iteration() -> None:
            # Every distance from the average is below an infinite threshold, which ends mpi-sppy's loop.
            self._ph.options["convthresh"] = -1.0 if go_on() else math.inf

        for scenario, shared in self._scenarios.items():
            shared.model.solve_scenario = partial(solve, scenario)
        self._ph.extobject.after_iteration, self._ph.options["convthresh"] = after_iteration, -1.0
        self._ph.iterk_loop()


def _flat(values: ArrayLike) -> list[float]:
    return np.asarray(values, np.float64).ravel().tolist()


@pyo.SolverFactory.register(SOLVER, doc="A search for one scenario's plan")
class KernelSolver:
    """The Pyomo model holds the shared variables and hedging's terms; the kernels hold the rest of the subproblem."""

    def __init__(self, **_: Any) -> None:
        self.options: dict[str, Any] = {}

    def solve(self, model: Any, **_: Any) -> SolverResults:
        model.solve_scenario()
        results = SolverResults()
        results.solver.termination_condition = TerminationCondition.feasible
        solution = results.solution.add()
        solution.status, solution._cuid = SolutionStatus.feasible, True  # The values are in the model already.
        results.problem.lower_bound = -np.inf  # A heuristic proves nothing, so mpi-sppy gets no bound from it.
        return results


class _Callback(Extension):
    after_iteration: Callable[[], None]

    def enditer(self) -> None:
        self.after_iteration()


def attach_nodes(
    model: Any,
    scenario: Scenario,
    variables: Callable[[Stage], Sequence[Any]],
    cost: Callable[[Stage], Any] = lambda stage: 0,
) -> None:
    """Tell mpi-sppy a scenario's probability, and which variables it shares in each node."""
    model._mpisppy_probability = scenario.probability
    model._mpisppy_node_list = [
        ScenarioNode(
            stage.name,
            stage.conditional_probability,
            stage.number,
            cost(stage),
            list(variables(stage)),
            model,
            parent_name=stage.parent_name,
        )
        for stage in scenario.stages
    ]


def make_hedging(
    tree: HedgingTree,
    options: dict[str, Any],
    scenario_creator: Callable[..., Any],
    comm: Any,
    ph_class: type = PH,
    **arguments: Any,
) -> Any:
    """Build mpi-sppy's PH, with each rank holding the scenarios of `tree.scenarios_of`."""

    def calculate_scenario_ranks(hedging: Any) -> None:
        slices = tree.slices(hedging.n_proc)
        hedging._scenario_tree = _ScenTree(hedging.all_nodenames, hedging.all_scenario_names)
        hedging.nonleaves = {node.name: node for node in hedging._scenario_tree.nonleaves}
        hedging.scenario_names_to_rank = tree.ranks_by_node(hedging.n_proc)
        hedging._rank_slices = [list(numbers) for numbers in slices]
        rank_of = {number: rank for rank, numbers in enumerate(slices) for number in numbers}
        hedging._scenario_slices = [rank_of[number] for number in range(len(rank_of))]
        hedging.local_scenario_names = [tree.scenarios[number].name for number in slices[hedging.cylinder_rank]]

    exact = type(ph_class.__name__, (ph_class,), {"_calculate_scenario_ranks": calculate_scenario_ranks})
    hedging = exact(
        options, tree.scenario_names, scenario_creator, all_nodenames=tree.all_nodenames, mpicomm=comm, **arguments
    )
    total = comm.allreduce(math.fsum(model._mpisppy_probability for model in hedging.local_scenarios.values()))
    if not math.isclose(total, 1.0, abs_tol=1e-9):
        raise ValueError(f"the probabilities of the scenarios on all ranks sum to {total}")
    return hedging
