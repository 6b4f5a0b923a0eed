"""A roll-out's part of the report."""

from typing import Any

import pandas as pd

from pipeline.kinds.rollout.report import cash, rules
from pipeline.kinds.rollout.report.answers import answers
from pipeline.kinds.rollout.summary import RolloutSummary
from pipeline.multistage.views import tree
from pipeline.multistage.views.analysis import analysis_section
from pipeline.multistage.views.changes import changes_section
from pipeline.multistage.views.map import map_title, rollout_map
from pipeline.multistage.views.plan import StoredPlan
from pipeline.report.blocks import Block, Column, Facts, Page, Section, Stack, Table
from pipeline.report.charts import INK, VERMILION
from pipeline.report.figures import whole
from pipeline.report.reported_run import ReportedRun


def page(run: ReportedRun) -> Page:
    plan, summary = StoredPlan(run), run.summary_as(RolloutSummary)
    scenario_tree, growth, flows = tree.tree_curve(plan), rules.growth_curves(plan), cash.cash_curves(plan)
    distribution, bar_of_leaf = cash.distribution(plan)
    nodes, facts = _nodes(plan), rules.node_facts(plan)
    data = {
        "nodes": [node | {"facts": list(own.values())} for node, own in zip(nodes, facts, strict=True)],
        "curves": {curve.chart.id: curve.values for curve in (scenario_tree, *growth, *flows)},
        "distribution": bar_of_leaf,
        "colours": {"chosen": VERMILION, "ink": INK},
    }
    network: list[Block] = [scenario_tree.chart, Facts("node-facts", nodes[0]["title"], facts[0])]
    if run.has("map.npz"):
        picture, data["map"] = rollout_map(plan)
        network = [Stack(network), picture]

    beside = Stack([cash.backhaul_facts(plan), rules.capacity_table(plan)])
    sections = [
        Section("network", "Tree and map" if "map" in data else "Tree", network),
        changes_section(plan),
        Section(
            "plan", "The plan", [rules.rules_table(plan), *(curve.chart for curve in growth), rules.chances_table(plan)]
        ),
        Section(
            "money",
            "Money",
            [
                *(curve.chart for curve in flows),
                distribution,
                beside if any(beside.blocks) else None,
                cash.scenario_table(plan),
            ],
        ),
        analysis_section(plan),
    ]
    return Page(
        "Roll-out plan",
        answers(plan),
        sections,
        names=("Build now:", summary.plan.build_now),
        objective="Value with risk weighed in" if plan.weighs_risk else "Expected value",
        objective_unit=plan.currency,
        derived=_derived(run, summary),
        choice=tree.node_choice(plan),
        scripts=tree.SCRIPTS,
        data=data,
        first_tables=("economics", "market", "traffic", "limits", "coverage", "risk", "upgrades"),
        about_solve=_presolve(summary),
    )


def _nodes(plan: StoredPlan) -> list[dict[str, Any]]:
    return [
        {
            "parent": node.parent,
            "stage": node.stage,
            "time": node.time,
            "probability": node.probability,
            "title": tree.node_title(plan, node),
            "mapTitle": map_title(plan, node.node),
        }
        for node in plan.nodes.itertuples()
    ]


def _derived(run: ReportedRun, summary: RolloutSummary) -> dict[str, tuple[Any, str]]:
    """Unset radio keys take the technology's profile, and unset traffic keys the fit to the history."""
    scenarios, profile = summary.scenarios, summary.radio.profile if summary.radio else {}
    derived: dict[str, tuple[Any, str]] = {f"radio.{key}": (value, "default") for key, value in profile.items()}
    if scenarios and (process := scenarios.process):
        origin = "history" if scenarios.fit else "default"
        derived |= {f"traffic.{key}": (float(f"{process[key]:.4g}"), origin) for key in ("drift", "volatility")}
        if origin == "default" or run.setting("traffic.history.mb_per_unit"):
            derived["traffic.initial_mb"] = (process["initial"], origin)
        derived["traffic.stages"] = (scenarios.stages, "default")
    return derived


def _presolve(summary: RolloutSummary) -> Table | None:
    if not summary.presolve:
        return None
    columns = [
        Column("After", "step"),
        Column("Constraints", "constraints", whole),
        Column("Variables", "variables", whole),
    ]
    return Table("presolve", "Size of the model in presolve", pd.DataFrame(map(dict, summary.presolve)), columns)
