"""Channels for given flows: the primal heuristic of Claßen's Algorithm 4."""

import math

import numpy as np

from models.backhaul.problem import LOAD_TOLERANCE, OFF, BackhaulProblem, Design, Goal
from scenarios.arrays import Floats


def fit_channels(problem: BackhaulProblem, goal: Goal, flow_mbps: Floats, carried: float = 1.0) -> Design | None:
    """Give each arc the cheapest channel that carries its load, then buy reliability as far as the goal wants it.

    Upgrades are taken by risk saved per cost, where the thesis takes them in the order of the arcs.
    Return None if the flows need more than the budget, or more than an arc can carry.
    """
    catalogue = problem.catalogue
    flow_mbps = np.where(flow_mbps > 1e-9, flow_mbps, 0.0)
    load = flow_mbps.sum(axis=0)
    busy = np.flatnonzero(load > 0)
    fits = catalogue.capacity_mbps * (1 + LOAD_TOLERANCE / 2) >= load[busy, None]
    fits &= problem.availability[busy] >= goal.link_reliability - 1e-12
    first_modes = np.searchsorted(catalogue.channel, np.arange(len(catalogue.cost)))
    risk = np.minimum.reduceat(np.where(fits, problem.risk[busy], np.inf), first_modes, axis=1)
    if not np.isfinite(risk).any(axis=1).all():
        return None
    chosen = np.where(np.isfinite(risk), catalogue.cost, np.inf).argmin(axis=1)
    spare = (math.inf if goal.budget is None else goal.budget * (1 + 1e-10)) - catalogue.cost[chosen].sum()
    if spare < 0:
        return None

    enough = -math.log(goal.reliability) if goal.reliability else math.inf
    while (held := risk[np.arange(len(busy)), chosen]).sum() > (0.0 if goal.objective == "reliability" else enough):
        extra = catalogue.cost - catalogue.cost[chosen, None]
        worth = np.where(extra <= spare, (held[:, None] - risk) / np.maximum(extra, 1e-12), 0.0)
        arc, channel = np.unravel_index(worth.argmax(), worth.shape)
        if worth[arc, channel] <= 0:
            break
        chosen[arc], spare = channel, spare - extra[arc, channel]
    channels = np.full(problem.arc_count, OFF)
    channels[busy] = chosen
    return Design(channels, flow_mbps, carried)
