"""From a problem to a checked plan: the formulation's own solution, its repair, and a bound."""

import time
from dataclasses import dataclass, replace

from models.access.compact import solve_compact
from models.access.evaluate import Evaluation, evaluate, plan_cost
from models.access.iterative import solve_iteratively
from models.access.lagrangian import solve_assignment
from models.access.links import final_rule, fixed_rule, planning_rule
from models.access.methods import Method, choose_method
from models.access.nights import add_nights, plan_night_first, split_bound
from models.access.pricing import solve_by_pricing
from models.access.problem import AccessProblem, Plan, Solved
from models.access.search import solve_by_search
from models.access.siting import SiteSearch
from models.incumbent import Incumbent
from models.mip import SolveOptions
from models.solving import Progress, Tolerance, ignore_progress
from scenarios.arrays import Ints
from scenarios.errors import SolveError

MOST_NIGHT_CHOICES = 150_000
"""Beyond this many columns a MIP solver does not get past its root with day and nights together."""
_SOLVER_ERROR = Tolerance(1e-5, 1e-9)


@dataclass(frozen=True)
class Proposal:
    """The formulation's own plan for the day, which true interference may break."""

    solved: Solved
    evaluation: Evaluation
    seconds: float
    repaired_objective: float
    """With the same sites, after points were reassigned or dropped."""


@dataclass(frozen=True)
class AccessResult:
    plan: Plan
    evaluation: Evaluation
    bound: float
    """Proved for all plans that the evaluator accepts."""
    method: Method
    proposal: Proposal

    @property
    def objective(self) -> float:
        return self.evaluation.objective


def plan_access(
    problem: AccessProblem, method: Method = "auto", options: SolveOptions | None = None, start: Plan | None = None
) -> AccessResult:
    """Solve a problem. `start` is used if it is feasible, and the plan returned is then no worse."""
    options, chosen = options or SolveOptions(solver="auto"), choose_method(problem, method)
    if start is not None and evaluate(problem, start).violations:
        start = None
    if problem.nights is None:
        plan, bound, proposal = _plan_day(problem, chosen, options, start)
    else:
        plan, bound, proposal = _plan_day_and_nights(problem, chosen, options, start)
    evaluation = evaluate(problem, plan)
    if evaluation.violations:
        raise SolveError(f"The method {chosen} returned a plan that fails its check: {evaluation.violations[0]}.")
    checked = Incumbent(plan, evaluation.objective, bound, maximize=False, phase="checked", solver_error=_SOLVER_ERROR)
    if checked.refutes(bound):
        raise SolveError(f"The method {chosen} gave the bound {bound}, but a plan costs {evaluation.objective}.")
    options.progress(checked.progress)
    return AccessResult(plan, evaluation, checked.bound, chosen, proposal)


def repair(problem: AccessProblem, plan: Plan, sites: SiteSearch) -> Plan:
    """Return a day's plan as it is if it is feasible, and otherwise reassign or drop points under true SINR."""
    repaired = sites.assign(plan.built, patience=20) if evaluate(problem, plan).violations else plan
    sites.offer(repaired)
    return repaired


def _plan_day(
    problem: AccessProblem, method: Method, options: SolveOptions, start: Plan | None
) -> tuple[Plan, float, Proposal]:
    began, deadline, treatment = time.monotonic(), options.deadline, problem.interference.treatment
    exact = treatment in ("none", "cqi") or method == "lagrangian"
    sites = SiteSearch(problem, final_rule(problem), replace(options, progress=ignore_progress) if exact else options)
    if start is not None:
        sites.offer(start)

    def bounds_only(progress: Progress) -> None:
        options.progress(Progress(progress.phase, None, progress.bound if is_relaxation(problem) else None))

    own = options if exact else replace(options, deadline=deadline.share(0.8), progress=bounds_only)
    solved = _propose(problem, method, own, start if exact else None)
    seconds, repaired = time.monotonic() - began, repair(problem, solved.plan, sites)
    bound = solved.bound if exact or is_relaxation(problem) else 0.0
    if not exact:
        sites.start(deadline.share(0.3))
        sites.improve(solved.plan.built, deadline.share(0.4))
    if treatment in ("mitigation", "node") and not exact and bound <= sites.enough:
        # These formulations are slow to give a bound, or give none. The model without interference always does.
        clear = solve_by_search(problem, planning_rule(problem), replace(options, progress=ignore_progress))
        bound = max(bound, clear.bound)
    return sites.best, bound, Proposal(solved, evaluate(problem, solved.plan), seconds, plan_cost(problem, repaired))


