"""The Lagrangian bound: with a price on serving each point, every site solves a robust knapsack by itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from models.access.knapsack import pack
from models.access.knapsack.gamma import LINEAR, solve_gamma
from models.access.knapsack.plain import critical_key
from models.access.links import SiteLoads
from models.access.problem import AccessProblem
from models.solving import Deadline
from scenarios.arrays import Flags, Floats

KNAPSACK_TOLERANCE = 1e-8
"""The dynamic program proves packings to this share of the total price."""
STEP, MOMENTUM, COOLING = 0.06, 0.7, 0.3
"""A price's relative change per unit of subgradient, the share of it that carries over, and what is left at the end."""
SOFTNESS = 0.015
"""Sites whose net costs differ by less than this share of a site's earnings count as nearly tied."""
PATIENCE = 10


def pack_sites(loads: SiteLoads, profit: Floats, state_limit: int) -> tuple[Floats, Floats]:
    """Return a bound on what each site can earn (n,), and its packing (n, P)."""
    earned, taken = np.empty(len(loads.sites)), np.empty(loads.usual.shape)
    tolerance = KNAPSACK_TOLERANCE * float(profit.sum())
    steps, gammas = loads.layers()
    for row, (usual, deviation, capacity) in enumerate(zip(loads.usual, loads.deviation, loads.capacity, strict=True)):
        limits = capacity, tolerance, state_limit
        if len(steps) == 2 and state_limit != LINEAR:
            earned[row] = pack(
                profit, usual, np.outer(loads.shares, deviation), loads.budgets[row], *limits, taken[row]
            )
        else:
            earned[row] = solve_gamma(profit, usual, deviation, steps, gammas[row], *limits, taken[row])
    return earned, taken


