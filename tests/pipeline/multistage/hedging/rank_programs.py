"""What the tests of hedging run on the ranks."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pyomo.environ as pyo

from models.multistage.bundles import Bundling
from pipeline.multistage.hedging.hedger import SppyHedger
from pipeline.multistage.hedging.sppy import Hedging, HedgingTerms, SharedVariables, attach_nodes, make_hedging
from pipeline.multistage.hedging.tree import HedgingTree


def in_turn(rank):
    """Run each program that the job names, since starting ranks takes longer than any of them."""
    return {name: globals()[name](replace(rank, job=job)) for name, job in rank.job.items()}


def average(rank):
    """Each scenario wants every decision on its path to equal its leaf's number, so averages are known."""
    answers = []
    for parent, probability in rank.job["trees"]:
        tree = HedgingTree.from_parents(parent, probability)

        def create(name, tree=tree):
            scenario, model = tree.scenario(name), pyo.ConcreteModel()
            model.level = pyo.Var(range(1, len(scenario.stages) + 1), initialize=scenario.leaf)
            model.cost = pyo.Objective(expr=sum(model.level.values()))
            attach_nodes(model, scenario, lambda shared: [model.level[shared.number]])
            return model

        options = {"solver_name": "highs", "PHIterLimit": 1, "defaultPHrho": 1, "convthresh": 0, "verbose": False}
        options |= {"display_progress": False, "iter0_solver_options": {}, "iterk_solver_options": {}}
        hedging = make_hedging(tree, options, create, rank.comm)
        hedging.Compute_Xbar()
        answers.append(
            {
                stage.node: model._mpisppy_model.xbars[stage.name, 0].value
                for name, model in hedging.local_scenarios.items()
                for stage in tree.scenario(name).stages
                if stage.node is not None
            }
        )
    return answers


def nearest_to_targets(rank):
    """Hedge with all terms, and with each of two left out."""
    return {without: _nearest_to_targets(rank, without) for without in ("nothing", "weight", "rho")}


def _nearest_to_targets(rank, without):
    """A variable costs `(x - target) ** 2 / 2`, where its target is its scale times the scenario's leaf."""
    job, tree = rank.job, HedgingTree.from_parents(*rank.job["tree"])
    scale, points = np.array(job["scale"]), np.array([-1.0, 1.0])
    shared = {own: SharedVariables(own, job["widths"]) for own in tree.scenarios_of(rank.index, rank.size)}
    hedging, values, disagreement = Hedging(tree, shared, rank.comm), {}, []
    for variables in shared.values():
        variables.set_rho(np.full(len(scale), job["rho"]))

    def solve(scenario):
        terms = shared[scenario].terms
        if without != "nothing":
            terms = replace(terms, **{without: np.zeros(len(scale))})
        left, right = ((points - scenario.leaf * scale[:, None]) ** 2 / 2 + terms.cost(points)).T
        values[scenario.leaf] = (left - right) / 2 / (1 + terms.rho)  # The parabola's lowest point.
        shared[scenario].set_values(values[scenario.leaf])

    def go_on():
        disagreement.append(hedging.disagreement)
        return len(disagreement) < job["iterations"]

    hedging.iterate(solve, go_on)
    weights = {scenario.leaf: variables.weights for scenario, variables in shared.items()}
    return {"values": values, "weights": weights, "disagreement": disagreement}


def yes_or_no(rank):
    """Each leaf of a fan has its own linear cost for each of the root's decisions."""
    job, costs, chosen = rank.job, np.array(rank.job["costs"]), []
    parent, probability = map(np.array, job["tree"])
    problem = SimpleNamespace(parent=parent, probability=probability, stage=(parent >= 0).astype(int))
    hedger = SppyHedger(problem, Bundling(1, job["dealt"], []), rank.comm, width=costs.shape[1])
    hedger.restart(np.full((len(parent), costs.shape[1]), 0.5), None)
    penalty, latest = np.ones(len(parent)), {}

    def solve(head, cost):
        latest[head] = costs[head - 1] + cost < 0
        return latest[head]

    def after_iteration():
        chosen.append({head: rows[0] for head, rows in latest.items()})
        return penalty if len(chosen) < job["iterations"] else None

    hedger.iterate(solve, penalty, after_iteration)
    return {"first": chosen[0], "last": chosen[-1], "weights": hedger.weights()}


def price(rank):
    """`HedgingTerms` needs no rank, but importing it starts MPI."""
    terms = HedgingTerms(**{name: np.array(values) for name, values in rank.job.items()})
    return {"table": terms.cost(np.arange(3.0)), "binary": terms.binary_cost}
