"""A plan followed on traffic that the tree was not built from, and what can be said of the values."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from models.rollout.analysis.market import Market
from models.rollout.evaluate import evaluate, tail_mean
from models.rollout.problem import Flags, Floats, RolloutProblem
from scenarios.tree import ScenarioTree


@dataclass(frozen=True)
class Sampled:
    """A figure from a sample, with its confidence interval."""

    value: float
    low: float
    high: float


def follow_plan(
    problem: RolloutProblem, tree: ScenarioTree, market: Market, standing: Flags, traffic: Floats
) -> Floats:
    """Return the plan's net present value on each of P x T courses of traffic.

    The tree only says what to build. Service areas and revenue are those of the true traffic.
    """
    evaluation, nodes = evaluate(problem, standing), tree.follow(traffic)
    values = -(evaluation.capex + evaluation.opex)[nodes].sum(axis=1)
    for stage in range(tree.stage_count):
        earning = np.flatnonzero((tree.stage == stage) & evaluation.operating)
        networks, network_of = np.unique(standing[earning], axis=0, return_inverse=True)
        for index, network in enumerate(networks):
            if (here := np.isin(nodes[:, stage], earning[network_of.ravel() == index])).any():
                values[here] += market.revenue(stage, network, traffic[here, stage])
    return values


def sample_mean(values: Floats, probability: Floats, confidence: float) -> Sampled:
    """Return the mean with Student's interval."""
    size, mean = _effective_size(probability), float(probability @ values)
    if size <= 1:
        return Sampled(mean, -math.inf, math.inf)
    error = math.sqrt(probability @ (values - mean) ** 2 / (size - 1))
    half = float(stdtrit(size - 1, (1 + confidence) / 2)) * error
    return Sampled(mean, mean - half, mean + half)


def loss_probability(values: Floats, probability: Floats, confidence: float) -> Sampled:
    """Return the chance of a value below zero with Wilson's interval, which stays wide if no loss was seen."""
    share = min(float(probability[values < 0].sum()), 1.0)
    spread = float(ndtri((1 + confidence) / 2)) ** 2 / _effective_size(probability)
    centre, half = share + spread / 2, math.sqrt(spread * (share * (1 - share) + spread / 4))
    return Sampled(share, max((centre - half) / (1 + spread), 0.0), min((centre + half) / (1 + spread), 1.0))


def worst_tail(values: Floats, probability: Floats, tail: float, confidence: float) -> Sampled:
    """Return the mean of the worst `tail`. It is the mean of a function of the values, whence its interval."""
    edge = np.quantile(values, tail, weights=probability, method="inverted_cdf")
    mean = sample_mean(edge - np.maximum(edge - values, 0) / tail, probability, confidence)
    return Sampled(tail_mean(values, probability, tail), mean.low, mean.high)


def _effective_size(probability: Floats) -> float:
    return float(1 / (probability @ probability))