def starting_prices(problem: AccessProblem) -> Floats:
    """Each point's share of a site's cost, by the bandwidth that it takes at one of its better sites."""
    loads = SiteLoads.of(problem, np.arange(problem.sites), problem.clear_levels)
    shares = np.minimum(loads.usual / loads.capacity[:, None], 1e9) * problem.cost[:, None]
    typical = np.minimum(problem.penalty, np.sort(shares, axis=0)[problem.sites // 10])
    return np.where((loads.usual <= loads.capacity[:, None]).any(axis=0), typical, problem.penalty)


@dataclass(frozen=True)
class Relaxed:
    """The relaxation's solution at given prices, for n sites."""

    bound: float
    prices: Floats
    """One for each point, then one for each clique."""
    net_cost: Floats
    """(n,): a site's cost less what it earns."""
    chosen: Flags
    """(n,)"""
    taken: Floats
    """(n, P)"""


@dataclass(frozen=True)
class Relaxation:
    """A choice among n sites, of which some are fixed as built and between `fewest` and `most` are built in all."""

    loads: SiteLoads
    cost: Floats
    fixed: Flags
    cliques: Floats
    """(cliques, n), zeros and ones."""
    penalty: Floats
    fewest: int
    most: int
    state_limit: int = LINEAR

    def at(self, prices: Floats) -> Relaxed:
        """Any prices from 0 up to the penalties give a bound."""
        point_price, clique_price = prices[: len(self.penalty)], prices[len(self.penalty) :]
        earned, taken = pack_sites(self.loads, point_price, self.state_limit)
        net_cost = self.cost + clique_price @ self.cliques - earned
        order = np.argsort(np.where(self.fixed, -np.inf, net_cost), kind="stable")
        chosen = np.zeros(len(order), bool)
        chosen[order[: np.clip((self.fixed | (net_cost < 0)).sum(), self.fewest, self.most)]] = True
        bound = point_price.sum() - clique_price.sum() + net_cost[chosen].sum()
        return Relaxed(float(bound), prices, net_cost, chosen, taken)

    def bounds_if_flipped(self, relaxed: Relaxed) -> Floats:
        """(n,): the bound at the same prices if a free site were decided the other way."""
        net_cost, chosen, count = relaxed.net_cost, relaxed.chosen, relaxed.chosen.sum()
        replacement = net_cost[~chosen].min(initial=0.0 if count > self.fewest else np.inf)
        displaced = net_cost[chosen & ~self.fixed].max(initial=0.0 if count < self.most else -np.inf)
        return relaxed.bound + np.where(chosen, replacement - net_cost, net_cost - displaced)

    def ascend(
        self,
        prices: Floats,
        aim: float,
        enough: float,
        turns: int,
        deadline: Deadline,
        pace: float = 1.0,
        watch: Callable[[Relaxed], None] | None = None,
    ) -> tuple[Relaxed, Floats, float]:
        """Move the prices by subgradients with momentum, until the bound exceeds `enough` or the turns are used.

        Where the sites could serve everyone if they could be built in part, the best prices are zero and say nothing
        about which site to branch on. So what is raised is (bound - aim) / (sum of prices), which turns positive
        together with bound - aim. Returns the solution that is best by this measure, a soft share of use for each
        site, and the best bound met. A `pace` above 1 takes longer steps and does not give up early.
        """
        points = len(self.penalty)
        ceiling = np.concatenate([self.penalty, np.full(len(self.cliques), np.inf)])
        velocity, gain = np.zeros(len(prices)), np.ones(len(prices))
        bound, margins = -np.inf, [-np.inf]
        for turn in range(turns):
            relaxed, heat = self.at(prices), pace * COOLING ** (turn / turns)
            total = prices[:points].sum() + 1e-9 * self.penalty.sum() + 1e-100
            per_site = total / max(1, relaxed.chosen.sum())
            use = self._soft_use(relaxed, SOFTNESS * per_site * heat)
            margin = (relaxed.bound - aim) / (total if relaxed.bound < aim else 1.0)
            if margin > margins[-1]:
                best, best_use = relaxed, use
            bound = max(bound, relaxed.bound)
            margins.append(max(margin, margins[-1]))
            if watch is not None:
                watch(relaxed)
            if bound > enough or deadline.passed:
                break
            if pace <= 1 and turn >= PATIENCE:
                gained = margins[-1] - margins[-PATIENCE]
                if margins[-1] + gained / PATIENCE * (turns - turn) < 0:
                    break
            slope = np.concatenate([1 - use @ relaxed.taken - min(0.0, margin), self.cliques @ use - 1])
            gain = np.clip(gain * np.where(slope * velocity > 0, 1.3, 0.7), 0.2, 30)
            velocity = MOMENTUM * velocity + slope
            # Prices of points span orders of magnitude, so each moves in proportion to itself.
            scale = prices + 0.1 * total / points + 1e-4 * min(self.penalty.mean(), abs(enough))
            scale[points:] = 0.25 * per_site
            moved = prices + scale * np.clip(STEP * heat * gain * velocity, -0.4, 0.6)
            prices = np.clip(self._best_multiple(relaxed) * moved, 0, ceiling)
        return best, best_use, bound

    def with_states(self, state_limit: int) -> "Relaxation":
        return replace(self, state_limit=state_limit)

    def _best_multiple(self, relaxed: Relaxed) -> float:
        """Once the points are priced above what the sites earn, scaling all prices up pays until penalties cap them."""
        if self.fewest < self.most:
            return 1.0
        price = relaxed.prices[: len(self.penalty)].copy()
        earned = price.sum() + self.cost[relaxed.chosen].sum() - relaxed.bound
        return min(3.0, max(1.0, critical_key(self.penalty / (price + 1e-100), price, len(price), earned)))

    def _soft_use(self, relaxed: Relaxed, softness: float) -> Floats:
        """A logistic choice of sites in place of the sharp one, which makes the subgradients far steadier."""
        free, use = ~self.fixed, np.ones(len(self.fixed))
        appeal = -relaxed.net_cost[free] / softness
        use[free] = expit(appeal)
        wanted = np.clip(use.sum(), self.fewest, self.most) - self.fixed.sum()
        if not self.fewest <= use.sum() <= self.most and free.any():
            shift = -np.sort(appeal)[-max(1, int(wanted))]
            for _ in range(4):
                share = use[free] = expit(appeal + shift)
                shift += min(2.0, max(-2.0, (wanted - share.sum()) / (share @ (1 - share) + 1e-9)))
        return use
