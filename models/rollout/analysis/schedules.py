"""Plans that never react to traffic: the one made for expected traffic, and the best of all.

A schedule is a T x S array of the sites that stand at each stage, whichever node the traffic leads to.
"""

import math
from dataclasses import replace

import numpy as np

from models.multistage.estimates import Estimate, Policy, is_closed
from models.multistage.risk import Risk
from models.rollout.analysis.market import Solver
from models.rollout.evaluate import evaluate
from models.rollout.problem import RolloutProblem, stack_sets
from models.rollout.result import RolloutResult
from models.solving import Deadline
from scenarios.arrays import Flags

HEAVIEST_WEIGHT = 0.99


def differs_only_in_revenue(problem: RolloutProblem) -> bool:
    """Whether all scenarios have the same stages, costs and rules, so that one schedule can serve them all."""
    stage = problem.stage
    twin = np.unique(stage, return_index=True)[1][stage]
    data = [problem.capex, problem.opex, problem.build_limit, problem.coverage_required, problem.coverage_mandatory]
    data += [] if problem.capex_budget is None else [problem.capex_budget]
    return bool((stage[problem.leaves] == stage.max()).all()) and all(np.array_equal(a, a[twin]) for a in data)


def schedule_problem(problem: RolloutProblem) -> RolloutProblem:
    """Return the one-path problem in which a schedule is worth its expected value on the tree."""
    first = np.unique(problem.stage, return_index=True)[1]
    return replace(
        problem,
        parent=np.arange(len(first)) - 1,
        probability=np.ones(len(first)),
        capex=problem.capex[first],
        opex=problem.opex[first],
        build_limit=problem.build_limit[first],
        revenue=problem.revenue * problem.probability[problem.revenue_node],
        revenue_node=problem.stage[problem.revenue_node].astype(np.int32),
        coverage_required=problem.coverage_required[first],
        coverage_mandatory=problem.coverage_mandatory[first],
        capex_budget=None if problem.capex_budget is None else problem.capex_budget[first],
        risk=Risk(),
    )


def best_schedule(problem: RolloutProblem, start: Flags | None, solve: Solver, deadline: Deadline) -> Policy:
    """Return the schedule of highest expected value. Its bound also holds for an objective that weighs risk."""
    result = solve(schedule_problem(problem), deadline, start)
    return _carried_out(problem, result.standing, result.bound)


def expected_traffic_policy(
    problem: RolloutProblem,
    forecast: RolloutProblem,
    planned: RolloutResult,
    reference: float,
    solve: Solver,
    deadline: Deadline,
) -> Policy:
    """Carry out on the tree the schedule that was `planned` for the `forecast`, and bound what a better solve earns.

    Two schedules that are nearly equal on the forecast can be far apart on the tree, so the forecast's gap is no
    bound there. But any schedule that is at least as good on the forecast has, for every weight w below 1,

        (1 - w) * value on the tree + w * planned value <= the most that this blend of the two can be,

    and the right side is a roll-out problem with a proved bound. `reference`, what a good plan earns on the tree,
    only guides the choice of w.
    """
    policy = _carried_out(problem, planned.standing)
    if is_closed(planned.objective, planned.bound):
        return policy
    # The bound is off by about (1 - w) times the loss on the tree, plus 1 / (1 - w) times the solver's gap.
    gap = planned.bound - planned.objective
    weight = min(1 - math.sqrt(gap / max(reference - policy.estimate.value, gap)), HEAVIEST_WEIGHT)
    bound = solve(_blend(schedule_problem(problem), forecast, weight), deadline, planned.standing).bound
    return _carried_out(problem, planned.standing, (bound - weight * planned.objective) / (1 - weight))


def _carried_out(problem: RolloutProblem, schedule: Flags, bound: float = -math.inf) -> Policy:
    standing = schedule[problem.stage]
    evaluation = evaluate(problem, standing)
    value = evaluation.objective
    return Policy(Estimate(value, value, max(value, bound)), standing, evaluation.scenario_value)


def _blend(first: RolloutProblem, second: RolloutProblem, weight: float) -> RolloutProblem:
    """Return the problem with the mixed revenue of two that have the same costs and rules."""
    if not weight:
        return first
    return replace(
        first,
        revenue=np.concatenate([(1 - weight) * first.revenue, weight * second.revenue]),
        revenue_node=np.concatenate([first.revenue_node, second.revenue_node]),
        revenue_sets=stack_sets([first.revenue_sets, second.revenue_sets]),
    )
