"""A tree's plan beside the clairvoyant and the simpler ways to plan, within one time limit."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from models.rollout.analysis.clairvoyant import Clairvoyant, solve_clairvoyant
from models.rollout.analysis.intervals import Estimate, Policy, advantage
from models.rollout.analysis.market import Market, Solver
from models.rollout.analysis.rolling import forecast_problem, roll_horizon
from models.rollout.analysis.schedules import best_schedule, differs_only_in_revenue, expected_traffic_policy
from models.rollout.problem import RolloutProblem
from models.rollout.result import RolloutResult
from models.solving import Deadline
from scenarios.errors import SolveError
from scenarios.tree import ScenarioTree

GAIN_OVER = {
    "expected_traffic_plan": "vss",
    "fixed_schedule": "gain_over_fixed_schedule",
    "rolling_horizon": "gain_over_rolling_horizon",
}
EFFORT = {
    "forecast": 1.0,
    "clairvoyant": 4.0,
    "fixed_schedule": 2.0,
    "expected_traffic_plan": 2.0,
    "rolling_horizon": 4.0,
}
"""Shares of the time, in the order of work. What a part leaves goes to those after it."""

NEEDS_TRAFFIC = "it needs service areas at other traffic, which a prepared instance does not hold"
NEEDS_TIME = "time ran out; raise analysis.time_limit"


@dataclass(frozen=True)
class Comparison:
    figures: Mapping[str, Estimate]
    """`stochastic_plan`, then each other way to plan and its difference from the first."""
    policies: Mapping[str, Policy]
    clairvoyant: Clairvoyant | None
    not_available: Mapping[str, str]
    """The reason for each part that was wanted and is missing."""


def compare(
    problem: RolloutProblem,
    result: RolloutResult,
    parts: Collection[str],
    solve: Solver,
    deadline: Deadline,
    tree: ScenarioTree | None = None,
    market: Market | None = None,
) -> Comparison:
    """Work out the `parts` that the inputs allow. A part that fails does not take the others with it."""
    missing: dict[str, str] = {}
    if tree is None or market is None:
        missing |= dict.fromkeys(("expected_traffic_plan", "rolling_horizon"), NEEDS_TRAFFIC)
    if not differs_only_in_revenue(problem):
        missing |= dict.fromkeys(GAIN_OVER, "costs, limits or horizons differ between the scenarios")
    work = [part for part in EFFORT if part in parts and part not in missing]
    if "expected_traffic_plan" in work or "rolling_horizon" in work:
        work.insert(0, "forecast")

    policies: dict[str, Policy] = {}
    clairvoyant, forecast, planned = None, None, None
    for index, part in enumerate(work):
        share = deadline.share(EFFORT[part] / sum(EFFORT[later] for later in work[index:]))
        if deadline.stop.is_set():
            missing[part] = "the run was stopped"
            continue
        try:
            if part == "clairvoyant":
                clairvoyant = solve_clairvoyant(problem, result.standing, solve, share)
            elif part == "fixed_schedule":
                likeliest = problem.path_to(problem.leaves[problem.probability[problem.leaves].argmax()])
                start = planned.standing if planned else result.standing[likeliest]
                policies[part] = best_schedule(problem, start, solve, share)
            elif tree is not None and market is not None and part == "forecast":
                forecast = forecast_problem(problem, tree, market)
                planned = solve(forecast, share, result.standing[tree.follow(tree.expected_traffic()[None])[0]])
            elif tree is None or market is None or forecast is None or planned is None:
                missing[part] = missing["forecast"]
            elif part == "expected_traffic_plan":
                fixed = policies.get("fixed_schedule")
                reference = fixed.estimate.value if fixed else result.objective
                policies[part] = expected_traffic_policy(problem, forecast, planned, reference, solve, share)
            elif rolled := roll_horizon(problem, tree, market, planned, solve, share):
                policies[part] = rolled
            else:
                missing[part] = NEEDS_TIME
        except SolveError as error:
            missing[part] = str(error)
    if clairvoyant:
        clairvoyant = clairvoyant.improved(problem, [policy.scenario_value for policy in policies.values()])
    fixed, expected = policies.get("fixed_schedule"), policies.get("expected_traffic_plan")
    if fixed and expected:  # The plan for expected traffic is one of the fixed schedules.
        better = max(fixed, expected, key=lambda policy: policy.estimate.value)
        high = max(fixed.estimate.high, better.estimate.value)
        policies["fixed_schedule"] = replace(better, estimate=replace(better.estimate, high=high))
        policies["expected_traffic_plan"] = replace(expected, estimate=_capped(expected.estimate, high))
    wanted = {part: reason for part, reason in missing.items() if part in parts}
    return Comparison(_figures(result, clairvoyant, policies), policies, clairvoyant, wanted)


def _figures(
    result: RolloutResult, clairvoyant: Clairvoyant | None, policies: Mapping[str, Policy]
) -> dict[str, Estimate]:
    """Narrow the intervals by the order that exact values keep: no policy beats the tree, nor it the clairvoyant."""
    best = max([result.objective, *(policy.estimate.value for policy in policies.values())])
    optimum = Estimate(result.objective, best, max(best, result.bound))
    if clairvoyant:
        optimum = _capped(optimum, clairvoyant.estimate.high)

    figures = {"stochastic_plan": replace(optimum, low=result.objective)}
    if clairvoyant:
        figures |= {"clairvoyant": clairvoyant.estimate, "evpi": advantage(clairvoyant.estimate, optimum)}
    for name, gain in GAIN_OVER.items():
        if name in policies:
            figures[name] = _capped(policies[name].estimate, optimum.high)
            figures[gain] = advantage(optimum, figures[name])
    return figures


def _capped(estimate: Estimate, ceiling: float) -> Estimate:
    return replace(estimate, high=max(estimate.low, min(estimate.high, ceiling)))
