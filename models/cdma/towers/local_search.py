"""A first set of towers that keeps the coverage rule and the budget, and its improvement by small changes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from models.cdma.towers.problem import TowerProblem
from models.cdma.towers.valuation import TowerIncumbent, Valuation
from models.mip import ProgramBuilder, SolveOptions, solve
from models.solving import Deadline, ignore_progress
from scenarios.arrays import Flags, Ints
from scenarios.errors import InfeasibleError, SolveError

SWAP_PARTNERS = 6
OUT_OF_REACH_DB = 20.0
"""In the first ranking of towers, a market without one counts as this much worse than the worst link."""


def first_towers(incumbent: TowerIncumbent) -> Valuation:
    """Return the best of a few sets that take the most central towers first."""
    problem, order = incumbent.problem, _most_central_first(incumbent.problem)
    best = None
    for size in np.unique(np.append(0, np.geomspace(1, len(order) + 1, 16).astype(int))):
        built = problem.existing.copy()
        built[order[:size]] = True
        if problem.allows(built):
            valuation = incumbent.value(built)
            best = valuation if best is None or valuation.profit > best.profit else best
            if incumbent.options.deadline.passed:
                break
    return best or incumbent.value(_covering_towers(problem, incumbent.options))


def improve(incumbent: TowerIncumbent, best: Valuation, deadline: Deadline) -> Valuation:
    """Add, drop or swap one tower at a time until no such change pays."""
    problem, random = incumbent.problem, np.random.default_rng(incumbent.options.seed)
    partners, tried = _most_alike(problem), {best.built.tobytes()}
    while True:
        before = best
        for tower in random.permutation(np.flatnonzero(~problem.existing)):
            for built in _changes(best.built, tower, partners[tower]):
                if deadline.passed or incumbent.finished:
                    return best
                if built.tobytes() not in tried and problem.allows(built):
                    tried.add(built.tobytes())
                    valuation = incumbent.value(built)
                    if valuation.profit > best.profit + 1e-9 * abs(best.profit):
                        best = valuation
                        break
        if best is before:
            return best


def _changes(built: Flags, tower: int, partners: Ints) -> Iterator[Flags]:
    swaps = partners[~built[partners]][: SWAP_PARTNERS if built[tower] else 0]
    for towers in [[tower], *([tower, partner] for partner in swaps)]:
        changed = built.copy()
        changed[towers] ^= True
        yield changed


def _most_alike(problem: TowerProblem) -> Ints:
    """Return for each tower the others that are good for the same markets, most alike first."""
    loss_db = problem.uplink.loss_db
    nearness = np.exp((np.where(problem.reach.any(axis=0), loss_db.min(axis=0), -np.inf) - loss_db) / 10)
    nearness /= np.maximum(np.linalg.norm(nearness, axis=1, keepdims=True), 1e-300)
    return np.argsort(-nearness @ nearness.T, axis=1, kind="stable")[:, : 2 * SWAP_PARTNERS + 1]


def _most_central_first(problem: TowerProblem) -> Ints:
    """Rank the towers that the budget allows by how much each lowers the demand's path loss."""
    uplink = problem.uplink
    worst = uplink.loss_db[problem.reach].max(initial=0.0) + OUT_OF_REACH_DB
    loss_db = np.where(problem.reach, uplink.loss_db, worst)
    built, order = problem.existing.copy(), []
    least = loss_db[built].min(axis=0, initial=worst)
    gain = np.full(problem.tower_count, np.inf)
    while (open_ := ~built & (problem.cost <= problem.most_cost - problem.cost @ built)).any():
        # Gains only fall, so a tower that still leads after its own is renewed is the best.
        tower = int(np.argmax(np.where(open_, gain, -1.0)))
        renewed = np.maximum(least - loss_db[tower], 0.0) @ uplink.demand.mean
        if renewed < gain[tower]:
            gain[tower] = renewed
        else:
            built[tower], least = True, np.minimum(least, loss_db[tower])
            order.append(tower)
    return np.array(order, dtype=np.int64)


def _covering_towers(problem: TowerProblem, options: SolveOptions) -> Flags:
    """Return towers within the budget that cover the most, or say that it is too little."""
    mean = problem.uplink.demand.mean
    built, most = np.ones(problem.tower_count, bool), problem.covered(np.ones(problem.tower_count, bool))
    if problem.cost.sum() > problem.most_cost:
        builder = ProgramBuilder(maximize=True)
        build = builder.add_columns(problem.tower_count, lower=problem.existing, upper=1.0, integer=True)
        covered = builder.add_columns(len(mean), cost=mean, upper=1.0)
        builder.add_row(build, problem.cost / problem.cost.max() * 1e4, upper=problem.budget / problem.cost.max() * 1e4)
        for market, towers in enumerate(problem.reach.T):
            builder.add_row([covered[market], *build[towers]], [-1, *np.ones(towers.sum())], lower=0.0)
        solution = solve(builder.build(), replace(options, gap=0.0, progress=ignore_progress))
        built = solution[build] > 0.5 if solution.found else problem.existing
        most = min(most, np.inf if solution.bound is None else solution.bound)
    if problem.allows(built):
        return built
    if most < problem.demand_to_cover:
        within = " within the budget" if np.isfinite(problem.budget) else ""
        raise InfeasibleError(
            f"At most {most / mean.sum():.2%} of the demand can be covered{within}, and model.min_coverage asks for "
            f"{problem.min_coverage:.2%}. Lower it, or allow more towers."
        )
    raise SolveError("No towers that meet both the coverage and the budget were found in time. Raise the time limit.")
