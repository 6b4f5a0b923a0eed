"""Whole channels for towers that are already chosen, and the repair of phase II."""

from dataclasses import replace

import numpy as np

from models.cdma.allocation.deterministic import channel_program
from models.cdma.allocation.problem import AllocationProblem
from models.cdma.uplink import LOAD_TOLERANCE
from models.mip import SolveOptions, solve
from scenarios.arrays import Flags, Floats

MARGIN = 1e-5
"""The share of capacity held back from a solver, so that its tolerance cannot carry it over a limit."""


def repair(problem: AllocationProblem, channels: Floats, options: SolveOptions) -> Floats:
    """Phase II, (25)-(27): give up the fewest channels so that every SIR limit holds in exact recomputation."""
    if not _overloaded(problem, channels).any():
        return channels
    kept = _solve_with_margin(problem, np.ones(len(channels)), channels, channels, options)
    # The solver may have run out of time.
    channels = channels.copy() if kept is None else kept
    while (overloaded := _overloaded(problem, channels)).any():
        channels[np.argmax(problem.interference[overloaded].sum(axis=0) * (channels > 0))] -= 1
    return channels


def round_down_and_fill(problem: AllocationProblem, channels: Floats) -> Floats:
    """Turn a feasible fractional allocation into whole channels, then add those that still fit, cheapest first."""
    channels = np.floor(channels + 1e-9)
    if _overloaded(problem, channels).any():
        channels = np.floor(problem.scaled_to_fit(channels))
    room = _limit(problem) - problem.interference @ channels
    for market in np.argsort(problem.interference.sum(axis=0) / problem.revenue):
        heard = problem.interference[:, market]
        fit = (room / np.maximum(heard, 1e-300))[heard > 0].min()
        added = max(0.0, np.floor(min(fit, problem.demand.mean[market] - channels[market])))
        channels[market] += added
        room -= added * heard
    return channels


def best_whole_channels(
    problem: AllocationProblem, start: Floats, tower_cost: float, options: SolveOptions
) -> tuple[Floats, float, int]:
    """Return channels no worse than the feasible `start`, a bound on revenue, and the channels that phase II dropped.

    The gap of `options` is that of the profit.
    """
    unit = problem.revenue.max()
    worth, most = problem.revenue / unit, np.floor(problem.demand.mean)
    program = replace(channel_program(problem, worth, most, whole=True), offset=-tower_cost / unit)
    solution = solve(program, options, start=start)
    bound = np.inf if solution.bound is None else solution.bound * unit + tower_cost
    found = start if solution.values is None else solution.values
    repaired = repair(problem, found, options)
    dropped = int((found - repaired).sum())
    candidates = [start, round_down_and_fill(problem, repaired)]
    if dropped and (again := _solve_with_margin(problem, worth, most, found, options)) is not None:
        candidates.append(repair(problem, again, options))
    return max(candidates, key=lambda channels: worth @ channels), bound, dropped


def _limit(problem: AllocationProblem) -> float:
    # Half the evaluator's slack, as it adds up in another order.
    return problem.capacity * (1 + LOAD_TOLERANCE / 2)


def _overloaded(problem: AllocationProblem, channels: Floats) -> Flags:
    return problem.interference @ channels > _limit(problem)


def _solve_with_margin(
    problem: AllocationProblem, worth: Floats, most: Floats, broken_by: Floats, options: SolveOptions
) -> Floats | None:
    limits = problem.capacity * (1 - MARGIN * _overloaded(problem, broken_by))
    program = replace(channel_program(problem, worth, most, whole=True), row_upper=limits)
    return solve(program, replace(options, gap=0.0)).values
