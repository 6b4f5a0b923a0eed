"""The plan node by node: its rules, its facts, and each site's chance of being built."""

import numpy as np
import pandas as pd

from pipeline.exports.wording import MISSING, money, number
from pipeline.multistage.views.plan import StoredPlan
from pipeline.multistage.views.tree import Curve, node_curve
from pipeline.readers.problems import counted, listed
from pipeline.report.blocks import Column, Table
from pipeline.report.charts import axis, share_axis
from pipeline.report.figures import percent, reliability, whole


def rules_table(plan: StoredPlan) -> Table:
    nodes = plan.nodes.assign(
        when=[plan.when(time).capitalize() for time in plan.nodes["time"]],
        condition=[plan.condition(node) for node in plan.nodes["node"]],
        action=[counted(count, "site") for count in plan.nodes["built"]],
        names=[", ".join(names) for names in plan.sites_by_node(plan.builds)],
    )
    rules = nodes.iloc[_in_reading_order(plan)].query("built > 0")
    cost = ("Cost", "capex") if plan.is_dated else ("Discounted cost", "discounted_capex")
    columns = [
        Column("When", "when"),
        Column("Condition (traffic in MB per head and month)" if plan.is_dated else "Condition", "condition"),
        Column("Build", "action", unfolds="names"),
        Column(plan.in_money(cost[0]), cost[1], number),
        Column("Chance", "probability", percent),
        Column("Node", "node", whole),
    ]
    note = "Where no rule applies, wait. Rules on the way to the chosen node are marked."
    hint = "Click a number of sites for their names."
    return Table("rules", "The plan as rules", rules, columns, note, "plan.csv", shown=30, wide=True, hint=hint)


def _in_reading_order(plan: StoredPlan) -> list[int]:
    """By stage, and within it from the lowest traffic so far to the highest, so that alternatives stand together."""
    past: list[tuple[float, ...]] = [()]
    for parent, level in zip(plan.parent[1:], plan.nodes["traffic" if plan.is_dated else "node"][1:], strict=True):
        past.append((*past[parent], level))
    return sorted(range(len(past)), key=lambda node: (len(past[node]), past[node]))


def growth_curves(plan: StoredPlan) -> list[Curve]:
    nodes = plan.nodes
    key, word = ("served", "served") if plan.is_dated else ("coverage", "covered")
    standing = [f"{counted(count, 'site')} standing" for count in nodes["standing"]]
    whole_steps = 1 if nodes["standing"].max() < 8 else None
    reached = [f"{percent(share)} {word}" for share in nodes[key]]
    return [
        node_curve(
            plan,
            "standing",
            "How the network grows",
            nodes["standing"],
            axis("Sites standing", rangemode="tozero", dtick=whole_steps),
            standing,
        ),
        node_curve(plan, "reach", "Whom it reaches", nodes[key], share_axis(f"Residents {word} (%)"), reached),
    ]


def chances_table(plan: StoredPlan) -> Table:
    stages = [f"probability_stage_{stage}" for stage in range(len(plan.stage_times))]
    candidates = plan.sites[plan.sites["status"] != "existing"]
    ever = candidates[candidates["status"] != "not built"].sort_values(stages, ascending=False, kind="stable")
    columns = [
        Column("Site", "site_id"),
        *(
            Column(plan.when(time).capitalize(), key, percent, shaded=True)
            for time, key in zip(plan.stage_times, stages, strict=True)
        ),
    ]
    never, existing = len(candidates) - len(ever), len(plan.sites) - len(candidates)
    note = f"Any sites to build now come last. Left out: {never:,} that no scenario builds"
    note += f", and {existing:,} that stand already." if existing else "."
    title = f"Each site's chance of being built by each {'year' if plan.is_dated else 'stage'}"
    # The sites to build now are named at the top and all read 100 %, so the doubtful ones come first.
    ever = ever.sort_values("status", key=lambda status: status == "build now", kind="stable")
    return Table("chances", title, ever, columns, note, "sites.csv", shown=15, wide=True)


def capacity_table(plan: StoredPlan) -> Table | None:
    best = plan.summary.node_yield.best_towers if plan.summary.node_yield else []
    if not best:
        return None
    columns = [
        Column("Site", "site_id"),
        Column(plan.in_money("1% more capacity would earn"), "one_percent_worth", money),
    ]
    note = "From the towers' interference prices: expected over all nodes, and discounted."
    return Table(
        "capacity",
        "Where more uplink capacity pays most",
        pd.DataFrame(map(dict, best)),
        columns,
        note,
        shown=8 if plan.backhaul is None else 4,
    )


def node_facts(plan: StoredPlan) -> list[dict[str, str]]:
    """Return the same labels for every node, each with its value there."""
    nodes, money = plan.nodes, plan.money
    facts = {"Sites built here": nodes["built"].map(whole), "Sites standing": nodes["standing"].map(whole)}
    facts["Residents covered"] = nodes["coverage"].map(percent) + np.where(nodes["operating"], "", ", too few to earn")
    if plan.is_dated:
        facts["Residents served"] = nodes["served"].map(percent)
    for key, label in (("revenue", "Revenue"), ("capex", "Building cost"), ("opex", "Running cost")):
        facts[label if plan.is_dated else f"{label}, discounted"] = nodes[
            key if plan.is_dated else f"discounted_{key}"
        ].map(money)
    facts["Value so far"] = nodes["cumulative_value"].map(money)
    if (backhaul := plan.backhaul) is not None:
        facts["Microwave hops"] = backhaul["hops"].map(whole)
        facts["Backhaul reliability"] = backhaul["reliability"].map(reliability)
        facts["Backhaul, discounted"] = backhaul["cost"].map(money)
        if backhaul["unconnected_sites"].any():
            facts["Sites without backhaul"] = backhaul["unconnected_sites"].map(whole)
    if plan.prices is not None:
        shared = plan.run.table("yield.csv")
        dearest = shared["dearest_site_id"].replace("", "none")
        facts["Most congested site"] = dearest.mask(shared["status"] == "not solved", "not solved")
    if not plan.is_dated:
        facts["Built here"] = pd.Series([listed(sites) or MISSING for sites in plan.sites_by_node(plan.builds)])
    return pd.DataFrame(facts).to_dict("records")
