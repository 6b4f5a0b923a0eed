"""SIR rows with one big-M per market, chosen to cut off a fractional point.

A tower built to the share y may overlook, in each market, the loudest (1 - y) of its demand, and no more. For any
level between 0 and 1 chosen per market, this row therefore holds:

    own channels + sum over other links of min(power, level) * channels
        <= capacity * y + (1 - y) * sum over markets of level * demand
"""

import numpy as np

from models.cdma.towers.links import Links
from models.cdma.towers.problem import TowerProblem
from models.mip import Point, Row
from scenarios.arrays import Floats, Ints

LEAST_VIOLATION = 2e-3
"""As a share of capacity."""
FAINTEST_LEVEL = 1e-3
"""Fainter markets are left out, which keeps rows sparse."""


class InterferenceCuts:
    """A separator, given the columns of `build` (T,) and `channels` (K,)."""

    def __init__(self, problem: TowerProblem, links: Links, build: Ints, channels: Ints) -> None:
        self._problem, self._capacity = problem, problem.uplink.capacity
        self._links, self._build, self._channels = links, build, channels
        _, self._first, self._group = np.unique(links.market, return_index=True, return_inverse=True)
        self._last = np.append(self._first[1:], len(links)) - 1

    def __call__(self, point: Point) -> list[Row]:
        built, channels = point[self._build], point[self._channels]
        # Within a market, links are ordered by rising loss, and so by rising power at any other tower.
        total = np.cumsum(channels)
        from_loudest = total[self._last][self._group] - total + channels
        fractional = np.flatnonzero((built > 1e-6) & (built < 1 - 1e-6))
        rows = (self._row(tower, built[tower], channels, from_loudest) for tower in fractional.tolist())
        return [row for row in rows if row is not None]

    def _row(self, tower: int, built: float, channels: Floats, from_loudest: Floats) -> Row | None:
        links, own = self._links, self._links.tower == tower
        heard = links.heard_at(self._problem, tower)
        own_channels = np.add.reduceat(channels * own, self._first)[self._group]
        others = from_loudest - own_channels * (heard <= 1)
        noticed = ~own & (others > (1 - built) * links.most + 1e-9)
        level = np.maximum.reduceat(np.minimum(heard, 1.0) * noticed, self._first)
        level[level < FAINTEST_LEVEL] = 0.0
        weight = np.where(own, 1.0, np.minimum(heard, level[self._group]))
        overlooked = float(level @ links.most[self._first])
        if weight @ channels - (1 - built) * overlooked <= self._capacity * (built + LEAST_VIOLATION):
            return None
        used = np.flatnonzero(weight)
        columns = np.append(self._channels[used], self._build[tower])
        return Row(columns, np.append(weight[used], overlooked - self._capacity), upper=overlooked)
