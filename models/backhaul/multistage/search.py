"""Annealed re-feeding of sites, with each node's reliability priced. Solves whole trees and single scenarios."""

from dataclasses import dataclass

import numpy as np

from models.backhaul.multistage import kernels
from models.backhaul.multistage.problem import UNCONNECTED, HopPlan, HopProblem, empty_plan
from models.solving import Deadline
from scenarios.arrays import Floats, Ints

LEAST_PRICE, MOST_PRICE = 1e-3, 1e12
"""Of a node's whole permitted risk, in units of `money_scale`."""
COLD = 0.002
MAX_MOVES_AT_ONCE = 50_000


@dataclass(frozen=True)
class Effort:
    sweeps: int
    """Passes over all moves."""
    heat: float
    """The first temperature, as a share of the cost of a hop."""


THOROUGH, POLISH = Effort(sweeps=40, heat=0.15), Effort(sweeps=6, heat=0.02)


class HopSearch:
    """A plan under improvement. It keeps its feeds and its prices from one `run` to the next."""

    def __init__(self, problem: HopProblem, seed: int = 0, feed: Ints | None = None) -> None:
        self.problem = problem
        self.feed = empty_plan(problem).feed if feed is None else np.array(feed, np.int64)
        self._random = np.random.default_rng(seed)
        self._price = np.full(len(problem.parent), LEAST_PRICE)
        self._tables = _tables(problem)
        self._moves = _moves(problem)

    def run(self, effort: Effort, deadline: Deadline, surcharge: Floats | None = None) -> HopPlan:
        """Return the cheapest feasible plan met. `surcharge` (H, N, levels) is added to the cost of licences."""
        tables = self._tables
        if surcharge is not None:
            tables = tables._replace(level_cost=tables.level_cost + surcharge)
        best = empty_plan(self.problem)
        best_cost = self._cost(tables, best)
        stride, was_over = np.full(len(self._price), 1.0), np.zeros(len(self._price), bool)

        def sweep_and_record(heat: float | None) -> Floats:
            nonlocal best, best_cost
            plan, risk = self._sweep(tables, heat, deadline)
            if (risk <= 1).all() and (cost := self._cost(tables, plan)) < best_cost:
                best, best_cost = plan, cost
            return risk

        sweep_and_record(None)
        for heat in np.geomspace(effort.heat, COLD, effort.sweeps):
            over = sweep_and_record(heat) > 1
            stride = np.clip(stride * np.where(over == was_over, 1.3, 0.5), 0.1, 2.0)
            self._price = np.clip(self._price * np.exp(np.where(over, stride, -stride)), LEAST_PRICE, MOST_PRICE)
            was_over = over
            if deadline.passed:
                break
        # Prices now only rise, and ever faster: at worst they disconnect sites, so every node ends within its target.
        growth = np.full(len(self._price), 0.1)
        while (over := sweep_and_record(0.0) > 1).any() and (self._price[over] < MOST_PRICE).any():
            self._price[over] = np.minimum(self._price[over] * np.exp(growth[over]), MOST_PRICE)
            growth[over] = np.minimum(growth[over] * (4 if deadline.passed else 1.5), 5)
        return best

    def _sweep(self, tables: kernels.Tables, heat: float | None, deadline: Deadline) -> tuple[HopPlan, Floats]:
        """Try all moves once, unless `heat` is None. Return the plan and each node's share of its permitted risk."""
        scale = self.problem.money_scale
        price = self._price * scale
        load = np.zeros((len(tables.tail), len(price)))
        level, hop_cost = np.zeros(load.shape[::-1], np.int64), np.zeros(len(load))
        kernels.fill_loads(tables, self.feed, load)
        if heat is not None:
            kernels.best_levels(tables, load, price, level, np.zeros(len(price)), hop_cost)
            moves = self._shuffled_moves(heat)
            allowance = scale[moves[:, 1]] * (heat * self._random.exponential(size=len(moves)) - 1e-9)
            for first in range(0, len(moves), MAX_MOVES_AT_ONCE):
                part = slice(first, first + MAX_MOVES_AT_ONCE)
                kernels.try_moves(tables, self.feed, load, hop_cost, price, moves[part], allowance[part])
                if heat and deadline.passed:
                    break
        risk = np.zeros(len(price))
        kernels.best_levels(tables, load, price, level, risk, hop_cost)
        return HopPlan(self.feed.copy(), level), risk

    def _shuffled_moves(self, heat: float) -> Ints:
        """Return the moves in random order, but earlier nodes first, as they settle the feeds of all below."""
        moves, at_birth = self._moves
        if heat:
            # A later change of feed needs a second hop and seldom pays, so a sample of those moves is enough.
            moves = moves[at_birth | (self._random.random(len(moves)) < 0.25)]
        return moves[np.argsort(moves[:, 1] + self._random.random(len(moves)))]

    def _cost(self, tables: kernels.Tables, plan: HopPlan) -> float:
        licences = np.take_along_axis(tables.level_cost, plan.level.T[:, :, None], axis=2).sum()
        return float(licences + tables.penalty @ ((tables.demand > 0) & (plan.feed < 0)).sum(axis=1))


def _tables(problem: HopProblem) -> kernels.Tables:
    steps = np.unique(np.append(problem.capacity_mbps, 0.0))
    risk = np.full((len(problem.head), len(steps) + 1, problem.level_count), np.inf)
    risk[:, 0] = 0.0
    for capacity, level, share in zip(problem.capacity_mbps, problem.mode_level, problem.risk_share.T, strict=True):
        carried = risk[:, : np.searchsorted(steps, capacity) + 1, level:]
        np.minimum(carried, share[:, None, None], out=carried)
    return kernels.Tables(
        parent=problem.parent.astype(np.int64),
        hub=np.array(problem.hub, order="C"),
        demand=np.array(problem.demand_mbps, order="C"),
        tail=problem.tail.astype(np.int64),
        steps=steps,
        risk=risk,
        most_load=(np.isfinite(problem.risk_share) * problem.capacity_mbps).max(axis=1),
        level_cost=np.tile(problem.level_cost, (len(problem.head), 1, 1)),
        penalty=problem.unconnected_penalty,
    )


def _moves(problem: HopProblem) -> tuple[Ints, np.ndarray]:
    """Return all moves (site, top node, hop), and which of them begin in the node where the site is built."""
    node, hop = np.nonzero(problem.usable)
    drop_node, drop_site = np.nonzero(problem.demand_mbps > 0)
    site, node = np.concatenate([problem.head[hop], drop_site]), np.concatenate([node, drop_node])
    moves = np.column_stack([site, node, np.concatenate([hop, np.full(len(drop_site), UNCONNECTED)])])
    return moves.astype(np.int64), (node == 0) | (problem.demand_mbps[problem.parent[node], site] == 0)
