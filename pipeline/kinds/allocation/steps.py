"""An allocation run: read, allocate, and compare with the allocation for mean demand."""

import numpy as np
import pandas as pd

from models.cdma.allocation.solve import AllocationResult, allocate, allocate_for_mean
from models.cdma.evaluate import evaluate
from models.solving import Deadline
from pipeline.exports.tables import xy_columns
from pipeline.exports.wording import money, proof
from pipeline.kinds.allocation.inputs import read_inputs
from pipeline.kinds.allocation.study import AllocationStudy
from pipeline.kinds.allocation.summary import AllocationDetails, DeterministicAllocation
from pipeline.readers.uplink import UplinkInputs
from pipeline.runs.kind import Outcome, RunContext, status_of
from pipeline.runs.summary import InputCounts
from scenarios.arrays import Floats

NEWTON_GAP = 1e-9
"""Prices settle later than revenue does, and Newton's last digits cost little."""
NOTICEABLE_PRICE = 1e-6
"""As a share of a channel's revenue."""


def run(study: AllocationStudy, context: RunContext) -> Outcome:
    inputs = context.step("read inputs", read_inputs, study)
    for warning in inputs.warnings:
        context.warn(warning)
    method, gap, uplink = study.solve.method, study.solve.gap, inputs.uplink
    deadline, aim = Deadline.after(study.solve.time_limit, context.stop), min(gap, NEWTON_GAP)
    result = context.step(
        "allocate", allocate, uplink, method, aim if method == "newton" else gap, deadline.share(0.9), context.progress
    )
    for_mean = context.step("allocate for mean demand", allocate_for_mean, uplink, deadline)
    if for_mean is None:
        context.warn("No time was left for the deterministic allocation. Raise solve.time_limit to compare with it.")

    details = AllocationDetails(
        inputs=InputCounts(sites=len(inputs.tables.site_id), points=len(inputs.tables.point_id)),
        capacity=uplink.capacity,
        iterations=result.iterations,
        deterministic=None if for_mean is None else _deterministic(inputs, result, for_mean),
    )
    tables = {"allocation.csv": _points(inputs, result, for_mean), "towers.csv": _towers(inputs, result)}
    status = status_of(result.gap, gap)
    headline = _headline(inputs, result, details.deterministic)
    return Outcome(status, method, result.objective, result.bound, headline, details, tables)


def _deterministic(inputs: UplinkInputs, result: AllocationResult, channels: Floats) -> DeterministicAllocation:
    promised, expected = inputs.uplink.revenue @ channels, evaluate(inputs.uplink, channels).revenue
    return DeterministicAllocation(
        promised_revenue=float(promised), expected_revenue=expected, loss=result.objective - expected
    )


def _points(inputs: UplinkInputs, result: AllocationResult, for_mean: Floats | None) -> pd.DataFrame:
    tables, uplink, evaluation = inputs.tables, inputs.uplink, result.evaluation
    return pd.DataFrame(
        {
            "point_id": tables.point_id,
            "site_id": np.array([*tables.site_id, None], object)[evaluation.server],
            "channels": result.channels,
            "market_price": result.market_price,
            "demand": uplink.demand.mean,
            "cv": uplink.demand.cv,
            "revenue": uplink.revenue,
            "expected_sales": evaluation.sales,
            "expected_revenue": uplink.revenue * evaluation.sales,
            "deterministic_channels": np.nan if for_mean is None else for_mean,
            **xy_columns(tables.point_xy),
        }
    )


def _towers(inputs: UplinkInputs, result: AllocationResult) -> pd.DataFrame:
    tables, server = inputs.tables, result.evaluation.server
    return pd.DataFrame(
        {
            "site_id": tables.site_id,
            "price": result.tower_price,
            "load": result.evaluation.load / inputs.uplink.capacity,
            "channels": np.bincount(server + 1, result.channels, len(tables.site_id) + 1)[1:],
            **xy_columns(tables.site_xy),
        }
    )


def _headline(
    inputs: UplinkInputs, result: AllocationResult, deterministic: DeterministicAllocation | None
) -> list[str]:
    uplink, price = inputs.uplink, result.tower_price
    lines = [
        f"Reserve {result.channels.sum():,.1f} channels for a mean demand of {uplink.demand.mean.sum():,.1f}.",
        f"Expected revenue: {money(result.objective, exact=True)}, {proof(result.bound, result.gap)}.",
    ]
    if deterministic and not uplink.demand.certain.all():
        lines.append(
            f"Allocating for mean demand would promise {money(deterministic.promised_revenue, exact=True)} "
            f"and earn {money(deterministic.expected_revenue, exact=True)}."
        )
    dearest = [tower for tower in np.argsort(-price)[:3] if price[tower] > NOTICEABLE_PRICE * uplink.revenue.max()]
    if dearest:
        named = ", ".join(f"{inputs.tables.site_id[tower]} ({money(price[tower], exact=True)})" for tower in dearest)
        lines.append(f"One more channel of capacity would earn most at {named}.")
    return lines
