"""The value and the physics of any plan, computed without the solvers' code."""

from dataclasses import dataclass

import numpy as np

from models.access.problem import ROUNDING, UNSERVED, AccessProblem, Plan
from scenarios.arrays import Floats, Ints


@dataclass(frozen=True)
class Violation:
    rule: str
    sites: tuple[int | np.integer, ...] = ()
    points: tuple[int | np.integer, ...] = ()
    night: int | None = None


@dataclass(frozen=True)
class Evaluation:
    """Loads are shares of a site's bandwidth. With interference off, all but `true_load` leave it out."""

    objective: float
    violations: tuple[Violation, ...]
    sinr: Floats
    """(P,), linear, with every built site transmitting; NaN for unserved points."""
    level: Ints
    """(P,): the quality level by which the link is judged; 0 for unserved points."""
    load: Floats
    """(S,), at usual demand."""
    worst_load: Floats
    """(S,), in the worst case that the uncertainty allows."""
    true_load: Floats
    """(S,), at usual demand and true SINR, over the links that survive."""
    lost_links: int
    """Served points whose true SINR is below the lowest level."""
    corrected_objective: float
    """The day's objective when lost links count as unserved."""
    load_corrected_objective: float
    """The same, with each interferer's power multiplied by its true load."""
    night_costs: tuple[float, ...] = ()
    """Each night's penalties less its savings."""


def plan_cost(problem: AccessProblem, plan: Plan) -> float:
    """The objective: site costs, penalties and, if there are nights, the worst night's penalties less savings."""
    day = problem.cost[plan.built].sum() + problem.penalty[plan.server == UNSERVED].sum()
    return float(day + max(night_costs(problem, plan), default=0.0))


def night_costs(problem: AccessProblem, plan: Plan) -> tuple[float, ...]:
    if problem.nights is None:
        return ()
    saving, penalty = problem.nights.saving, problem.nights.penalty
    return tuple(
        float(penalty[night.server == UNSERVED].sum() - saving[plan.built & ~night.built].sum())
        for night in plan.nights
    )


def evaluate(problem: AccessProblem, plan: Plan) -> Evaluation:
    served = np.flatnonzero(plan.server != UNSERVED)
    server = plan.server[served]
    table, signal = problem.table, problem.received_mw[server, served]

    def sinr_with(activity: Floats) -> Floats:
        heard = problem.received_mw[:, served] * activity[:, None]
        heard[server, np.arange(len(served))] = 0.0
        return signal / (heard.sum(axis=0) + problem.noise_mw)

    def per_site(khz: Floats) -> Floats:
        return np.bincount(server, khz, problem.sites) / problem.bandwidth_khz

    sinr, level = np.full(problem.points, np.nan), np.zeros(problem.points, np.int64)
    sinr[served] = sinr_with(plan.built.astype(float))
    true_level = table.level(sinr[served])
    true_load = per_site(_khz(problem.demand[served], table.efficiency[true_level], 0.0))
    level[served] = table.level(signal / problem.noise_mw) if problem.interference.treatment == "none" else true_level

    usual, worst = _usual_and_worst_khz(problem, served, server, level[served])
    linked = np.isfinite(usual)
    load = per_site(np.where(linked, usual, 0.0))
    worst_load = load.copy()
    for site in np.unique(server):
        own = linked & (server == site)
        worst_load[site] += _worst_extra(problem, site, worst[own] - usual[own]) / problem.bandwidth_khz[site]

    violations = [
        *(Violation("serves the point without a usable link", (plan.server[p],), (p,)) for p in served[~linked]),
        *(Violation("is loaded beyond its bandwidth", (s,)) for s in np.flatnonzero(worst_load > 1 + ROUNDING)),
        *_broken_rules(problem, plan, served),
        *_night_violations(problem, plan),
    ]
    day = problem.cost[plan.built].sum() + problem.penalty[plan.server == UNSERVED].sum()
    lost_under_load = table.level(sinr_with(true_load)) == 0
    return Evaluation(
        objective=plan_cost(problem, plan),
        violations=tuple(violations),
        sinr=sinr,
        level=level,
        load=load,
        worst_load=worst_load,
        true_load=true_load,
        lost_links=int((true_level == 0).sum()),
        corrected_objective=float(day + problem.penalty[served[true_level == 0]].sum()),
        load_corrected_objective=float(day + problem.penalty[served[lost_under_load]].sum()),
        night_costs=night_costs(problem, plan),
    )


