"""Tiny access problems, and their optima by enumeration with arithmetic of its own."""

import itertools
from dataclasses import replace

import numpy as np

from models.access.problem import LTE_EFFICIENCY, LTE_SINR_DB, AccessProblem, Nights, Uncertainty


def tiny_problem(seed, sites=3, points=5, gamma=1.0, treatment="none"):
    """Tight enough that capacity, deviations and interference all bind."""
    random = np.random.default_rng(seed)
    snr_db = random.uniform(-8, 22, (sites, points)) + 12 * (np.arange(sites) == 0)[:, None]
    conflicts = np.zeros((sites, sites), bool)
    if treatment == "conflict" or seed % 4 == 3:
        conflicts[0, 1] = conflicts[1, 0] = True
    whole = seed % 2 == 0
    return AccessProblem(
        received_mw=10 ** (snr_db / 10) * (random.random((sites, points)) > 0.1),
        noise_mw=1.0,
        bandwidth_khz=random.uniform(450, 900, sites),
        cost=random.integers(1, 5, sites) * 1.0 if whole else random.uniform(1, 4, sites),
        required=np.arange(sites) == (sites - 1 if seed % 5 == 4 else -1),
        conflicts=conflicts,
        demand=random.uniform(200, 900, points).round(),
        deviation=random.uniform(0, 700, points).round(),
        penalty=np.full(points, 4.0) if whole else random.uniform(2, 7, points),
        uncertainty=Uncertainty.gamma(gamma, sites),
    ).with_treatment(treatment)


def with_bands(problem, budgets=(1, 1), shares=(0.5, 1.0)):
    return replace(problem, uncertainty=Uncertainty(np.tile(np.array(budgets, float), (problem.sites, 1)), shares))


def with_nights(problem, seed, count=2):
    demand = problem.demand * np.random.default_rng(seed).uniform(0.1, 1.3, (count, problem.points))
    return replace(problem, nights=Nights(demand.round(), problem.cost * 0.75, problem.penalty / 4))


def level_of(ratio):
    return sum(ratio >= 10 ** (decibels / 10) for decibels in LTE_SINR_DB)


def efficiency_of(level):
    return LTE_EFFICIENCY[level - 1] if level > 0 else 0.0


def link_level(problem, model, built, site, point):
    """The level that a model gives a link: `clear`, `sinr`, `ratio`, `true`, or `true ratio`."""
    power = problem.received_mw[:, point]
    others = [other for other in built if other != site]
    clear = level_of(power[site] / problem.noise_mw)
    true = level_of(power[site] / (problem.noise_mw + sum(power[other] for other in others)))
    rivals = [efficiency_of(level_of(power[other] / problem.noise_mw)) for other in others]
    if "ratio" in model and efficiency_of(clear) < problem.interference.ratio * max(rivals, default=0):
        return 0
    return true if "true" in model else clear * (model != "sinr" or true > 0)


def worst_extra(deviations, budgets):
    """`deviations[item][band]`; tries every way to put items into bands. One band may have a fractional budget."""
    if len(budgets) == 1:
        falling = sorted((row[0] for row in deviations), reverse=True)
        return sum(extra * min(1, max(0, budgets[0] - rank)) for rank, extra in enumerate(falling))
    return max(
        sum(row[band] for row, band in zip(deviations, bands, strict=True) if band >= 0)
        for bands in itertools.product(range(-1, len(budgets)), repeat=len(deviations))
        if all(bands.count(band) <= budget for band, budget in enumerate(budgets))
    )


def fits(problem, model, built, site, points):
    uncertainty, usual, deviations = problem.uncertainty, 0.0, []
    for point in points:
        level, demand = link_level(problem, model, built, site, point), problem.demand[point]
        if uncertainty.source == "efficiency":
            level, worst = level - uncertainty.usual_drop, level - uncertainty.worst_drop
        if level <= 0:
            return False
        khz = demand / efficiency_of(level)
        if uncertainty.source == "demand":
            extra = problem.deviation[point] / efficiency_of(level)
        else:
            failed = max(problem.bandwidth_khz[site], demand / efficiency_of(1))
            extra = (demand / efficiency_of(worst) if worst > 0 else failed) - khz
        usual += khz
        deviations.append([share * extra for share in uncertainty.shares])
    return usual + worst_extra(deviations, uncertainty.budgets[site]) <= problem.bandwidth_khz[site] * (1 + 1e-9)


def feasible_plans(problem, model):
    """Yield (cost, built, server) for every plan without nights."""
    for flags in itertools.product([False, True], repeat=problem.sites):
        built = [site for site, flag in enumerate(flags) if flag]
        if (problem.required & ~np.array(flags)).any() or problem.conflicts[np.ix_(built, built)].any():
            continue
        known = {}
        for server in itertools.product([-1, *built], repeat=problem.points):
            groups = [(site, tuple(p for p, own in enumerate(server) if own == site)) for site in built]
            for group in groups:
                if group not in known:
                    known[group] = fits(problem, model, built, *group)
            if all(known[group] for group in groups):
                lost = sum(problem.penalty[point] for point, own in enumerate(server) if own < 0)
                yield problem.cost[built].sum() + lost, built, server


def brute_force(problem, model="clear"):
    if problem.nights is None:
        return min(cost for cost, *_ in feasible_plans(problem, model))
    nights = [list(feasible_plans(problem.at_night(night), model)) for night in range(len(problem.nights.demand))]

    def recovery(built, server, plans):
        return -problem.nights.saving[built].sum() + min(
            cost
            for cost, awake, at_night in plans
            if set(awake) <= set(built) and all(a == b for a, b in zip(server, at_night, strict=True) if a in awake)
        )

    days = feasible_plans(problem, model)
    return min(cost + max(recovery(built, server, plans) for plans in nights) for cost, built, server in days)
