"""A tower plan's part of the report: what is built, whom it serves and how full it is."""

from typing import Any

import pandas as pd

from pipeline.exports.wording import money, number
from pipeline.kinds.towers.summary import TowersSummary
from pipeline.readers.problems import counted
from pipeline.report import maps
from pipeline.report.blocks import Answer, Column, Map, Page, Section, Stack, Table
from pipeline.report.charts import BLUE, GREY, ORANGE, VERMILION, ranking, share_axis, upright
from pipeline.report.figures import fine_percent, load, whole, yes_or_no
from pipeline.report.reported_run import ReportedRun
from pipeline.report.solve_section import proof_answer

NO_CHANNELS = 0.005
TOWER_COLUMNS = (
    Column("Tower", "site_id"),
    Column("In use", "built", yes_or_no),
    Column("Existing", "existing", yes_or_no),
    Column("Cost", "cost", whole),
    Column("Channels", "channels", number),
    Column("Load", "load", load),
)
POINT_COLUMNS = (
    Column("Point", "point_id"),
    Column("Tower", "site_id"),
    Column("Wanted", "demand", number),
    Column("Given", "channels", number),
    Column("Revenue", "expected_revenue", whole),
)


def page(run: ReportedRun) -> Page:
    points, towers = run.table("assignment.csv"), run.table("towers.csv")
    towers = towers.assign(load=towers["load"].where(towers["built"])).sort_values(
        "built", ascending=False, kind="stable"
    )
    used = towers[towers["built"]]
    new = used["site_id"][~used["existing"]].tolist()
    loads = ranking(
        "loads",
        "How full each tower is",
        used["site_id"].tolist(),
        {"Load": used["load"]},
        share_axis("Received power (% of the limit)"),
        shapes=[upright(1, "Limit")],
    )
    shortest_first = points.loc[(points["channels"] - points["demand"]).sort_values(kind="stable").index]
    blocks = [
        _map(towers, points) if maps.has_positions(towers, points) else maps.NO_POSITIONS,
        Stack([loads, Table("towers", "Towers", towers, TOWER_COLUMNS, source="towers.csv", shown=8)]),
        Table(
            "points",
            "Channels for each point, the furthest short first",
            shortest_first,
            POINT_COLUMNS,
            source="assignment.csv",
            wide=True,
        ),
    ]
    profit = "Expected profit" if run.setting("model.cv") else "Profit"
    summary = run.summary_as(TowersSummary)
    sold = f"{whole(points['expected_sales'].sum())} channels"
    wanted = f"Of {whole(points['demand'].sum())} wanted; {fine_percent(summary.coverage)} of those are in reach."
    in_use = f"{len(used):,} in use in all, {len(used) - len(new):,} of them existing."
    answers = [
        Answer("What do we build?", counted(len(new), "tower") if new else "Nothing", in_use),
        Answer("What does it cost?", money(summary.cost), "For the towers."),
        Answer(
            "What is it worth?",
            money(summary.objective),
            f"{profit}, from revenue of {money(summary.revenue)}.",
        ),
        Answer("What does it sell?", sold, wanted),
        proof_answer(run, "No plan earns over"),
    ]
    sections = [Section("network", "Towers and assignment", blocks)]
    return Page("Tower plan", answers, sections, names=("Build:", new), objective=profit)


def _map(towers: pd.DataFrame, points: pd.DataFrame) -> Map:
    def point(row: Any) -> list[str]:
        return [row.point_id, f"{number(row.channels)} channels for a demand of {number(row.demand)}"]

    def tower(row: Any) -> list[str]:
        return [row.site_id, f"{number(row.channels)} channels, load {load(row.load)}"]

    in_full = points["channels"] >= points["demand"] - NO_CHANNELS
    gets_none = ~in_full & (points["channels"] < NO_CHANNELS)
    layers = [
        maps.spokes(points[~gets_none], towers),
        maps.point_layer(points[in_full], "Served in full", BLUE, point),
        maps.point_layer(
            points[~in_full & ~gets_none], "In part", BLUE, point, symbol="circle-open", line={"width": 1.5}
        ),
        maps.point_layer(points[gets_none], "Not served", VERMILION, point, symbol="x"),
        maps.idle_site_layer(towers[~towers["built"]], "Not used"),
        maps.site_layer(towers[towers["built"] & towers["existing"]], "Existing tower", GREY, tower),
        maps.site_layer(towers[towers["built"] & ~towers["existing"]], "New tower", ORANGE, tower),
    ]
    return maps.demand_map("Towers and the points that they serve", towers, points, layers)
