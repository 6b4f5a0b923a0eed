"""Which sites sleep in each night (Claßen, chapter 15): plans made by day or by night first, and a bound."""

from dataclasses import replace

import numpy as np

from models.access.assign import assign_points, price_sites
from models.access.evaluate import plan_cost
from models.access.links import LevelRule, SiteLoads, final_rule, planning_rule
from models.access.problem import AccessProblem, Plan, common_unit
from models.access.search import solve_by_search
from models.access.siting import SiteSearch
from models.mip import SolveOptions
from models.solving import Deadline
from scenarios.arrays import Flags, Ints


def add_nights(problem: AccessProblem, day: Plan, deadline: Deadline, seed: int, awake: Flags | None = None) -> Plan:
    """Give a day's plan its nights. Starting from `awake`, sites go to sleep one by one while that pays."""
    assert problem.nights is not None
    nights, random = [], np.random.default_rng(seed)
    for index in range(len(problem.nights.demand)):
        night = _Night(problem.at_night(index), day, random, deadline)
        starts = [day.built] if awake is None else [day.built, awake & day.built]
        nights.append(min((night.plan(start) for start in starts), key=night.cost))
    return Plan(day.built, day.server, tuple(nights))


class _Night:
    def __init__(self, problem: AccessProblem, day: Plan, random: np.random.Generator, deadline: Deadline) -> None:
        self.problem, self.day, self.random, self.rule = problem, day, random, final_rule(problem)
        self.deadline = deadline

    def cost(self, night: Plan) -> float:
        return plan_cost(self.problem, night)

    def spare(self, awake: Flags) -> tuple[SiteLoads, Flags]:
        """What the awake sites have left after their own day's points, and which points those are."""
        loads = SiteLoads.standing(self.problem, self.rule, awake)
        own = self.day.server == loads.sites[:, None]
        kept, capacity = own.any(axis=0), loads.capacity - np.where(own, loads.usual, 0.0).sum(axis=1)
        return replace(loads, usual=np.where(kept, np.inf, loads.usual), capacity=capacity), kept

    def assign(self, awake: Flags) -> Plan:
        loads, kept = self.spare(awake)
        penalty = self.problem.penalty * ~kept
        server = assign_points(loads, penalty, common_unit(penalty), self.random, self.deadline)
        return Plan(awake, np.where(kept, self.day.server, server))

    def estimate(self, awake: Flags) -> float:
        loads, kept = self.spare(awake)
        return self.problem.cost[awake].sum() + price_sites(loads, self.problem.penalty * ~kept).penalties

    def plan(self, awake: Flags) -> Plan:
        # A site whose own points no longer fit may not give them up, so it has to sleep.
        awake = awake.copy()
        awake[awake] = self.spare(awake)[0].capacity >= 0
        best = self.assign(awake)
        while best.built.any() and not self.deadline.passed:
            fewer = [best.built & (np.arange(len(awake)) != site) for site in np.flatnonzero(best.built)]
            candidate = self.assign(min(fewer, key=self.estimate))
            if self.cost(candidate) >= self.cost(best):
                break
            best = candidate
        return best


def _limited(rule: LevelRule, links: Flags) -> LevelRule:
    def levels(sites: Ints, standing: Flags) -> Ints:
        return rule(sites, standing) * links[sites]

    return levels


def plan_night_first(problem: AccessProblem, among: Flags, deadline: Deadline, seed: int) -> Plan:
    """Choose a night network among some sites, then a day in which its sites serve only their night's points."""
    assert problem.nights is not None
    options = SolveOptions(deadline=deadline, seed=seed)
    busiest = replace(problem.at_night(0), demand=problem.nights.demand.max(axis=0))
    night = SiteSearch(busiest, _limited(final_rule(busiest), among[:, None]), options)
    night.start(deadline.share(0.3))
    awake = night.best.built & ~problem.conflicts[problem.required].any(axis=0)
    links = ~awake[:, None] | (night.best.server == np.arange(problem.sites)[:, None])
    by_day = replace(problem, nights=None, required=problem.required | awake)
    day = SiteSearch(by_day, _limited(final_rule(by_day), links), options)
    day.start(deadline.share(0.5))
    if not problem.conflicts[np.ix_(among | awake, among | awake)].any():
        day.improve(among | by_day.required, deadline.share(0.5))
    return add_nights(problem, day.best, deadline, seed, awake)


def split_bound(problem: AccessProblem, options: SolveOptions) -> float:
    """Without the rows that tie them, the day pays a site's cost less its saving, and the busiest night the rest."""
    assert problem.nights is not None
    day = replace(problem, nights=None, cost=problem.cost - problem.nights.saving)
    night = problem.at_night(int(problem.nights.demand.sum(axis=1).argmax()))
    by_night = solve_by_search(night, planning_rule(night), replace(options, deadline=options.deadline.share(0.5)))
    return by_night.bound + solve_by_search(day, planning_rule(day), options).bound


def without_recovery(problem: AccessProblem) -> AccessProblem:
    """One assignment for day and night, with no site asleep. It is (15.12) if no night's demand exceeds the day's."""
    assert problem.nights is not None
    demand, penalty = np.maximum(problem.demand, problem.nights.demand.max(axis=0)), problem.nights.penalty
    deviation = np.maximum(problem.demand + problem.deviation - demand, 0.0)
    return replace(problem, nights=None, demand=demand, deviation=deviation, penalty=problem.penalty + penalty)
