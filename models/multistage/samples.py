"""Figures from a weighted sample of values, with their confidence intervals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from models.multistage.risk import cvar
from scenarios.arrays import Floats


@dataclass(frozen=True)
class Sampled:
    """A figure from a sample, with its confidence interval."""

    value: float
    low: float
    high: float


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


def sample_cvar(values: Floats, probability: Floats, tail: float, confidence: float) -> Sampled:
    """Return the CVaR over the worst share `tail`. It is the mean of a function of the values, whence its interval."""
    value_at_risk = np.quantile(values, tail, weights=probability, method="inverted_cdf")
    mean = sample_mean(value_at_risk - np.maximum(value_at_risk - values, 0) / tail, probability, confidence)
    return Sampled(cvar(values, probability, tail), mean.low, mean.high)


def _effective_size(probability: Floats) -> float:
    return float(1 / (probability @ probability))
