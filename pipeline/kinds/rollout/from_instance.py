"""The run behind `foresite solve`: a prepared instance in place of sites and population."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from pipeline.kinds.rollout.solve_settings import RolloutSolveSettings
from pipeline.kinds.rollout.summary import CityCounts
from pipeline.multistage.analysis.settings import AnalysisSettings
from pipeline.multistage.study import MultistageStudy, RiskSettings
from pipeline.runs.kind import Outcome, RunContext, Verification
from pipeline.study.schema import InputPath, Study

if TYPE_CHECKING:
    from models.rollout.problem import RolloutProblem


class PreparedStudy(Study):
    """A prepared roll-out instance, and how to solve it."""

    is_prepared = True
    free_on_resume = MultistageStudy.free_on_resume

    kind: Literal["rollout"] = Field(default="rollout", description="The kind of study.")
    instance: InputPath = Field(description="The instance's `.npz` file.")
    risk: RiskSettings | None = Field(default=None, description="Replaces the attitude to risk that the file holds.")
    solve: RolloutSolveSettings = RolloutSolveSettings()
    analysis: AnalysisSettings = AnalysisSettings()


def describe(study: PreparedStudy) -> list[str]:
    problem = _problem(study)
    return [f"Instance: {problem.site_count:,} sites on a tree of {problem.node_count:,} nodes."]


def run(study: PreparedStudy, context: RunContext) -> Outcome:
    from models.rollout.extensive import presolve_table
    from pipeline.kinds.rollout import plan_tables
    from pipeline.kinds.rollout.analysis import with_analysis
    from pipeline.kinds.rollout.outcome import plan_outcome
    from pipeline.kinds.rollout.solve import store_and_solve
    from pipeline.runs.kind import extended

    problem = context.step("read instance", _problem, study)
    site_id = _site_ids(problem)
    result = store_and_solve(problem, study.solve, context)
    nodes = plan_tables.node_table(problem, result.standing, result.evaluation)
    outcome = extended(
        plan_outcome(problem, result, study.solve, site_id),
        {"inputs": CityCounts(sites=problem.site_count, population=None), "presolve": presolve_table(problem)},
        {
            "plan.csv": plan_tables.plan_table(problem, result.standing, site_id),
            "tree.csv": nodes[["node", "parent", "stage", "probability"]].assign(traffic=float("nan")),
            "nodes.csv": nodes,
            "scenarios.csv": plan_tables.scenario_table(problem, nodes),
            "sites.csv": plan_tables.site_table(problem, result.standing, site_id),
        },
    )
    return with_analysis(outcome, problem, result, study, context)


def verify(study: PreparedStudy, folder: Path) -> Verification:
    """Evaluate plan.csv on the instance that was given."""
    from pipeline.kinds.rollout.plan_checks import check_plan

    problem = _problem(study)
    return check_plan(problem, folder, _site_ids(problem))[1]


def _problem(study: PreparedStudy) -> "RolloutProblem":
    from models.multistage.risk import Risk
    from pipeline.kinds.rollout.instance import load_instance

    problem = load_instance(study.instance)
    return replace(problem, risk=Risk(study.risk.weight, study.risk.tail)) if study.risk else problem


def _site_ids(problem: "RolloutProblem") -> list[str]:
    return [str(site) for site in range(problem.site_count)]