def is_relaxation(problem: AccessProblem) -> bool:
    """Whether every feasible plan fits the formulation. The node-oriented one bars a point's weaker servers."""
    most_links = (problem.clear_levels > 0).sum(axis=0).max()
    return problem.interference.treatment != "node" or most_links <= problem.interference.point_interferers


def _propose(problem: AccessProblem, method: Method, options: SolveOptions, start: Plan | None) -> Solved:
    if method == "lagrangian":
        return solve_assignment(problem, final_rule(problem), options)
    if method == "price":
        return solve_by_pricing(problem, options, start)

    def solve_on(levels: Ints | None, options: SolveOptions) -> Solved:
        rule = planning_rule(problem) if levels is None else fixed_rule(levels)
        if method == "search":
            return solve_by_search(problem, rule, options, start)
        modelled = problem.interference.treatment not in ("mitigation", "node")
        sites = SiteSearch(problem, rule if modelled else final_rule(problem), options)
        if start is not None:
            sites.offer(start)
        sites.start(options.deadline.share(0.2))
        return solve_compact(problem, options, sites.best, levels)

    if problem.interference.treatment == "iterative":
        return solve_iteratively(problem, options, solve_on)
    return solve_on(None, options)


def _plan_day_and_nights(
    problem: AccessProblem, method: Method, options: SolveOptions, start: Plan | None
) -> tuple[Plan, float, Proposal]:
    """Try the day first and the night first, and hand the whole model to the MIP solver if a gap is left."""
    deadline, seed, day_alone = options.deadline, options.seed, replace(problem, nights=None)
    quiet = replace(options, progress=ignore_progress)
    day, _, proposal = _plan_day(day_alone, method, replace(quiet, deadline=deadline.share(0.25)), None)
    plans = [add_nights(problem, day, deadline.share(0.1), seed), *([] if start is None else [start])]
    for among in (day.built, day.built | True):
        plans.append(plan_night_first(problem, among, deadline.share(0.1), seed))
    best = min(plans, key=lambda plan: plan_cost(problem, plan))
    choices = (
        problem.clear_levels.sum() if problem.interference.treatment == "cqi" else (problem.clear_levels > 0).sum()
    )
    bound, whole_model = 0.0, method == "compact" or choices * (1 + len(best.nights)) <= MOST_NIGHT_CHOICES
    if method == "search":
        bound = split_bound(problem, replace(quiet, deadline=deadline.share(0.3 if whole_model else 1.0)))
    options.progress(Progress("nights", plan_cost(problem, best), min(bound, plan_cost(problem, best))))
    if whole_model and bound <= problem.bound_needed(plan_cost(problem, best), options.gap):
        solved = solve_compact(problem, replace(quiet, deadline=deadline.share(0.9)), best)
        found, bound = solved.plan, max(bound, solved.bound if is_relaxation(problem) else 0.0)
        if evaluate(problem, found).violations:
            sites = SiteSearch(day_alone, final_rule(day_alone), quiet)
            found = add_nights(problem, repair(day_alone, replace(found, nights=()), sites), deadline, seed)
        best = min(best, found, key=lambda plan: plan_cost(problem, plan))
    return best, bound, proposal
