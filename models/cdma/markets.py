"""Grouping populated pixels into markets of about equal population."""

import heapq
from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints


@dataclass(frozen=True)
class Markets:
    pixel: Ints
    """(M,) The pixel nearest to each market's centre of population, which stands for it."""
    residents: Floats
    """(M,)"""


def group_pixels(x: Floats, y: Floats, residents: Floats, count: int) -> Markets:
    """Halve the most populous market across its longer side, until there are `count` or only single pixels."""

    def entry(pixels: Ints) -> tuple[float, int, Ints]:
        return (-residents[pixels].sum() if len(pixels) > 1 else 0.0), int(pixels[0]), pixels

    populated = np.flatnonzero(residents > 0)
    groups = [entry(populated)] if len(populated) else []
    while 0 < len(groups) < min(count, len(populated)):
        pixels = heapq.heappop(groups)[2]
        along = x[pixels] if np.ptp(x[pixels]) >= np.ptp(y[pixels]) else y[pixels]
        pixels = pixels[np.argsort(along, kind="stable")]
        running = np.cumsum(residents[pixels])
        cut = 1 + np.argmin(np.abs(running[:-1] - running[-1] / 2))
        heapq.heappush(groups, entry(pixels[:cut]))
        heapq.heappush(groups, entry(pixels[cut:]))

    central, people = np.empty(len(groups), np.int64), np.empty(len(groups))
    for market, (_, _, pixels) in enumerate(groups):
        people[market] = residents[pixels].sum()
        east, north = (axis[pixels] - axis[pixels] @ residents[pixels] / people[market] for axis in (x, y))
        central[market] = pixels[np.argmin(east**2 + north**2)]
    order = np.argsort(central)
    return Markets(central[order], people[order])
