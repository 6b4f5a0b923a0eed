"""A power plan's part of the report: the coverage map, and each transmitter's power."""

from typing import Any

import pandas as pd

from pipeline.exports.wording import money, number
from pipeline.kinds.power.summary import PowerSummary
from pipeline.readers.problems import counted
from pipeline.report import maps
from pipeline.report.blocks import Answer, Chart, Column, Map, Page, Section, Stack, Table
from pipeline.report.charts import GREY, INK, PURPLE, SKY, VERMILION, axes, axis, histogram, round_edges, upright
from pipeline.report.figures import fine_percent, hundredths, load, text, whole, yes_or_no
from pipeline.report.reported_run import ReportedRun
from pipeline.report.solve_section import proof_answer

STATES = {
    "covered": ("Covered", SKY, "square"),
    "low SIR": ("SIR too low", VERMILION, "x"),
    "no capacity": ("No capacity", PURPLE, "diamond"),
    "out of reach": ("Out of reach", GREY, "circle"),
}
TRANSMITTER_COLUMNS = (
    Column("Site", "site_id"),
    Column("Frequency", "frequency", whole),
    Column("On", "on", yes_or_no),
    Column("Power (dBm)", "power_dbm", number),
    Column("Points", "points", whole),
    Column("Revenue", "revenue", number),
    Column("Load", "load", load),
)
UNCOVERED_COLUMNS = (
    Column("Point", "point_id"),
    Column("Why", "state"),
    Column("Best SIR (dB)", "sir_db", hundredths),
    Column("Revenue", "revenue", number),
    Column("Wrongly claimed", "coverage_error", yes_or_no),
)
STAGE_COLUMNS = (
    Column("Stage", "name"),
    Column("Seconds", "seconds", number),
    Column("Revenue", "revenue", number),
    Column("First rows", "starting_rows", whole),
    Column("Added rows", "separated_rows", whole),
    Column("Nodes", "nodes", whole),
)


def page(run: ReportedRun) -> Page:
    summary = run.summary_as(PowerSummary)
    points, transmitters = run.table("coverage.csv"), run.table("transmitters.csv")
    transmitters = transmitters.sort_values("on", ascending=False, kind="stable")
    uncovered = points[~points["covered"]].sort_values("revenue", ascending=False, kind="stable")
    columns = TRANSMITTER_COLUMNS if transmitters["load"].notna().any() else TRANSMITTER_COLUMNS[:-1]
    powers = Table("transmitters", "Transmitters", transmitters, columns, source="transmitters.csv", shown=7)
    stages = [dict(stage) for stage in summary.stages]
    blocks = [
        _map(transmitters, points) if maps.has_positions(transmitters, points) else maps.NO_POSITIONS,
        Stack([_sir(points, summary.sir_min_db), powers]),
        Table("uncovered", "Points left uncovered", uncovered, UNCOVERED_COLUMNS, source="coverage.csv"),
        Table("stages", "Stages of the solve", pd.DataFrame(stages), STAGE_COLUMNS) if stages else None,
    ]
    sections = [Section("coverage", "Coverage and powers", blocks)]
    return Page("Transmitter power plan", _answers(run, summary), sections, objective="Revenue covered")


def _answers(run: ReportedRun, summary: PowerSummary) -> list[Answer]:
    inputs = summary.inputs
    errors, share = summary.coverage_errors, summary.points_covered / inputs.points
    truth = "Every point's SIR is recomputed from the powers."
    if errors:
        truth = f"The model claimed revenue of {money(summary.claimed_revenue)}. Only true coverage counts here."
    return [
        Answer(
            "What do we switch on?",
            f"{summary.sites_on:,} of {counted(inputs.sites, 'site')}",
            "The table gives each one's power.",
        ),
        Answer(
            "Whom does it cover?",
            f"{summary.points_covered:,} of {counted(inputs.points, 'point')}",
            f"That is {fine_percent(share)}.",
        ),
        Answer(
            "What is it worth?",
            money(summary.objective),
            f"Revenue covered, of {money(inputs.revenue)} in all.",
        ),
        Answer("Is the coverage real?", counted(errors, "false claim") if errors else "No false claim", truth),
        proof_answer(run, "No plan on these power levels covers over"),
    ]


def _sir(points: pd.DataFrame, thresholds: list[float]) -> Chart | None:
    heard = points[points["sir_db"].abs() < float("inf")]
    if heard.empty:
        return None
    edges = round_edges([*heard["sir_db"], *thresholds], 30)
    traces = [
        histogram(heard["sir_db"][among], edges, name, colour)
        for among, name, colour in (
            (heard["covered"], "Covered", SKY),
            (~heard["covered"], "Not covered, at its best", VERMILION),
        )
    ]
    limits = [upright(level, "" if index else "SIR needed") for index, level in enumerate(thresholds)]
    layout = axes(
        axis("Signal-to-interference ratio (dB)", zeroline=False), axis("Points"), barmode="stack", shapes=limits
    )
    return Chart("sir", "True SIR at the points", traces, layout, height=230)


def _map(transmitters: pd.DataFrame, points: pd.DataFrame) -> Map:
    def point(row: Any) -> list[str]:
        return [
            row.point_id,
            f"{row.state}, SIR {number(row.sir_db)} dB",
            f"From {text(row.site_id)}" if row.covered else "",
        ]

    def site(row: Any) -> list[str]:
        return [row.site_id, f"Up to {number(row.power_dbm)} dBm, for {counted(row.points, 'point')}"]

    sites = transmitters.groupby("site_id", as_index=False, sort=False).agg(
        {"on": "any", "power_dbm": "max", "points": "sum", "x_m": "first", "y_m": "first"}
    )
    wrong = {"symbol": "circle-open", "size": 14, "line": {"width": 2}}
    layers = [
        maps.spokes(points[points["covered"]], sites),
        *(
            maps.point_layer(points[points["state"] == state], name, colour, point, symbol=symbol)
            for state, (name, colour, symbol) in STATES.items()
        ),
        maps.point_layer(points[points["coverage_error"]], "Wrongly claimed", INK, point, **wrong),
        maps.idle_site_layer(sites[~sites["on"]], "Off"),
        *maps.graded_site_layers(sites[sites["on"]], "power_dbm", "{} dBm", site),
    ]
    return maps.demand_map("The coverage map", sites, points, layers)
