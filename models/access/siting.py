"""Local search over sets of sites, which also repairs plans that interference has broken."""

from collections.abc import Iterator

import numpy as np

from models.access.assign import assign_points, price_sites
from models.access.evaluate import plan_cost
from models.access.knapsack.gamma import LINEAR, solve_gamma
from models.access.links import LevelRule, SiteLoads, closest_sites
from models.access.problem import UNSERVED, AccessProblem, Plan, common_unit
from models.incumbent import Incumbent
from models.mip import SolveOptions
from models.solving import EXACT, Deadline
from scenarios.arrays import Flags, Floats

SWAP_PARTNERS = 12


def without_idle_sites(problem: AccessProblem, plan: Plan) -> Plan:
    busy = np.bincount(plan.server[plan.server != UNSERVED], minlength=problem.sites) > 0
    return Plan(busy | problem.required, plan.server)


class SiteSearch:
    """Keeps the best plan found for a problem without nights, with links as `rule` gives them."""

    def __init__(self, problem: AccessProblem, rule: LevelRule, options: SolveOptions) -> None:
        self.problem, self.rule, self.progress, self.deadline = problem, rule, options.progress, options.deadline
        self.random = np.random.default_rng(options.seed)
        nobody = Plan(problem.required.copy(), np.full(problem.points, UNSERVED))
        cost = plan_cost(problem, nobody)
        self.incumbent = Incumbent(nobody, cost, maximize=False, target_gap=options.gap, rounding=EXACT)
        self.granule = common_unit(problem.penalty)
        self._partners = closest_sites(problem, SWAP_PARTNERS)
        self._estimates: dict[bytes, tuple[float, bool]] = {}
        self._assigned: dict[bytes, tuple[int, Plan]] = {}

    @property
    def best(self) -> Plan:
        return self.incumbent.plan

    @property
    def value(self) -> float:
        return self.incumbent.objective

    @property
    def enough(self) -> float:
        """A bound above this closes the gap."""
        return self.problem.bound_needed(self.value, self.incumbent.target_gap)

    def offer(self, plan: Plan) -> None:
        """Keep a plan that is feasible under the rule, if it is the best so far."""
        plan = without_idle_sites(self.problem, plan)
        if self.incumbent.offer(plan, plan_cost(self.problem, plan), "local search"):
            self.progress(self.incumbent.progress)

    def estimate(self, built: Flags, give_up: float = np.inf) -> float:
        """Roughly the objective with these sites. Anything above `give_up` may be understated."""
        value, complete = self._estimates.get(built.tobytes(), (self.problem.cost[built].sum(), False))
        if not complete and value <= give_up:
            cost = self.problem.cost[built].sum()
            loads = SiteLoads.standing(self.problem, self.rule, built)
            value = cost + price_sites(loads, self.problem.penalty, give_up - cost).penalties
            self._estimates[built.tobytes()] = value, value <= give_up
        return value

    def assign(self, built: Flags, patience: int = 6) -> Plan:
        """Assign the points to these sites, unless that has been tried as hard before."""
        effort, plan = self._assigned.get(built.tobytes(), (0, self.best))
        if effort < patience:
            loads = SiteLoads.standing(self.problem, self.rule, built)
            server = assign_points(loads, self.problem.penalty, self.granule, self.random, self.deadline, patience)
            plan = Plan(built.copy(), server)
            self._assigned[built.tobytes()] = patience, plan
            self.offer(plan)
        return plan

    def consider(self, built: Flags) -> None:
        """Assign the points to these sites if that promises a better plan."""
        promising = self.value - 0.9 * self.problem.granule
        if self.estimate(built, promising) < promising:
            self.assign(built)

    def allowed(self, preference: Floats, count: int) -> Flags:
        """The required sites, and up to `count` in all by falling preference, avoiding conflicts."""
        built = self.problem.required.copy()
        for site in np.argsort(-preference, kind="stable"):
            if built.sum() >= count or preference[site] <= 0:
                break
            built[site] |= not self.problem.conflicts[site, built].any()
        return built

    def start(self, deadline: Deadline) -> None:
        """Add the site that saves most until none pays, and improve on that."""
        problem, unserved = self.problem, self.problem.penalty.copy()
        built, taken = np.zeros(problem.sites, bool), np.zeros(problem.points)
        loads = SiteLoads.of(problem, np.arange(problem.sites), self.rule(np.arange(problem.sites), built))
        steps, gammas = loads.layers()
        barred = problem.conflicts[problem.required].any(axis=0)
        gain = np.where(barred, -np.inf, np.inf)
        while gain.max() > 0:
            site = int(np.argmax(gain))
            knapsack = loads.usual[site], loads.deviation[site], steps, gammas[site], loads.capacity[site]
            saved = solve_gamma(unserved, *knapsack, 0.0, LINEAR, taken)
            gain[site] = np.inf if problem.required[site] else saved - problem.cost[site]
            if gain[site] >= gain.max() and gain[site] > 0:
                built[site] = True
                unserved *= 1 - taken
                gain[problem.conflicts[site]] = gain[site] = -np.inf
        self.assign(built)
        self.improve(built, deadline)

    def improve(self, built: Flags, deadline: Deadline) -> None:
        """Swap sites, then try one site fewer or one more, for as long as that helps."""
        built = self.descend(built, deadline)
        while not deadline.passed:
            for neighbours in (self._drops(built), self._additions(built)):
                changed = self._best_of(neighbours, deadline)
                if changed is not None:
                    if self.estimate(changed) >= self.estimate(built):
                        changed = self.descend(changed, deadline)
                    if self.estimate(changed) < self.estimate(built):
                        self.consider(changed)
                        built = changed
                        break
            else:
                swapped = self.descend(built, deadline)
                if (swapped == built).all():
                    return
                built = swapped

    def descend(self, built: Flags, deadline: Deadline) -> Flags:
        """Swap a site for a similar one until no swap lowers the estimate."""
        value, improved = self.estimate(built), True
        while improved:
            improved = False
            for site in self.random.permutation(np.flatnonzero(built & ~self.problem.required)):
                for swapped in self._swaps(built, site):
                    if not deadline.passed and self.estimate(swapped, value) < value * (1 - 1e-9):
                        built, value, improved = swapped, self.estimate(swapped), True
                        break
        self.consider(built)
        return built

    def shake(self, deadline: Deadline) -> None:
        """Replace a few of the best plan's sites at random, and improve from there."""
        preference = np.where(self.best.built, 1.0, self.random.random(self.problem.sites))
        preference[self.random.permutation(np.flatnonzero(self.best.built))[: self.random.integers(2, 5)]] = 0.0
        self.improve(self.allowed(preference, int(self.best.built.sum())), deadline)

    def _best_of(self, candidates: Iterator[Flags], deadline: Deadline) -> Flags | None:
        best, value = None, np.inf
        for built in candidates:
            if not deadline.passed and self.estimate(built, value) < value:
                best, value = built, self.estimate(built)
        return best

    def _drops(self, built: Flags) -> Iterator[Flags]:
        for site in np.flatnonzero(built & ~self.problem.required):
            yield built & (np.arange(len(built)) != site)

    def _additions(self, built: Flags) -> Iterator[Flags]:
        for site in np.flatnonzero(~built & ~self.problem.conflicts[built].any(axis=0)):
            yield built | (np.arange(len(built)) == site)

    def _swaps(self, built: Flags, site: int) -> Iterator[Flags]:
        rest = built & (np.arange(len(built)) != site)
        for partner in self._partners[site]:
            if not built[partner] and not self.problem.conflicts[partner, rest].any():
                yield rest | (np.arange(len(built)) == partner)
