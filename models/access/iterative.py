"""The iterative formulation (Claßen, section 5.5): solve the base model, update the links' SINR, and solve again."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from models.access.evaluate import evaluate
from models.access.links import link_loads
from models.access.problem import UNSERVED, AccessProblem, Plan, Solved
from models.mip import SolveOptions
from models.solving import ignore_progress
from scenarios.arrays import Ints

MOST_ROUNDS = 30
ROUND_GAP = 0.01


def solve_iteratively(
    problem: AccessProblem, options: SolveOptions, solve_on: Callable[[Ints, SolveOptions], Solved]
) -> Solved:
    """Return the round's plan that loses fewest links, with the bound of the first round, which has no interference.

    Rounds end when the counts of lost links, sites and served points are the same three times running.
    """
    levels, counts, rounds = problem.clear_levels, [], []
    while True:
        share = options.deadline.share(0.25)
        solved = solve_on(levels, replace(options, deadline=share, gap=max(options.gap, ROUND_GAP)))
        plan, evaluation = solved.plan, evaluate(problem, solved.plan)
        rounds.append(((evaluation.lost_links, evaluation.objective), solved))
        counts.append((evaluation.lost_links, plan.built.sum(), (plan.server != UNSERVED).sum()))
        if counts[-3:] == counts[-1:] * 3 or len(rounds) == MOST_ROUNDS or options.deadline.passed:
            break
        levels, options = updated_levels(problem, plan, levels), replace(options, progress=ignore_progress)
    # A round that was cut short may serve nobody, and so lose no link.
    useful = [entry for entry in rounds if (entry[1].plan.server != UNSERVED).any()] or rounds
    return Solved(min(useful, key=lambda entry: entry[0])[1].plan, rounds[0][1].bound, len(rounds))


def updated_levels(problem: AccessProblem, plan: Plan, levels: Ints) -> Ints:
    """Rules (5.16) and (5.17): a used link hears all built sites, and the point's other links hear its server."""
    served = np.flatnonzero(plan.server != UNSERVED)
    server, activity = plan.server[served], plan.built.astype(float)
    if problem.interference.weigh_by_load:
        khz = link_loads(problem, server, served, levels[server, served])[0]
        activity = np.bincount(server, khz, problem.sites) / problem.bandwidth_khz
    heard = problem.received_mw * activity[:, None]
    interference = np.zeros_like(heard)
    interference[:, served] = heard[server, served]
    heard[server, served] = 0.0
    interference[server, served] = heard[:, served].sum(axis=0)
    return problem.table.level(problem.received_mw / (interference + problem.noise_mw))
