"""What re-planning changed in the next step's builds and in value, and why."""

from dataclasses import replace

import numpy as np
import pandas as pd

from models.radio.terms import YEAR_TOLERANCE
from models.rollout.evaluate import evaluate
from models.rollout.result import RolloutResult
from pipeline.exports.wording import money
from pipeline.kinds.rollout.preparation import Preparation
from pipeline.kinds.rollout.study import RolloutStudy
from pipeline.multistage.replanning.earlier import MONEY_COLUMNS, CarriedPlan, EarlierRun
from pipeline.multistage.summary import ReplanSummary
from pipeline.readers.problems import counted, listed
from pipeline.runs.kind import StepOutput
from pipeline.runs.record import describe_run, differences
from scenarios.arrays import Flags, Floats
from scenarios.tree import ScenarioTree

NOT_ABOUT_THE_PROBLEM = ("solve.", "analysis.", "horizon.", "node_yield.", "backhaul", "traffic.history.mb_per_unit")
CAUSES = {
    "time": "time passed",
    "outlook": "traffic and other inputs",
    "horizon": "the later horizon",
    "built": "sites really built",
    "replanning": "planning again",
}


def compare(
    study: RolloutStudy, earlier: EarlierRun, carried: CarriedPlan, prepared: Preparation, result: RolloutResult
) -> StepOutput:
    tree, existing, currency = prepared.inputs.scenarios.tree, prepared.problem.existing, study.economics.currency
    site_id = np.array(prepared.inputs.network.site_id, object)
    builds = _build_changes(earlier, carried, prepared, result.standing)
    by_change = {name: list(builds["site_id"][builds["change"] == name]) for name in ("kept", "added", "dropped")}
    values = _value_steps(earlier, carried, prepared, result)
    effects = dict(zip(CAUSES, np.diff(values), strict=True))
    process = prepared.inputs.scenarios.summary()["process"]
    growth = earlier.history_growth_years(prepared.inputs.scenarios.fit)
    lag = 0.0 if growth is None else max(0.0, round(earlier.history_lag_years + carried.years - growth, 6))
    summary = ReplanSummary(
        earlier=str(earlier.run.folder),
        years=carried.years,
        history_lag_years=lag,
        mb_per_unit=earlier.mb_per_unit,
        earlier_node=carried.node[0],
        traffic=tree.traffic[0],
        expected_traffic=_expected_traffic(earlier.tree, carried.years),
        earlier_process=earlier.run.summary.get("scenarios", {}).get("process"),
        changed_inputs=differences(earlier.run.record, describe_run(study), NOT_ABOUT_THE_PROBLEM),
        missed_sites=list(site_id[carried.due & ~existing]),
        unplanned_sites=list(site_id[existing & ~carried.standing[0]]),
        next_step=by_change,
        earlier_value=values[0],
        value=values[-1],
        value_changes=effects,
    )
    traffic = f"Traffic is {summary.traffic:,.4g} MB per head, where {summary.expected_traffic:,.4g} was expected."
    if process and (before := summary.earlier_process):
        for name in ("drift", "volatility"):
            if f"{before[name]:.2f}" != f"{process[name]:.2f}":
                traffic += f" The {name} went from {before[name]:.2f} to {process[name]:.2f}."
    causes = [f"{money(effect, signed=True)} from {CAUSES[name]}" for name, effect in effects.items() if round(effect)]
    headline = [
        f"Re-planned after {carried.years:.3g} year{'' if carried.years == 1 else 's'}. {traffic}",
        "The earlier plan has nothing left to build now either."
        if not any(by_change.values())
        else "Against the earlier plan's next step: "
        + ", ".join(f"{len(ids):,} {name}" + _in_brackets(ids, name != "kept") for name, ids in by_change.items())
        + ". changes.csv gives each site's reason.",
        f"The expected value went from {money(values[0], currency)} to {money(values[-1], currency)}"
        + (f": {', '.join(causes)}." if causes else "."),
    ]
    if missed := summary.missed_sites:
        headline.insert(1, f"Due by now but not built: {counted(len(missed), 'site')} ({listed(missed)}).")
    if summary.changed_inputs:
        headline.append(f"Inputs that changed: {listed(summary.changed_inputs)}.")
    steps = pd.DataFrame({"cause": ["earlier", *CAUSES], "change": np.diff(values, prepend=np.nan), "value": values})
    return StepOutput(summary, {"changes.csv": builds, "value-changes.csv": steps}, headline)


