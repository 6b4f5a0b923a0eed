"""Annealing a plan with its constraints priced, then making it feasible and descending."""

from collections.abc import Callable
from functools import cache

import numpy as np

from models.rollout.plans.blocks import draw_blocks
from models.rollout.plans.ledger import Ledger, load
from models.rollout.plans.moves import COVERAGE, LIMIT, Draft, Terms, move_blocks, move_sites
from models.rollout.problem import Flags, Floats, Ints, RolloutProblem

HEAT, COLD = 0.04, 0.003
BLOCK_SITES = 7
BLOCKS_PER_SITE = 0.03
FINAL_SITES = 8
STIFF = 0.3
RATE = 0.1
_NOISE = 1 << 18


@cache
def _logistic_noise() -> Floats:
    return np.random.default_rng(0).logistic(size=_NOISE)


def rounded(problem: RolloutProblem, fraction: Floats, rng: np.random.Generator) -> Flags:
    """Round a fractional plan with one threshold per site, which keeps each site's timing consistent."""
    return problem.standing(fraction > rng.uniform(0.2, 0.8, problem.site_count))


class Annealer:
    """Improves plans under one set of terms. It takes over the ledger whenever it starts from a plan."""

    def __init__(self, ledger: Ledger, terms: Terms, neighbours: Ints, rng: np.random.Generator) -> None:
        self.ledger, self.terms, self.neighbours, self.rng = ledger, terms, neighbours, rng
        self.candidates = np.flatnonzero(~terms.existing)
        self.price = np.zeros(terms.capacity.shape)
        # A constraint's price doubles a site's cost when about its whole capacity is overdrawn.
        self._site_use = np.ones(terms.capacity.shape)
        self._site_use[:, COVERAGE] = 1 / np.sqrt(len(terms.existing))
        reach = np.clip(np.abs(terms.capacity), self._site_use, len(terms.existing))
        self._stiffness = STIFF * terms.cost_scale[:, None] / self._site_use / reach
        self._stiffness[:, COVERAGE] *= 10

    def set_prices(self, limit_price: Floats, coverage_price: Floats) -> None:
        self.price[:, LIMIT], self.price[:, COVERAGE] = limit_price, coverage_price

    def improve(self, standing: Flags, sweeps: int, stop: Callable[[], bool]) -> Flags:
        """Anneal from any plan, and return a settled one. Only required coverage may be missed."""
        self.start_from(standing)
        self.anneal(HEAT, sweeps, stop)
        self.settle()
        self.descend(2 + sweeps // 100, stop)
        return self.draft.standing

    def start_from(self, standing: Flags) -> None:
        terms, ledger = self.terms, self.ledger
        standing = standing.copy()
        load(ledger, terms.revenue_layer, standing)
        load(ledger, terms.coverage_layer, standing)
        built = self._built(standing)
        coverage = np.append(ledger.reached, 0.0)[terms.coverage_layer]
        used = np.column_stack([built.sum(axis=1), (built * terms.budget_use).sum(axis=1), -coverage])
        self.draft = Draft(standing, used, self.price, self._stiffness, np.zeros(used.shape))

    def _built(self, standing: Flags) -> Flags:
        return standing & ~np.vstack([self.terms.existing, standing[self.terms.parent[1:]]])

    @property
    def _excess(self) -> Floats:
        return self.draft.used - self.terms.capacity

    def rating(self) -> tuple[float, float]:
        """Return minus the violation of the constraints, and the value. Higher is better."""
        terms, standing = self.terms, self.draft.standing
        revenue = terms.revenue_scale @ np.append(self.ledger.reached, 0.0)[terms.revenue_layer]
        cost = terms.build_cost[self._built(standing)].sum() + terms.stand_cost[standing].sum()
        return -float(self._excess.clip(0).sum()), float(revenue - cost)

    def anneal(self, heat: float, sweeps: int, stop: Callable[[], bool]) -> None:
        """Cool from `heat`, a fraction of a site's cost. The result may break constraints."""
        interest = 1.0 * ~self.terms.existing
        for temperature in np.geomspace(max(heat, COLD), COLD, sweeps):
            if stop():
                return
            self._move_sites(temperature)
            count = self.rng.poisson(BLOCKS_PER_SITE * len(self.candidates))
            if count:
                self._move_blocks(self.rng.choice(self.candidates, count), BLOCK_SITES, interest, temperature)
            np.maximum(0.0, self.price + RATE * self._stiffness * self._excess, out=self.price)

    def settle(self) -> None:
        """Raise fines until the constraints hold, and then let the prices fall so that spare room is used well."""
        self.draft = self.draft._replace(price=self.price.copy(), stiffness=self._stiffness.copy())
        _, _, price, stiffness, fine = self.draft
        unit = self.terms.cost_scale[:, None] / self._site_use
        for level in np.geomspace(0.003, 1e3, 40):
            if self._excess.max() <= 0:
                break
            fine[:] = level * unit
            self._move_sites(0.0)
        # Postponing can always mend a limit, so limits outrank coverage.
        fine[:] = unit * [1e14, 1e14, 1e7]
        for _ in range(12):
            self._move_sites(0.0)
            price *= 0.8
            stiffness *= 0.6
        price[:], stiffness[:] = 0.0, 1e-30
        for _ in range(20):
            if not self._move_sites(0.0):
                break

    def descend(self, sweeps: int, stop: Callable[[], bool], focus: Flags | bool = True, spread: float = 0.05) -> None:
        """Re-solve blocks of a settled plan within the constraints.

        Blocks start at sites in `focus`, and at the fraction `spread` of the others.
        """
        interest, size = ~self.terms.existing * np.where(focus, 1.0, 0.2), FINAL_SITES
        chance = np.where(focus, 1 / 3, spread / 3) * ~self.terms.existing
        for _ in range(sweeps):
            seeds = np.flatnonzero(self.rng.random(len(chance)) < chance)
            for part in np.array_split(self.rng.permutation(seeds), len(seeds) // 100 + 1):
                if stop():
                    return
                self._move_blocks(part, size, interest, 0.0, strict=True)

    def _noise(self) -> Floats:
        return _logistic_noise()[self.rng.integers(_NOISE // 2) :]

    def _move_sites(self, heat: float) -> int:
        order = self.rng.permutation(self.candidates)
        return move_sites(self.ledger, self.terms, self.draft, order, self._noise(), heat)

    def _move_blocks(self, seeds: Ints, size: int, interest: Floats, heat: float, strict: bool = False) -> None:
        size = min(size, len(self.candidates))
        if not len(seeds):
            return
        strangers = self.rng.choice(self.candidates, (len(seeds), min(size - 1, 2 * strict)))
        uniform = self.rng.random(64 * len(seeds) + 1000)
        blocks = draw_blocks(self.neighbours, interest, seeds, size, strangers, uniform)
        move_blocks(self.ledger, self.terms, self.draft, blocks, self._noise(), heat, strict)
