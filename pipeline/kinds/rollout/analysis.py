"""A roll-out's plan, as the analysis takes it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, Protocol

import pandas as pd

from models.rollout.analysis.compare import compare
from models.rollout.analysis.market import Market
from models.rollout.analysis.out_of_sample import follow_plan
from models.rollout.problem import RolloutProblem
from models.rollout.result import RolloutResult
from models.rollout.search import solve_by_search
from models.solving import Deadline
from pipeline.multistage.analysis.out_of_sample import summarise_paths
from pipeline.multistage.analysis.settings import AnalysisSettings
from pipeline.multistage.analysis.step import SolvedPlan, analyse
from pipeline.runs.kind import Outcome, RunContext, StepOutput, extended
from pipeline.study.schema import SolveSettings
from pipeline.traffic.step import Scenarios
from scenarios.arrays import Flags
from scenarios.paths import Paths
from scenarios.tree import ScenarioTree


class AnalysedStudy(Protocol):
    @property
    def analysis(self) -> AnalysisSettings: ...

    @property
    def solve(self) -> SolveSettings: ...


def with_analysis(
    outcome: Outcome,
    problem: RolloutProblem,
    result: RolloutResult,
    study: AnalysedStudy,
    context: RunContext,
    **traffic: Any,
) -> Outcome:
    """Run the analysis if the study asks for it. `traffic` is the scenarios and the market, where they are known."""
    if not study.analysis.enabled or context.stop.is_set():
        return outcome
    keys = {"seed": study.solve.seed, "solve_time_limit": study.solve.time_limit, **traffic}
    found = context.step("analysis", analyse_rollout, problem, result, study.analysis, context, **keys)
    return extended(outcome, {"analysis": found.summary}, found.tables, found.headline)


def analyse_rollout(
    problem: RolloutProblem,
    result: RolloutResult,
    settings: AnalysisSettings,
    context: RunContext,
    *,
    scenarios: Scenarios | None = None,
    market: Market | None = None,
    seed: int = 0,
    solve_time_limit: float = 0.0,
) -> StepOutput:
    def solve(part: RolloutProblem, deadline: Deadline, start: Flags | None) -> RolloutResult:
        return solve_by_search(part, deadline, gap=settings.gap, seed=seed, start=start)

    tree = scenarios.tree if scenarios else None
    plan = SolvedPlan(
        problem,
        result.standing,
        result.objective,
        result.evaluation.scenario_value,
        compare=lambda deadline: compare(problem, result, settings.parts, solve, deadline, tree, market),
        built=problem.built,
        try_plans=partial(try_plans, problem, tree, market, settings=settings) if tree and market else None,
    )
    return analyse(plan, settings, context, scenarios, solve_time_limit)


def try_plans(
    problem: RolloutProblem,
    tree: ScenarioTree,
    market: Market,
    plans: Mapping[str, Flags],
    paths: Paths,
    settings: AnalysisSettings,
) -> tuple[dict[str, Any], pd.DataFrame]:
    values = {name: follow_plan(problem, tree, market, plan, paths.traffic) for name, plan in plans.items()}
    return summarise_paths(values, tree, paths, settings)
