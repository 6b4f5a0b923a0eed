"""A plan's true coverage, from the definition of SIR. Shares no code with the solvers."""

from dataclasses import dataclass

import numpy as np

from models.power.problem import SLACK, UNSERVED, PowerPlan, PowerProblem
from scenarios.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Coverage:
    sir_db: Floats
    """P: SIR from the claimed server, NaN where none is claimed."""
    claimed: Flags
    covered: Flags
    """Claimed, and at or above the threshold of the claimed profile."""
    claimed_revenue: float
    revenue: float
    channel_load: Floats
    """F x S: the share of each channel that covered receivers take."""

    @property
    def errors(self) -> Flags:
        return self.claimed & ~self.covered

    @property
    def overloaded(self) -> Flags:
        return self.channel_load > 1 + 2 * SLACK


def _sir_db(problem: PowerProblem, power_mw: Floats, receiver: int, servers: np.ndarray) -> Floats:
    """Return one receiver's SIR from each of these servers, given the powers on one frequency."""
    received = power_mw * 10 ** (-problem.loss_db[:, receiver] / 10)
    if problem.arrival_us is None:
        wanted = servers[:, None] == np.arange(problem.transmitters)
    else:
        arrival = problem.arrival_us[:, receiver]
        opening = arrival[servers, None]
        wanted = (arrival >= opening) & (arrival <= opening + problem.guard_interval_us)
    with np.errstate(divide="ignore"):
        return 10 * np.log10((wanted @ received) / (10 ** (problem.noise_dbm / 10) + ~wanted @ received))


def evaluate(problem: PowerProblem, plan: PowerPlan) -> Coverage:
    """Recompute the SIR of every claimed receiver."""
    claimed = plan.server != UNSERVED
    sir_db = np.full(problem.receivers, np.nan)
    for receiver in np.flatnonzero(claimed).tolist():
        power_mw = plan.power_mw[plan.frequency[receiver]]
        sir_db[receiver] = _sir_db(problem, power_mw, receiver, plan.server[[receiver]])[0]
    covered = sir_db >= problem.sir_min_db[plan.profile] + 10 * np.log10(1 - 2 * SLACK)
    channel_load = np.zeros_like(plan.power_mw)
    if problem.load is not None:
        taken = problem.load[covered, plan.profile[covered]]
        np.add.at(channel_load, (plan.frequency[covered], plan.server[covered]), taken)
    revenue = problem.revenue
    return Coverage(
        sir_db, claimed, covered, float(revenue[claimed].sum()), float(revenue[covered].sum()), channel_load
    )


def best_sir_db(problem: PowerProblem, power_mw: Floats) -> Floats:
    """Return the highest SIR that each receiver could have from any server on any frequency; -inf without a signal."""
    best = np.full(problem.receivers, -np.inf)
    for powers in power_mw:
        active = np.flatnonzero(powers)
        for receiver in range(problem.receivers if len(active) else 0):
            servers = active
            if problem.arrival_us is None:
                servers = active[[np.argmax(10 * np.log10(powers[active]) - problem.loss_db[active, receiver])]]
            best[receiver] = max(best[receiver], _sir_db(problem, powers, receiver, servers).max())
    return best
