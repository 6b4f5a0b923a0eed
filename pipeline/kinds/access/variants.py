"""Further plans of one run: the sweep over Gamma, and the comparison of the treatments of interference."""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from models.access.solve import AccessResult
from models.solving import Deadline
from pipeline.exports.files import whole_file
from pipeline.exports.wording import money
from pipeline.kinds.access import details, files, tables
from pipeline.kinds.access.inputs import AccessInputs, under_treatment
from pipeline.kinds.access.planning import Planned, measure_protection, solve_variant
from pipeline.kinds.access.study import AccessStudy
from pipeline.runs.kind import RunContext
from scenarios.errors import InputError


@dataclass(frozen=True)
class Variants:
    tables: dict[str, pd.DataFrame]
    lines: list[str]


def sweep(study: AccessStudy, inputs: AccessInputs, planned: Planned, context: RunContext) -> Variants:
    """Solve from the highest Gamma down: each plan holds for the next, and each bound for those before."""
    results: dict[float, AccessResult] = {}
    seconds, start = {}, planned.peak.plan if planned.peak else None
    for gamma in sorted(set(study.sweep.gammas), reverse=True):
        if context.stop.is_set():
            break
        began, deadline = time.monotonic(), Deadline.after(study.solve.time_limit, context.stop)
        problem = inputs.problem.with_gamma(gamma)
        results[gamma] = context.step(f"plan for Gamma {gamma:g}", solve_variant, study, problem, deadline, start)
        seconds[gamma], start = round(time.monotonic() - began, 3), results[gamma].plan
    if not results:
        return Variants({}, [])
    rows, bound = [], 0.0
    for gamma, result in sorted(results.items()):
        bound = min(max(bound, result.bound), result.objective)
        own = Planned(replace(result, bound=bound), results.get(0.0, planned.nominal), planned.peak)
        protection = measure_protection(study, inputs.problem.with_gamma(gamma), result)
        figures = details.brief(own.result) | details.robustness(own, protection)
        rows.append({"gamma": gamma, **figures, "seconds": seconds[gamma]})
    table = pd.DataFrame(rows)
    plot_sweep(table, planned.peak.objective if planned.peak else None, context.folder / files.SWEEP_PLOT)
    plans = tables.assignments(inputs, "gamma", {gamma: results[gamma].plan for gamma in sorted(results)})
    lines = ["Gamma     Objective         Bound  Sites  Unserved  Protection (uniform, normal)"] + [
        f"{row['gamma']:5g} {money(row['objective'], exact=True):>13} {money(row['bound'], exact=True):>13} "
        f"{row['sites']:6} {row['unserved']:9} {row['protection_uniform']:8.1%} {row['protection_normal']:7.1%}"
        for row in rows
    ]
    return Variants({files.SWEEP: table, files.SWEEP_PLANS: plans}, lines)


def plot_sweep(table: pd.DataFrame, peak_objective: float | None, path: Path) -> None:
    from matplotlib.figure import Figure
    from matplotlib.ticker import PercentFormatter

    figure = Figure(figsize=(7, 6), layout="constrained")
    cost, protected = figure.subplots(2, sharex=True)
    cost.plot(table["gamma"], table["objective"], "o-", label="Plan")
    cost.plot(table["gamma"], table["bound"], ":", label="Proved bound")
    if peak_objective is not None:
        cost.axhline(peak_objective, color="grey", linestyle="--", label="Plan for peak demand")
    cost.set_ylabel("Site cost and penalties")
    cost.yaxis.set_major_formatter(lambda amount, _: money(amount, exact=True))
    protected.plot(table["gamma"], table["protection_uniform"], "o-", label="Uniform")
    protected.plot(table["gamma"], table["protection_normal"], "s--", label="Normal")
    protected.set(xlabel="Gamma", ylabel="Snapshots without overload", ylim=(-0.03, 1.03))
    protected.yaxis.set_major_formatter(PercentFormatter(1.0))
    for axes in (cost, protected):
        axes.legend(frameon=False)
        axes.grid(alpha=0.3)
    with whole_file(path) as partial:
        figure.savefig(partial, format="png", dpi=130)


def compare(study: AccessStudy, inputs: AccessInputs, context: RunContext) -> Variants:
    """The figures of Tables 5.9 to 5.11 for each treatment, and what its plan costs once it is made to hold."""
    rows, plans = [], {}
    for treatment in dict.fromkeys(study.compare.treatments):
        if context.stop.is_set():
            break
        problem = under_treatment(study, inputs.tables, inputs.problem, treatment)
        deadline = Deadline.after(study.solve.time_limit, context.stop)
        try:
            result = context.step(f"plan with {treatment}", solve_variant, study, problem, deadline)
        except InputError as error:
            context.warn(f"The comparison leaves out {treatment}. {error}")
            continue
        rows.append(
            {"treatment": treatment, "method": result.method} | details.formulation(result) | details.brief(result)
        )
        plans[treatment] = result.plan
    if not rows:
        return Variants({}, [])
    columns = ("own_objective", "corrected_objective", "load_corrected_objective", "objective", "bound")
    # The corrected objectives count lost links only, so without the load an overloaded proposal would look sound.
    lines = ["Treatment   Top load    Proposed   Corrected   With load    Returned       Bound  Seconds"] + [
        f"{row['treatment']:10}{row['highest_true_load']:10.0%}"
        f"{''.join(money(row[name], exact=True).rjust(12) for name in columns)}{row['seconds']:9.1f}"
        for row in rows
    ]
    frames = {
        files.COMPARISON: pd.DataFrame(rows),
        files.COMPARISON_PLANS: tables.assignments(inputs, "treatment", plans),
    }
    return Variants(frames, lines)
