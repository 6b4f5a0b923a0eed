"""Uncertain demand for channels in M markets, in closed form."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import special

from scenarios.arrays import Flags, Floats, Ints

Distribution = Literal["gamma", "normal"]

CERTAIN_CV = 1e-6
"""Demand that varies less than this is taken to be certain: the Gamma functions lose their digits there."""


@dataclass(frozen=True)
class Demand:
    """Each market's demand in channels. The Normal is not truncated at zero, as in Olinick and Rosenberger.

    Methods take and return arrays whose last axis is the market.
    """

    mean: Floats
    """(M,)"""
    cv: Floats
    """(M,) Standard deviation over mean; 0 where demand is certain."""
    distribution: Distribution = "gamma"

    @cached_property
    def certain(self) -> Flags:
        return (self.cv < CERTAIN_CV) | (self.mean == 0)

    def take(self, markets: Ints | Flags) -> "Demand":
        return Demand(self.mean[markets], self.cv[markets], self.distribution)

    def sales(self, channels: Floats) -> Floats:
        """Return the expected number of channels in use, E[min(demand, channels)]."""
        if self.distribution == "gamma":
            scaled = channels / self._scale
            sold = self.mean * special.gammainc(self._shape + 1, scaled)
            sold += channels * special.gammaincc(self._shape, scaled)
        else:
            score = (channels - self.mean) / self._deviation
            sold = self.mean - self._deviation * (_bell(score) - score * special.ndtr(-score))
        return np.where(self.certain, np.minimum(self.mean, channels), sold)

    def tail(self, channels: Floats) -> Floats:
        """Return the probability that demand exceeds these channels, which is the slope of `sales`."""
        if self.distribution == "gamma":
            chance = special.gammaincc(self._shape, channels / self._scale)
        else:
            chance = special.ndtr((self.mean - channels) / self._deviation)
        return np.where(self.certain, channels < self.mean, chance)

    def density(self, channels: Floats) -> Floats:
        """Return the probability density, taken as 0 where demand is certain."""
        if self.distribution == "gamma":
            scaled = channels / self._scale
            logarithm = special.xlogy(self._shape - 1, scaled) - scaled - special.gammaln(self._shape)
            density = np.exp(np.minimum(logarithm, 300.0)) / self._scale
        else:
            density = _bell((channels - self.mean) / self._deviation) / self._deviation
        return np.where(self.certain, 0.0, density)

    def exceeded_with(self, chance: Floats) -> Floats:
        """Return the channels, at least 0, that demand exceeds with this probability; 0 from a chance of 1 up."""
        within = np.minimum(chance, 1.0)
        if self.distribution == "gamma":
            channels = self._scale * special.gammainccinv(self._shape, within)
        else:
            channels = np.maximum(self.mean - self._deviation * special.ndtri(within), 0.0)
        return np.where(self.certain, self.mean * (chance < 1), channels)

    @property
    def chance_negative(self) -> Floats:
        """(M,) The probability of a demand below zero."""
        return np.where(self.certain, 0.0, 1 - self.tail(np.zeros_like(self.mean)))

    # Certain markets get harmless parameters; every method replaces their results.
    @cached_property
    def _shape(self) -> Floats:
        return np.where(self.certain, 1.0, self.cv) ** -2.0

    @cached_property
    def _scale(self) -> Floats:
        return np.where(self.certain, 1.0, self.mean * self.cv**2)

    @cached_property
    def _deviation(self) -> Floats:
        return np.where(self.certain, 1.0, self.mean * self.cv)


def _bell(score: Floats) -> Floats:
    return np.exp(-0.5 * score**2) / np.sqrt(2 * np.pi)