def _in_brackets(site_ids: list[str], shown: bool) -> str:
    return f" ({listed(site_ids)})" if site_ids and shown else ""


def _expected_traffic(tree: ScenarioTree, years: float) -> float:
    """Return the earlier tree's mean traffic at a date, growing steadily between its stages."""
    with np.errstate(divide="ignore"):
        return float(np.exp(np.interp(years, np.unique(tree.year), np.log(tree.expected_traffic()))))


def _build_changes(earlier: EarlierRun, carried: CarriedPlan, prepared: Preparation, standing: Flags) -> pd.DataFrame:
    """Return a row for each site that the earlier plan or the new one builds next."""
    problem, site_id = prepared.problem, prepared.inputs.network.site_id
    before, now = carried.standing[0] & ~carried.due, standing[0] & ~problem.existing
    leaves, known = problem.leaves, set(earlier.site_id)
    chance_before = problem.probability[leaves] @ carried.standing[leaves]
    chance_now = problem.probability[leaves] @ standing[leaves]

    def explain(site: int) -> tuple[str, str]:
        if before[site] and now[site]:
            return "kept", "still pays now"
        if problem.existing[site]:
            return "built", "stands already"
        if before[site] and chance_now[site]:
            return "dropped", f"pays better later: now built by the horizon with probability {chance_now[site]:.0%}"
        if before[site]:
            return "dropped", "no longer built in any scenario"
        if carried.due[site]:
            return "added", "was due by now, and has not been built"
        if site_id[site] not in known:
            return "added", "is a new candidate"
        if chance_before[site]:
            return "added", f"brought forward: was to be built later with probability {chance_before[site]:.0%}"
        return "added", "was not to be built at this traffic"

    rows = [(site_id[site], *explain(site)) for site in np.flatnonzero(before | now).tolist()]
    planned = earlier.names(earlier.standing[carried.node[0]] & ~earlier.due_by(carried.years, carried.node[0]))
    rows += [(name, "dropped", "is no longer a candidate") for name in sorted(set(planned) - set(site_id))]
    return pd.DataFrame(rows, columns=["site_id", "change", "reason"])


def _value_steps(earlier: EarlierRun, carried: CarriedPlan, prepared: Preparation, result: RolloutResult) -> Floats:
    """Return the earlier expected value, and the value after each of the causes in turn."""
    problem, tree, old = prepared.problem, prepared.inputs.scenarios.tree, earlier.tree
    revenue, capex, opex = (earlier.nodes[name].to_numpy(float) for name in MONEY_COLUMNS)
    remaining = 1 - _part_before(old, carried.years)
    still_to_come = old.probability @ (remaining * (revenue - opex) - (remaining > YEAR_TOLERANCE) * capex)

    as_planned = evaluate(replace(problem, existing=carried.due), carried.standing)
    within = _part_before(tree, old.stage_years.sum() - carried.years)
    cash = within * (as_planned.revenue - as_planned.opex) - (within > YEAR_TOLERANCE) * as_planned.capex
    return np.array(
        [
            old.probability @ (revenue - capex - opex),
            still_to_come * (1 + earlier.setting("economics.interest")) ** carried.years,
            tree.probability @ cash,
            as_planned.expected_value,
            evaluate(problem, carried.from_existing(problem.existing)).expected_value,
            result.evaluation.expected_value,
        ]
    )


def _part_before(tree: ScenarioTree, year: float) -> Floats:
    return np.clip((year - tree.year) / tree.duration, 0, 1)
