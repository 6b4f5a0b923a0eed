"""An allocation's part of the report: channels, and the towers' interference prices."""

from typing import Any

import pandas as pd

from pipeline.exports.wording import money, number
from pipeline.kinds.allocation.summary import AllocationSummary
from pipeline.report import maps
from pipeline.report.blocks import Answer, Chart, Column, Map, Page, Section, Stack, Table
from pipeline.report.charts import BLUE, GREY, VERMILION, axes, axis, dots, hover, line, ranking
from pipeline.report.figures import hundredths, load, whole
from pipeline.report.reported_run import ReportedRun
from pipeline.report.solve_section import proof_answer

NO_CHANNELS = 0.005
TOWER_COLUMNS = (
    Column("Tower", "site_id"),
    Column("Price", "price", hundredths),
    Column("Load", "load", load),
    Column("Channels", "channels", hundredths),
)
POINT_COLUMNS = (
    Column("Point", "point_id"),
    Column("Tower", "site_id"),
    Column("Mean demand", "demand", number),
    Column("Reserved", "channels", hundredths),
    Column("Expected sales", "expected_sales", hundredths),
    Column("Expected revenue", "expected_revenue", whole),
)


def page(run: ReportedRun) -> Page:
    points, towers = run.table("allocation.csv"), run.table("towers.csv")
    towers = towers.assign(price=towers["price"].round(2)).sort_values("price", ascending=False, kind="stable")
    prices = ranking(
        "prices",
        "What one more channel of capacity would earn",
        towers["site_id"].tolist(),
        {"Interference price": towers["price"]},
        axis("Price (money units a channel)"),
    )
    pictures = [
        Stack([prices, _reserved(points)]),
        _map(towers, points) if maps.has_positions(towers, points) else maps.NO_POSITIONS,
    ]
    note = "With uncertain demand every load is near its limit. Judge congestion by the price."
    tables = [
        Table("towers", "Towers, dearest first", towers, TOWER_COLUMNS, note, "towers.csv"),
        Table("points", "Channels for each point", points, POINT_COLUMNS, source="allocation.csv"),
    ]
    sections = [
        Section("allocation", "Allocation and prices", pictures),
        Section("tables", "Towers and points", tables),
    ]
    return Page("Channel allocation", _answers(run, towers, points), sections, objective="Expected revenue")


def _answers(run: ReportedRun, towers: pd.DataFrame, points: pd.DataFrame) -> list[Answer]:
    summary = run.summary_as(AllocationSummary)
    demand, sales = points["demand"].sum(), points["expected_sales"].sum()
    reserved = f"For a mean demand of {number(demand)}; {number(sales)} are expected to sell."
    earning = "The expected revenue."
    if for_mean := summary.deterministic:
        earning += (
            f" Allocating for mean demand would promise {money(for_mean.promised_revenue)} "
            f"and earn {money(for_mean.expected_revenue)}."
        )
    dearest, scarce = towers.iloc[0], "Where is capacity scarce?"
    return [
        Answer("What do we reserve?", f"{number(points['channels'].sum())} channels", reserved),
        Answer("What does it earn?", money(summary.objective), earning),
        proof_answer(run, "No allocation earns over"),
        Answer(scarce, dearest["site_id"], f"One more channel of capacity there would earn {money(dearest['price'])}.")
        if dearest["price"] > 0
        else Answer(scarce, "Nowhere", "More capacity would earn nothing at any tower."),
    ]


def _describe(point: Any) -> list[str]:
    return [point.point_id, f"{hundredths(point.channels)} channels for a mean demand of {number(point.demand)}"]


def _reserved(points: pd.DataFrame) -> Chart:
    drawn, most = points.iloc[:: len(points) // maps.MOST_POINTS + 1], points["demand"].max()
    traces = [
        line([0, most], [0, most], "As much as mean demand", GREY, dash="dash", width=1.5),
        dots(
            drawn["demand"],
            drawn["channels"],
            "Point",
            BLUE,
            [hover(*_describe(point)) for point in drawn.itertuples()],
        ),
    ]
    layout = axes(axis("Mean demand (channels)"), axis("Reserved (channels)"))
    return Chart("reserved", "Reserved against wanted", traces, layout, height=250)


def _map(towers: pd.DataFrame, points: pd.DataFrame) -> Map:
    gets_none = points["channels"] < NO_CHANNELS
    gets_less = ~gets_none & (points["channels"] < points["demand"] - NO_CHANNELS)
    layers = [
        maps.spokes(points, towers),
        maps.point_layer(points[~gets_none & ~gets_less], "Mean demand or more", BLUE, _describe),
        maps.point_layer(points[gets_less], "Less", BLUE, _describe, symbol="circle-open", line={"width": 1.5}),
        maps.point_layer(points[gets_none], "No channels", VERMILION, _describe, symbol="x"),
        *maps.graded_site_layers(
            towers, "price", "Price {}", lambda tower: [tower.site_id, f"Price {money(tower.price)}"]
        ),
    ]
    return maps.demand_map("Points by what they get, and towers by price", towers, points, layers)
