"""What an access run says of itself, in summary.json and on the terminal."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from models.access.problem import UNSERVED
from models.access.robustness import Distribution, Protection, can_deviate
from models.access.solve import AccessResult
from models.solving import relative_gap
from pipeline.exports.records import as_dicts
from pipeline.exports.wording import money, proof
from pipeline.kinds.access.inputs import AccessInputs
from pipeline.kinds.access.planning import Planned, relative_change
from pipeline.kinds.access.summary import (
    AccessCounts,
    AccessDetails,
    NightSavings,
    ProposedPlan,
    ReferencePlan,
    Robustness,
)
from pipeline.readers.problems import counted, named


def brief(result: AccessResult) -> dict[str, Any]:
    return {
        "objective": result.objective,
        "bound": result.bound,
        "gap": relative_gap(result.objective, result.bound),
        "sites": int(result.plan.built.sum()),
        "unserved": int((result.plan.server == UNSERVED).sum()),
    }


def robustness(planned: Planned, protection: Mapping[Distribution, Protection]) -> dict[str, Any]:
    result, nominal, peak = planned.result, planned.nominal, planned.peak
    return {
        "price_of_robustness": nominal and relative_change(result.objective, nominal.objective),
        "sites_saved": peak and int(peak.plan.built.sum() - result.plan.built.sum()),
        **{f"protection_{name}": measured.level for name, measured in protection.items()},
    }


def formulation(result: AccessResult) -> dict[str, Any]:
    """The formulation's own plan, judged under true SINR as in section 5.9 of the thesis."""
    proposal, own = result.proposal, result.proposal.evaluation
    return {
        "own_objective": own.objective,
        "own_sites": int(proposal.solved.plan.built.sum()),
        "lost_links": own.lost_links,
        "highest_true_load": float(own.true_load.max()),
        "corrected_objective": own.corrected_objective,
        "load_corrected_objective": own.load_corrected_objective,
        "repaired_objective": proposal.repaired_objective,
        "seconds": round(proposal.seconds, 3),
    }


def details(inputs: AccessInputs, planned: Planned, protection: Mapping[Distribution, Protection]) -> dict[str, Any]:
    problem, result, plan = inputs.problem, planned.result, planned.result.plan
    figures = AccessDetails(
        inputs=AccessCounts(sites=problem.sites, points=problem.points, demand_kbps=problem.demand.sum()),
        sites_built=[inputs.tables.site_id[site] for site in np.flatnonzero(plan.built)],
        unserved=[inputs.tables.point_id[point] for point in np.flatnonzero(plan.server == UNSERVED)],
        site_cost=problem.cost[plan.built].sum(),
        penalties=problem.penalty[plan.server == UNSERVED].sum(),
        served_kbps=problem.demand[plan.server != UNSERVED].sum(),
        nodes=result.proposal.solved.nodes,
        root_bound=result.proposal.solved.root_bound if problem.nights is None else None,
        robustness=Robustness(
            **robustness(planned, protection), nominal=_reference(planned.nominal), peak=_reference(planned.peak)
        ),
        interference=ProposedPlan(treatment=problem.interference.treatment, **formulation(result)),
        nights=None if problem.nights is None else _nights(inputs, planned),
    )
    return as_dicts(figures)


def _reference(result: AccessResult | None) -> ReferencePlan | None:
    return None if result is None else ReferencePlan(**brief(result))


def _nights(inputs: AccessInputs, planned: Planned) -> NightSavings:
    result, sleepless = planned.result, planned.sleepless
    always_asleep = result.plan.built & ~np.any([night.built for night in result.plan.nights], axis=0)
    change = relative_change(result.objective, sleepless.objective) if sleepless else None
    return NightSavings(
        asleep_every_night=[inputs.tables.site_id[site] for site in np.flatnonzero(always_asleep)],
        worst_night_saving=0.0 - max(result.evaluation.night_costs),
        without_sleep=_reference(sleepless),
        gain_of_recovery=None if change is None else 0.0 - change,
    )


def headline(inputs: AccessInputs, planned: Planned, summary: Mapping[str, Any]) -> list[str]:
    problem, result, figures = inputs.problem, planned.result, AccessDetails.model_validate(summary)
    unserved, gap = result.plan.server == UNSERVED, relative_gap(result.objective, result.bound)
    lines = [
        f"Build {result.plan.built.sum()} of {counted(problem.sites, 'site')}, to serve {(~unserved).sum():,} of "
        f"{counted(problem.points, 'point')}, for {money(result.objective, exact=True)}; "
        f"{proof(result.bound, gap if gap is not None and gap < 0.1 else None)}."
    ]
    if unserved.any():
        lines.append(f"Unserved: {named(inputs.tables.point_id, unserved)}. unserved.csv says why.")
    if can_deviate(problem):
        lines += _robustness_lines(figures.robustness)
    lines += _interference_lines(result, figures.interference)
    if (nights := figures.nights) is not None:
        asleep = [int((result.plan.built & ~night.built).sum()) for night in result.plan.nights]
        count = f"{min(asleep)} to {max(asleep)} sites" if min(asleep) < max(asleep) else counted(asleep[0], "site")
        gain = "" if nights.gain_of_recovery is None else f" The gain of recovery is {nights.gain_of_recovery:.1%}."
        saving = money(nights.worst_night_saving, exact=True)
        lines.append(f"At night {count} can sleep; the worst night saves {saving} net.{gain}")
    return lines


def _robustness_lines(measured: Robustness) -> list[str]:
    lines = [
        f"No site is overloaded in {measured.protection_uniform:.1%} of uniform snapshots "
        f"and {measured.protection_normal:.1%} of normal ones."
    ]
    if measured.price_of_robustness is not None and (peak := measured.peak):
        lines.append(
            f"The price of robustness is {measured.price_of_robustness:.1%}. Planning for peak demand takes "
            f"{counted(peak.sites, 'site')}, for {money(peak.objective, exact=True)}."
        )
    return lines


def _interference_lines(result: AccessResult, own: ProposedPlan) -> list[str]:
    if own.treatment == "none" and (own.lost_links or own.highest_true_load > 1 + 1e-6):
        return [
            f"Interference is ignored. With it, {counted(own.lost_links, 'link')} would fail and the fullest site "
            f'would be loaded to {own.highest_true_load:.0%}; model.interference = "cqi" plans for that.'
        ]
    if own.treatment != "none" and result.proposal.evaluation.violations:
        return [
            f"The {own.treatment} formulation proposed {money(own.own_objective, exact=True)}, which does not hold "
            f"under true SINR. Repaired on the same sites, it costs {money(own.repaired_objective, exact=True)}."
        ]
    return []