def _khz(kbps: Floats, efficiency: Floats, without_link: float) -> Floats:
    return np.divide(kbps, efficiency, out=np.full(len(kbps), without_link), where=efficiency > 0)


def khz_after_drop(problem: AccessProblem, points: Ints, server: Ints, level: Ints) -> Floats:
    """The bandwidth of links that have fallen to `level`. One that fails takes its site's whole bandwidth."""
    khz = problem.demand[points] / problem.table.efficiency[np.maximum(level, 1)]
    return np.where(level > 0, khz, np.maximum(khz, problem.bandwidth_khz[server]))


def _usual_and_worst_khz(problem: AccessProblem, served: Ints, server: Ints, level: Ints) -> tuple[Floats, Floats]:
    uncertainty, efficiency, demand = problem.uncertainty, problem.table.efficiency, problem.demand[served]
    if uncertainty.source == "demand":
        peak = demand + problem.deviation[served]
        return _khz(demand, efficiency[level], np.inf), _khz(peak, efficiency[level], np.inf)
    usual = _khz(demand, efficiency[np.maximum(level - uncertainty.usual_drop, 0)], np.inf)
    return usual, khz_after_drop(problem, served, server, level - uncertainty.worst_drop)


def _worst_extra(problem: AccessProblem, site: int, deviation: Floats) -> float:
    """The worst case hands the highest band to the largest deviations, the next band to the next, and so on."""
    falling, rank = np.sort(deviation)[::-1], np.arange(len(deviation))
    extra = used = 0.0
    for share, budget in zip(problem.uncertainty.shares[::-1], problem.uncertainty.budgets[site, ::-1], strict=True):
        in_band = np.minimum(rank + 1, used + budget) - np.maximum(rank, used)
        extra += share * float(np.maximum(in_band, 0) @ falling)
        used += budget
    return extra


def _broken_rules(problem: AccessProblem, plan: Plan, served: Ints) -> list[Violation]:
    built, server = plan.built, plan.server
    clashes = np.argwhere(np.triu(problem.conflicts & built & built[:, None]))
    broken = [
        *(Violation("serves the point but is not on", (server[p],), (p,)) for p in served[~built[server[served]]]),
        *(Violation("is required but not built", (s,)) for s in np.flatnonzero(problem.required & ~built)),
        *(Violation("are in conflict but both built", tuple(pair)) for pair in clashes),
    ]
    if problem.interference.treatment == "ratio":
        offered = problem.table.efficiency[problem.table.level(problem.received_mw[:, served] / problem.noise_mw)]
        link = server[served], np.arange(len(served))
        rivals = offered * built[:, None]
        rivals[link] = 0.0
        weak = served[offered[link] < problem.interference.ratio * rivals.max(axis=0) - ROUNDING]
        broken += [Violation("serves the point against the coverage-ratio rule", (server[p],), (p,)) for p in weak]
    return broken


def _night_violations(problem: AccessProblem, plan: Plan) -> list[Violation]:
    expected = 0 if problem.nights is None else len(problem.nights.demand)
    if len(plan.nights) != expected:
        return [Violation(f"the plan has {len(plan.nights)} nights and the problem {expected}")]
    broken = []
    for index, night in enumerate(plan.nights):
        own = evaluate(problem.at_night(index), night).violations
        moved = np.flatnonzero((plan.server != UNSERVED) & night.built[plan.server] & (night.server != plan.server))
        unbuilt = np.flatnonzero(night.built & ~plan.built)
        broken += [Violation(found.rule, found.sites, found.points, index) for found in own]
        broken += [Violation("is awake but not built", (s,), night=index) for s in unbuilt]
        broken += [Violation("stays awake but gives up the point", (plan.server[p],), (p,), index) for p in moved]
    return broken
