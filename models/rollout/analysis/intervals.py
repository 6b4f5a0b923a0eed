"""Figures with the interval that the solver's gaps leave open."""

from dataclasses import dataclass

from models.rollout.problem import Flags, Floats

ROUNDING = 1e-9
"""Differences below this share of the values compared are not effects."""


@dataclass(frozen=True)
class Estimate:
    """The figure that the plans found give, and the interval in which exact solves would put it."""

    value: float
    low: float
    high: float
    proved: bool = True
    """Whether the interval follows from proved bounds, or only allows for the gaps."""


@dataclass(frozen=True)
class Policy:
    """A way to plan, carried out on the tree."""

    estimate: Estimate
    standing: Flags
    """(N, S)"""
    scenario_value: Floats
    """One per leaf."""


def advantage(better: Estimate, worse: Estimate) -> Estimate:
    """Return the difference of two figures of which the first, solved exactly, is never the smaller."""
    noise = ROUNDING * max(abs(better.value), abs(worse.value))
    low, value, high = (
        difference if difference > noise else 0.0
        for difference in (better.low - worse.high, better.value - worse.value, better.high - worse.low)
    )
    return Estimate(min(max(value, low), high), low, high, better.proved and worse.proved)


def is_closed(value: float, bound: float) -> bool:
    return bound - value <= ROUNDING * max(abs(value), abs(bound), 1.0)
