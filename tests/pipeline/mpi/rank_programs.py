"""What the launcher's tests run on the ranks."""

import os
import signal
import time

import psutil

from scenarios.errors import InfeasibleError


def add_up(rank):
    rank.send({"square": rank.index**2})
    sockets = [(link.laddr.ip, link.raddr.ip if link.raddr else None) for link in _network_sockets()]
    return {"total": rank.comm.allreduce(rank.index + rank.job["offset"]), "sockets": sockets}


def _network_sockets():
    myself = psutil.Process()
    return [link for process in (myself, myself.parent()) for link in process.net_connections("inet")]


def until_stopped(rank):
    rank.send({"pid": os.getpid()})
    while not rank.should_stop():
        time.sleep(0.02)
    return "stopped"


def misbehave(rank):
    rank.comm.barrier()
    rank.send({"pid": os.getpid()})
    if rank.index == 1:
        match rank.job["how"]:
            case "raise":
                raise KeyError("a bug")
            case "infeasible":
                raise InfeasibleError("at most 40 % can be covered")
            case "die":
                os.kill(os.getpid(), signal.SIGKILL)
            case "freeze":
                os.kill(os.getpid(), signal.SIGSTOP)
    time.sleep(600)


def hedge(rank):
    """Each scenario wants every decision on its path to equal its leaf's number, so averages are known."""
    import pyomo.environ as pyo

    from pipeline.multistage.hedging.sppy import attach_nodes, make_hedging
    from pipeline.multistage.hedging.tree import HedgingTree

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
