"""Reliability against cost: the most reliable design for each of several budgets."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from models.backhaul.fading import Joint
from models.backhaul.problem import BackhaulProblem, Design, Goal
from models.backhaul.result import Result
from models.backhaul.solve import Search, solve_design

FIRST_PASS_SHARES = 3
"""A budget may take this many equal shares of the time left, as the tight ones come first and are the hardest."""


def trace_frontier(
    problem: BackhaulProblem,
    budgets: Sequence[float],
    search: Search,
    joint: Joint | None = None,
    link_reliability: float = 0.0,
    start: Design | None = None,
    on_point: Callable[[float, Result], None] = lambda budget, result: None,
) -> dict[float, Result]:
    """Return a result for each budget, rising.

    A design is feasible for all larger budgets and a bound holds for all smaller ones, so each point starts from its
    neighbours. The largest budget goes first, for its bound. Time left after one pass goes to the points still open.
    """
    results = {budget: Result() for budget in sorted(budgets)}
    for shares in (FIRST_PASS_SHARES, 1):
        pending = [budget for budget, result in results.items() if not (result.infeasible or result.within(search.gap))]
        for done, budget in enumerate(pending[-1:] + pending[:-1]):
            known = results[budget]
            if search.deadline.passed or known.infeasible or known.within(search.gap):
                continue
            goal = Goal("reliability", link_reliability=link_reliability, budget=budget)
            part = search.part(shares / (len(pending) - done - 1 + shares))
            results[budget] = solve_design(problem, goal, part, joint, known.design or start, known.bound)
            _pass_on(results, budget)
            on_point(budget, results[budget])
    return results


def _pass_on(results: dict[float, Result], solved: float) -> None:
    new = results[solved]
    for budget, old in results.items():
        if budget < solved and new.infeasible:
            old = Result(infeasible=True)
        elif budget < solved and new.bound is not None and (old.bound is None or new.bound < old.bound):
            old = replace(old, bound=new.bound)
        if new.evaluation and new.evaluation.cost <= budget and (
            old.evaluation is None or new.evaluation.objective > old.evaluation.objective
        ):  # fmt: skip
            old = replace(old, design=new.design, evaluation=new.evaluation)
        results[budget] = old
