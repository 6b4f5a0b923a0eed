"""Robust assignment to sites that are all built, by Lagrangian relaxation (Claßen, section 13.2).

With each point's demand as its penalty, the least penalties are the thesis's most throughput.
"""

from dataclasses import replace

import numpy as np

from models.access.links import LevelRule, SiteLoads
from models.access.problem import UNSERVED, AccessProblem, Plan, Solved
from models.access.relaxation import Relaxation, Relaxed, pack_sites
from models.access.siting import SiteSearch
from models.mip import SolveOptions
from models.solving import Progress
from scenarios.arrays import Floats, Ints

STATES = 3000
LINEAR_TURNS, EXACT_TURNS = 200, 40
PACES = (1.0, 0.3, 0.1, 0.03)


def solve_assignment(problem: AccessProblem, rule: LevelRule, options: SolveOptions) -> Solved:
    """Return an assignment and a bound. There is no branching, so a small gap may remain."""
    built, deadline = np.ones(problem.sites, bool), options.deadline
    sites = SiteSearch(problem, rule, options)
    sites.assign(built)
    loads, cost = SiteLoads.standing(problem, rule, built), float(problem.cost.sum())
    relaxation = Relaxation(loads, problem.cost, built, np.zeros((0, problem.sites)), problem.penalty, 0, problem.sites)

    def try_packings(relaxed: Relaxed) -> None:
        sites.offer(Plan(built, assignment_from(loads, relaxed.taken, problem.penalty)))

    prices, bound = problem.penalty / 2, cost
    linear = [(relaxation, LINEAR_TURNS, 3 * pace, None) for pace in PACES]
    exact = [(relaxation.with_states(STATES), EXACT_TURNS, pace / 3, try_packings) for pace in PACES]
    for stage, turns, pace, watch in (*linear, *exact):
        if bound > sites.enough or deadline.passed:
            break
        relaxed, _, reached = stage.ascend(prices, cost, sites.enough, turns, deadline, pace, watch)
        prices, bound = relaxed.prices, max(bound, reached)
        options.progress(Progress("subgradients", sites.value, min(bound, sites.value)))
    penalties = replace(problem, cost=np.zeros(problem.sites)).round_bound(bound - cost)
    return Solved(sites.best, min(sites.value, cost + penalties))


def assignment_from(loads: SiteLoads, taken: Floats, penalty: Floats) -> Ints:
    """Make one assignment of the sites' packings (n, P), which may overlap and may leave points out.

    A point in several packings stays where it takes least bandwidth. Then each site packs again, by the dynamic
    program, from its own points and those that are still unserved.
    """
    bandwidth = np.where(taken > 0.5, loads.usual, np.inf)
    row_of = np.where(np.isfinite(bandwidth).any(axis=0), bandwidth.argmin(axis=0), UNSERVED)
    for row in range(len(loads.sites)):
        profit = np.where((row_of == row) | (row_of == UNSERVED), penalty, 0.0)
        packing = pack_sites(loads.only(row), profit, STATES)[1][0]
        if profit @ packing > profit[row_of == row].sum():
            row_of[row_of == row] = UNSERVED
            row_of[packing > 0] = row
    return np.append(loads.sites, UNSERVED)[row_of]
