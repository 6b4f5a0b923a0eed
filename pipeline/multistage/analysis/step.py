"""The step behind `--analyse`."""

import time
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from models.rollout.analysis.compare import GAIN_OVER, NEEDS_TRAFFIC, Comparison, compare
from models.rollout.analysis.market import Market
from models.rollout.problem import Flags, RolloutProblem
from models.rollout.result import RolloutResult
from models.solving import Deadline
from pipeline.multistage.analysis.headline import headline
from pipeline.multistage.analysis.out_of_sample import fresh_paths, try_plans
from pipeline.multistage.analysis.settings import LEAST_DEFAULT_SECONDS, AnalysisSettings
from pipeline.runs.kind import RunContext
from pipeline.traffic.step import Scenarios

DIFFERENCES = ("evpi", *GAIN_OVER.values())


@dataclass(frozen=True)
class AnalysisOutput:
    summary: Mapping[str, Any]
    """Goes into summary.json as `analysis`."""
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    headline: tuple[str, ...] = ()


def check_analysis(settings: AnalysisSettings, scenarios: Scenarios) -> None:
    """Refuse bad test paths before the solve, and not after it."""
    if settings.enabled and settings.own_paths:
        fresh_paths(settings, scenarios)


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
) -> AnalysisOutput:
    """Compare a plan with the other ways to plan, and follow it on fresh paths, as far as the inputs allow."""
    from models.rollout.search import solve_by_search

    def solve(part: RolloutProblem, deadline: Deadline, start: Flags | None) -> RolloutResult:
        return solve_by_search(part, deadline, gap=settings.gap, seed=seed, start=start)

    started = time.monotonic()
    deadline = Deadline.after(settings.time_limit or max(solve_time_limit, LEAST_DEFAULT_SECONDS), context.stop)
    tree = scenarios.tree if scenarios else None
    comparison = compare(problem, result, settings.parts, solve, deadline, tree, market)
    summary: dict[str, Any] = _figures(comparison)
    tables = _tables(problem, result, comparison, summary)
    missing = dict(comparison.not_available)

    if "out_of_sample" in settings.parts:
        if scenarios is None or market is None:
            missing["out_of_sample"] = NEEDS_TRAFFIC
        elif context.stop.is_set():
            missing["out_of_sample"] = "the run was stopped"
        elif (paths := fresh_paths(settings, scenarios)) is None:
            missing["out_of_sample"] = "it needs a drift or a history under [traffic], or [analysis.own_paths]"
        else:
            plans = {"stochastic_plan": result.standing}
            # Rolling horizon would re-plan on each path's own traffic, which its plan on the tree does not show.
            plans |= {
                name: policy.standing for name, policy in comparison.policies.items() if name != "rolling_horizon"
            }
            tried = try_plans(problem, scenarios.tree, market, plans, paths, settings)
            summary["out_of_sample"], tables["out-of-sample.csv"] = tried

    for part, reason in missing.items():
        if reason != NEEDS_TRAFFIC:
            context.warn(f"The analysis leaves out {part}: {reason}.")
    best = max((policy.estimate.value for policy in comparison.policies.values()), default=result.objective)
    if best > result.objective + 1e-4 * abs(result.objective):
        context.warn(
            f"The analysis came upon a better plan, worth {best:,.0f}. Give the solve more time, or a lower gap."
        )
    summary |= {"not_available": missing, "seconds": round(time.monotonic() - started, 3)}
    return AnalysisOutput(summary, tables, tuple(headline(summary)))


def _figures(comparison: Comparison) -> dict[str, dict[str, Any]]:
    figures = {name: asdict(estimate) for name, estimate in comparison.figures.items()}
    size = abs(comparison.figures["stochastic_plan"].value)
    for name in figures.keys() & DIFFERENCES:
        figure = figures[name]
        figure |= {"share": figure["value"] / size if size else None, "distinct_from_zero": figure["low"] > 0}
    return figures


def _tables(
    problem: RolloutProblem, result: RolloutResult, comparison: Comparison, figures: Mapping[str, Mapping[str, Any]]
) -> dict[str, pd.DataFrame]:
    by_leaf: dict[str, Any] = {
        "leaf": problem.leaves,
        "probability": problem.probability[problem.leaves],
        "stochastic_plan": result.evaluation.scenario_value,
    }
    if clairvoyant := comparison.clairvoyant:
        by_leaf |= {"clairvoyant": clairvoyant.scenario_value, "clairvoyant_bound": clairvoyant.scenario_bound}
    by_leaf |= {name: policy.scenario_value for name, policy in comparison.policies.items()}
    builds = [
        (name, node, site)
        for name, policy in comparison.policies.items()
        for node, site in np.argwhere(problem.built(policy.standing)).tolist()
    ]
    return {
        "analysis.csv": pd.DataFrame([{"figure": name, **figure} for name, figure in figures.items()]),
        "analysis-scenarios.csv": pd.DataFrame(by_leaf),
        "analysis-plans.csv": pd.DataFrame(builds, columns=["plan", "node", "site"]),
    }
