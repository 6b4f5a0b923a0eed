"""The mpi-sppy plumbing that every progressive hedging shares. Importing it starts MPI, so only ranks do."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from mpisppy.opt.ph import PH
from mpisppy.scenario_tree import ScenarioNode
from mpisppy.utils.sputils import _ScenTree

from pipeline.multistage.hedging.tree import HedgingTree, Scenario, Stage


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
