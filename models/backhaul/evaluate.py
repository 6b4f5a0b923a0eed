"""The exact cost and reliability of a design, and its reliability in simulation. Shares no code with the solvers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betaincinv

from models.backhaul.fading import FadeStates, Weather
from models.backhaul.problem import LOAD_TOLERANCE, OFF, BackhaulProblem, Design, Goal
from scenarios.arrays import Floats, Ints

IDLE_MBPS = 1e-9
OUTAGE_TOLERANCE = 1e-5
"""Relative slack of the permitted outage, for the solver's rounding."""
CONFIDENCE = 0.95


@dataclass(frozen=True)
class Evaluation:
    objective: float
    """The cost, the natural logarithm of the reliability, or the multiple of the demand, as the goal has it."""
    cost: float
    log_reliability: float
    load_mbps: Floats
    """(A,)"""
    mode: Ints
    """(A,) The slowest mode of the arc's channel that carries its load, or `OFF` if it is idle or overloaded."""
    availability: Floats
    """(A,) The probability that the arc carries its load."""
    violations: tuple[str, ...]

    @property
    def reliability(self) -> float:
        return math.exp(self.log_reliability)


@dataclass(frozen=True)
class Simulation:
    """The share of fresh fade states in which all arcs carried their load, with its Clopper-Pearson interval."""

    reliability: float
    low: float
    high: float
    samples: int
    confidence: float = CONFIDENCE


def evaluate(
    problem: BackhaulProblem, design: Design, goal: Goal, states: FadeStates | None = None, names: Sequence[str] = ()
) -> Evaluation:
    """Evaluate a design for independent arcs, or else on the given states. `names` are the nodes', for messages."""
    names = names or [f"node {node}" for node in range(problem.node_count)]
    catalogue, load = problem.catalogue, design.flow_mbps.sum(axis=0)
    busy = load > IDLE_MBPS
    carries = catalogue.capacity_mbps * (1 + LOAD_TOLERANCE) >= load[:, None]
    choices = problem.availability * (carries & (catalogue.channel == design.channel[:, None]))
    availability = np.where(busy, choices.max(axis=1), 1.0)
    mode = np.where(busy & (availability > 0), choices.argmax(axis=1), OFF)
    with np.errstate(divide="ignore"):
        joint = np.log(availability).sum() if states is None else np.log1p(-min(states.outage(availability), 1.0))
    cost = float(catalogue.cost[design.channel[design.channel != OFF]].sum())

    def misses(probability: Floats | float, target: float) -> np.ndarray:
        return np.asarray(1 - probability > (1 - target) * (1 + OUTAGE_TOLERANCE))

    def arcs(chosen: np.ndarray) -> list[str]:
        return [f"{names[problem.tail[arc]]} to {names[problem.head[arc]]}" for arc in np.flatnonzero(chosen)]

    violations = [f"the flows from {names[source]} do not deliver its demand" for source in _unserved(problem, design)]
    violations += [f"{arc} carries more than its channel can" for arc in arcs(availability == 0)]
    weak = arcs(misses(availability, goal.link_reliability) & (availability > 0))
    violations += [f"{arc} misses the reliability asked of each link" for arc in weak]
    if misses(math.exp(joint), goal.reliability):
        violations.append(f"the reliability is {math.exp(joint):.8g}, below the target of {goal.reliability:.8g}")
    if goal.budget is not None and cost > goal.budget * (1 + 1e-9):
        violations.append(f"the cost of {cost:g} exceeds the budget of {goal.budget:g}")
    if goal.objective != "demand" and design.carried != 1:
        violations.append(f"the flows carry {design.carried:g} times the demand")
    objective = {"cost": cost, "reliability": float(joint), "demand": design.carried}[goal.objective]
    return Evaluation(objective, cost, float(joint), load, mode, availability, tuple(violations))


def _unserved(problem: BackhaulProblem, design: Design) -> list[int]:
    unserved = []
    for source, flow in zip(problem.sources, design.flow_mbps, strict=True):
        wanted = problem.demand_mbps[source] * design.carried
        arrived = np.bincount(problem.head, flow, len(wanted)) - np.bincount(problem.tail, flow, len(wanted))
        arrived[source] += wanted.sum()
        if not (flow >= 0).all() or not np.allclose(arrived, wanted, rtol=0, atol=1e-6 * (1 + wanted.sum())):
            unserved.append(source)
    return unserved


def simulate(availability: Floats, weather: Weather, samples: int, seed: int) -> Simulation:
    """Estimate how often arcs with these availabilities all work, on states that no solve has seen."""
    fresh = (seed, 1)
    if weather.correlation:
        blocks = weather.severities(len(availability), samples, fresh)
        good = sum(int((block <= availability).all(axis=1).sum()) for block in blocks)
    else:
        # Fades are rare, so draw the samples in which each arc fails instead of each arc in each sample.
        random, failed = np.random.default_rng(fresh), np.zeros(samples, bool)
        counts = random.binomial(samples, 1 - availability)
        for count in counts[counts > 0]:
            failed[random.choice(samples, count, replace=False)] = True
        good = samples - int(failed.sum())
    tail = (1 - CONFIDENCE) / 2
    low = betaincinv(good, samples - good + 1, tail) if good else 0.0
    high = betaincinv(good + 1, samples - good, 1 - tail) if good < samples else 1.0
    return Simulation(good / samples, float(low), float(high), samples)
