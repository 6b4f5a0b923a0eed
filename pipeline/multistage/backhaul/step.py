"""The roll-out's backhaul step."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from models.backhaul.multistage.hops import candidate_hops
from models.solving import Deadline
from pipeline.multistage.backhaul import tables as names
from pipeline.multistage.backhaul.network import PlannedRollout, gather_points, hop_problem, hub_sites, hubs_are_chosen
from pipeline.multistage.backhaul.settings import BackhaulSection
from pipeline.multistage.backhaul.solve import solve_hops
from pipeline.readers.problems import counted, listed
from pipeline.runs.kind import RunContext, status_of
from pipeline.study.schema import SolveSettings


@dataclass(frozen=True)
class BackhaulResult:
    headline: Sequence[str]
    details: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]


def plan_backhaul(
    section: BackhaulSection, rollout: PlannedRollout, settings: SolveSettings, context: RunContext
) -> BackhaulResult:
    began = time.monotonic()
    deadline = Deadline.after(section.time_limit or 10 + settings.time_limit / 10, context.stop)
    points = gather_points(section, rollout, hub_sites(section, rollout))
    for warning in points.warnings:
        context.warn(warning)
    tail, head = candidate_hops(
        points.xy_km, points.hub, points.standing, rollout.parent, section.max_hop_km, section.relay_candidates
    )
    problem = hop_problem(section, rollout, points, tail, head)
    best = solve_hops(problem, section, settings, deadline, context)
    tables = names.backhaul_tables(problem, best.plan, best.evaluation, points, rollout.crs, settings.seed)

    cost, unconnected = best.evaluation.expected_cost, tables[names.UNCONNECTED]
    details = {
        "status": status_of(best.gap, section.gap),
        "method": section.method,
        "seconds": time.monotonic() - began,
        "expected_cost": cost,
        "bound": best.bound,
        "gap": best.gap,
        "value_before_backhaul": rollout.value,
        "value_after_backhaul": rollout.value - cost,
        "reliability_target": section.reliability,
        "least_reliability": float(best.evaluation.reliability.min()),
        "hubs": int(points.hub[0].sum()),
        "most_hubs": int(points.hub.sum(axis=1).max()),
        "hubs_chosen": hubs_are_chosen(section),
        "candidate_hops": len(tail),
        "unconnected_sites": list(dict.fromkeys(unconnected["site_id"])),
        "plan_phase": best.plan_phase,
        **best.details,
    }
    return BackhaulResult(_headline(details, tables), details, tables)


def _headline(details: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> list[str]:
    hops_now = counted(int(tables[names.NODES]["hops"][0]), "hop")
    lines = [
        f"Backhaul: {counted(details['hubs'], 'fibre hub')} and {hops_now} now, at an expected cost of "
        f"{details['expected_cost']:,.0f} (gap {details['gap']:.1%}). "
        f"Value after backhaul: {details['value_after_backhaul']:,.0f}."
    ]
    if sites := details["unconnected_sites"]:
        reason = tables[names.UNCONNECTED]["reason"].mode()[0]
        lines.append(
            f"In some scenario no hop feeds {counted(len(sites), 'site')} ({listed(sites, 4)}), mostly for the reason "
            f'"{reason}". Leased lines for them are in the cost; see {names.UNCONNECTED}.'
        )
    return lines
