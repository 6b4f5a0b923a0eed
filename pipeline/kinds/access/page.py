"""An access plan's part of the report: assignment, load, and what robustness costs."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline.exports.wording import money, number
from pipeline.kinds.access import files
from pipeline.kinds.access.summary import AccessSummary, NightSavings, ProposedPlan
from pipeline.readers.problems import counted
from pipeline.report import maps
from pipeline.report.blocks import Answer, Block, Chart, Column, Facts, Map, Page, Section, Stack, Table
from pipeline.report.charts import (
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    axes,
    axis,
    histogram,
    hover,
    line,
    ranking,
    round_edges,
    share_axis,
    upright,
)
from pipeline.report.figures import fine_percent, gap_percent, hundredths, load, whole
from pipeline.report.reported_run import ReportedRun
from pipeline.report.solve_section import proof_answer

DRAWS = {"uniform": ("Uniform demand", BLUE, "solid"), "normal": ("Normal demand", ORANGE, "dash")}
SITE_COLUMNS = (
    Column("Site", "site_id"),
    Column("Cost", "cost", number),
    Column("Points", "points", whole),
    Column("Demand (kbit/s)", "demand_kbps", whole),
    Column("Usual load", "load", load),
    Column("Worst load", "worst_load", load),
)
UNSERVED_COLUMNS = (
    Column("Point", "point_id"),
    Column("Demand (kbit/s)", "demand", number),
    Column("Penalty", "penalty", number),
    Column("Why", "reason"),
)
POINT_COLUMNS = (
    Column("Point", "point_id"),
    Column("Site", "site_id"),
    Column("Demand (kbit/s)", "demand", number),
    Column("Deviation (kbit/s)", "deviation", number),
    Column("True SINR (dB)", "sinr_db", hundredths),
)
NIGHT_COLUMNS = (
    Column("Night", "night", whole),
    Column("Demand (kbit/s)", "demand_kbps", whole),
    Column("Awake", "awake", whole),
    Column("Asleep", "asleep", whole, unfolds="sleepers"),
    Column("Unserved", "unserved", whole),
    Column("Saving", "saving", number),
    Column("Penalties", "penalties", number),
)
RESULT_COLUMNS = (
    Column("Cost", "objective", number),
    Column("Gap", "gap", gap_percent),
    Column("Sites", "sites", whole),
    Column("Unserved", "unserved", whole),
)
SWEEP_COLUMNS = (
    Column("Gamma", "gamma", number),
    *RESULT_COLUMNS,
    Column("Price of robustness", "price_of_robustness", fine_percent),
    Column("Protection, uniform", "protection_uniform", fine_percent),
    Column("Protection, normal", "protection_normal", fine_percent),
)
COMPARISON_COLUMNS = (
    Column("Treatment", "treatment"),
    Column("Its own cost", "own_objective", number),
    Column("Links lost", "lost_links", whole),
    Column("Highest true load", "highest_true_load", load),
    Column("Corrected cost", "corrected_objective", number),
    *RESULT_COLUMNS,
)


def page(run: ReportedRun) -> Page:
    summary = run.summary_as(AccessSummary)
    sites, points, unserved = (run.table(name) for name in (files.PLAN, files.ASSIGNMENT, files.UNSERVED_POINTS))
    built = sites[sites["built"]]
    series = {"Usual demand": "load", "Worst case planned for": "worst_load", "Usual, with interference": "true_load"}
    loads = ranking(
        "loads",
        "How full each site is",
        built["site_id"].tolist(),
        {label: built[key] for label, key in series.items()},
        share_axis("Load (% of the bandwidth)"),
        shapes=[upright(1, "Full")],
    )
    network: list[Block | None] = [
        _map(sites, points) if maps.has_positions(sites, points) else maps.NO_POSITIONS,
        Stack([loads, Table("sites", "Sites to build", built, SITE_COLUMNS, source=files.PLAN, shown=6)]),
        None
        if unserved.empty
        else Table("unserved", "Points left unserved", unserved, UNSERVED_COLUMNS, source=files.UNSERVED_POINTS),
        Table("points", "Assignment", points, POINT_COLUMNS, source=files.ASSIGNMENT),
    ]
    measures = Stack([_references(summary), _interference(summary.interference)])
    sections = [
        Section("network", "Sites and load", network),
        Section("robustness", "Robustness", [_snapshots(run), measures, _nights(run, summary.nights)]),
        Section("variants", "Other plans", _variants(run)),
    ]
    names = ("Build:", summary.sites_built)
    return Page("Base-station plan", _answers(run, summary), sections, names=names, objective="Cost and penalties")


def _answers(run: ReportedRun, summary: AccessSummary) -> list[Answer]:
    inputs = summary.inputs
    cost = f"Sites {money(summary.site_cost)}, penalties {money(summary.penalties)}"
    if summary.nights:
        cost += f", less {money(summary.nights.worst_night_saving)} saved at night"
    served = f"{inputs.points - len(summary.unserved):,} of {counted(inputs.points, 'point')}"
    return [
        Answer(
            "What do we build?",
            counted(len(summary.sites_built), "site"),
            f"Of {counted(inputs.sites, 'candidate')}.",
        ),
        Answer("Whom does it serve?", served, f"{whole(summary.served_kbps)} of {whole(inputs.demand_kbps)} kbit/s."),
        Answer("What does it cost?", money(summary.objective), f"{cost}."),
        _protection(run, summary),
        proof_answer(run, "No plan costs under"),
    ]


def _can_vary(run: ReportedRun) -> bool:
    return run.table(files.SNAPSHOTS)["highest_load_uniform"].round(9).nunique() > 1


def _protection(run: ReportedRun, summary: AccessSummary) -> Answer:
    robustness, interference = summary.robustness, summary.interference
    value = fine_percent(robustness.protection_uniform)
    note = f"Of fresh snapshots overload no site; {fine_percent(robustness.protection_normal)} if drawn normally."
    if not _can_vary(run):
        value, note = "Not tested", "The highest load is the same in every snapshot. Give the points a deviation."
    if interference.treatment == "none":
        note += f" Interference is ignored; with it the fullest site is at {load(interference.highest_true_load)}."
    return Answer("Does it hold at peaks?", value, note)


def _map(sites: pd.DataFrame, points: pd.DataFrame) -> Map:
    def point(row: Any) -> list[str]:
        return [
            row.point_id,
            f"{number(row.demand)} kbit/s",
            row.reason or f"From {row.site_id}, SINR {number(row.sinr_db)} dB",
        ]

    def site(row: Any) -> list[str]:
        return [row.site_id, f"{counted(row.points, 'point')}; load {load(row.load)}, at worst {load(row.worst_load)}"]

    is_served = points["site_id"] != ""
    layers = [
        maps.spokes(points, sites),
        maps.point_layer(points[is_served], "Served", BLUE, point),
        maps.point_layer(points[~is_served], "Unserved", VERMILION, point, symbol="x"),
        maps.idle_site_layer(sites[~sites["built"]], "Not built"),
        maps.site_layer(sites[sites["built"]], "Built", ORANGE, site),
    ]
    return maps.demand_map("Sites and the points that they serve", sites, points, layers)


def _snapshots(run: ReportedRun) -> Chart | None:
    if not _can_vary(run):
        return None
    snapshots = run.table(files.SNAPSHOTS)
    loads = {draw: snapshots[f"highest_load_{draw}"] for draw in DRAWS}
    edges = round_edges(np.concatenate([*loads.values(), [1.0]]), 25)
    traces = [
        histogram(loads[draw], edges, name, colour, 1 / len(snapshots)) | {"width": None}
        for draw, (name, colour, _) in DRAWS.items()
    ]
    across = axis("Load of the fullest site (% of its bandwidth)", tickformat="~%")
    layout = axes(across, share_axis("Snapshots (%)"), shapes=[upright(1, "Overloaded beyond here")])
    return Chart("snapshots", f"The plan on {len(snapshots):,} fresh demand snapshots", traces, layout)


def _references(summary: AccessSummary) -> Table | None:
    robustness = summary.robustness
    if not robustness.nominal or not robustness.peak:
        return None
    own = {
        "objective": summary.objective,
        "gap": summary.gap,
        "sites": len(summary.sites_built),
        "unserved": len(summary.unserved),
    }
    plans = {"Usual demand": robustness.nominal, "This plan": own, "Peak demand everywhere": robustness.peak}
    rows = pd.DataFrame([{**figures, "plan": name} for name, figures in plans.items()])
    note = (
        f"The price of robustness is {fine_percent(robustness.price_of_robustness)}. "
        f"Sites saved against planning for peak demand: {whole(robustness.sites_saved)}."
    )
    return Table("references", "What robustness costs", rows, (Column("Planned for", "plan"), *RESULT_COLUMNS), note)


def _interference(own: ProposedPlan) -> Facts:
    items = {
        "Treatment": own.treatment,
        "Its own cost": money(own.own_objective),
        "Links that would fail": whole(own.lost_links),
        "Highest true load": load(own.highest_true_load),
    }
    note = "The treatment's own plan under true SINR. "
    note += "The plan above ignores interference." if own.treatment == "none" else "The plan above holds under it."
    return Facts("interference", "Interference", items, note)


def _nights(run: ReportedRun, savings: NightSavings | None) -> Table | None:
    if savings is None:
        return None
    nights, sites = run.table(files.NIGHTS), run.table(files.NIGHT_SITES)
    sleepers = [
        ", ".join(sites["site_id"][(sites["night"] == night) & sites["awake"].eq(False)]) for night in nights["night"]
    ]
    note = f"The gain of recovery is {fine_percent(savings.gain_of_recovery)}."
    return Table(
        "nights", "Sites that can sleep at night", nights.assign(sleepers=sleepers), NIGHT_COLUMNS, note, wide=True
    )


def _variants(run: ReportedRun) -> list[Block]:
    blocks: list[Block] = []
    if run.has(files.SWEEP):
        sweep, across = run.table(files.SWEEP).sort_values("gamma"), axis("Gamma (points that peak at once, per site)")

        def curve(key: str, name: str, colour: str, dash: str, show: Any) -> dict[str, Any]:
            return line(
                sweep["gamma"], sweep[key], name, colour, [hover(show(value)) for value in sweep[key]], dash=dash
            )

        costs = [
            curve("bound", "Proved bound", GREY, "dash", money),
            curve("objective", "Plan", BLUE, "solid", money),
        ]
        protection = [curve(f"protection_{draw}", *look, fine_percent) for draw, look in DRAWS.items()]
        blocks += [
            Chart("sweep-cost", "Cost against Gamma", costs, axes(across, axis("Cost and penalties (money units)"))),
            Chart(
                "sweep-protection",
                "Protection against Gamma",
                protection,
                axes(across, share_axis("Snapshots without overload (%)")),
            ),
            Table("sweep", "The sweep over Gamma", sweep, SWEEP_COLUMNS, source=files.SWEEP, shown=25, wide=True),
        ]
    if run.has(files.COMPARISON):
        note = "First each treatment's own plan under true SINR, then the plan that it returns."
        blocks.append(
            Table(
                "comparison",
                "Treatments of interference",
                run.table(files.COMPARISON),
                COMPARISON_COLUMNS,
                note,
                wide=True,
            )
        )
    return blocks
