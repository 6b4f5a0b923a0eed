"""Drift and volatility from a traffic history."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.errors import InputError


@dataclass(frozen=True)
class TrafficFit:
    """Parameters per year with their standard errors, and the observations that they rest on."""

    drift: float
    volatility: float
    drift_error: float
    volatility_error: float
    log_growth: float
    """The mean yearly change of log traffic. The drift is this plus half the variance."""
    observations: int
    first_year: float
    last_year: float
    last_value: float


def fit_traffic(years: ArrayLike, traffic: ArrayLike, saturation: float | None = None) -> TrafficFit:
    """Fit `TrafficProcess` to observations in any order and at any spacing. NaN marks a missing one.

    `saturation` is in the unit of `traffic`, and is taken as known.
    """
    times, values = np.asarray(years, dtype=np.float64), np.asarray(traffic, dtype=np.float64)
    if times.ndim != 1 or times.shape != values.shape or not np.isfinite(times).all():
        raise InputError("Give one year for each traffic value.")
    order = [row for row in np.argsort(times) if not np.isnan(values[row])]
    times, values = times[order], values[order]
    if len(times) < 3:
        raise InputError(f"A fit needs at least 3 periods with traffic, and there are {len(times)}. Add periods.")
    spans = np.diff(times)
    if not spans.all():
        raise InputError(f"The period {times[1:][spans == 0][0]:g} occurs twice. Keep one value for each period.")
    if (unusable := ~((values > 0) & np.isfinite(values))).any():
        raise InputError(
            f"Traffic in {times[unusable][0]:g} is {values[unusable][0]:g}. Give a value above 0, or none."
        )
    if saturation is not None and values.max() >= saturation:
        raise InputError(f"Traffic in {times[values.argmax()]:g} is not below the saturation level. Raise that level.")

    steps = np.diff(np.log(values / (1 - values / saturation) if saturation else values))
    log_growth = float(steps.sum() / spans.sum())
    freedom = len(steps) - 1
    variance = float(((steps - log_growth * spans) ** 2 / spans).sum() / freedom)
    return TrafficFit(
        drift=log_growth + variance / 2,
        volatility=math.sqrt(variance),
        drift_error=math.sqrt(variance / spans.sum() + variance**2 / (2 * freedom)),
        volatility_error=math.sqrt(variance / (2 * freedom)),
        log_growth=log_growth,
        observations=len(times),
        first_year=float(times[0]),
        last_year=float(times[-1]),
        last_value=float(values[-1]),
    )
