"""Robust cover cuts: sets of points that cannot all be with one site (Klopfenstein and Nace; Kutschka)."""

from collections.abc import Iterator

import numpy as np

from models.access.formulation.base import BaseModel
from models.access.links import usable_khz
from models.mip import Point, Row
from scenarios.arrays import Flags, Floats, Ints

LEAST_VIOLATION = 1e-3


def separate_robust_covers(model: BaseModel, solution: Point) -> Iterator[Row]:
    """Yield violated extended covers, at most one for each site. With several bands, the highest alone is used."""
    built, serves, uncertainty = solution[model.built], solution[model.serves], model.problem.uncertainty
    for site in np.flatnonzero(built > LEAST_VIOLATION):
        own = np.flatnonzero(model.choices.site == site)
        usual, deviation = model.usual[own], uncertainty.shares[-1] * model.deviation[own]
        gamma, capacity = int(uncertainty.budgets[site, -1]), usable_khz(model.problem)[site]
        cover = find_cover(usual, deviation, gamma, capacity, built[site] - serves[own])
        if cover is not None:
            extended = model.serves[own[extend_cover(usual, deviation, gamma, cover)]]
            if solution[extended].sum() > (len(cover) - 1) * built[site] + LEAST_VIOLATION:
                yield Row(
                    np.append(extended, model.built[site]), np.append(np.ones(len(extended)), 1 - len(cover)), upper=0
                )


def find_cover(usual: Floats, deviation: Floats, gamma: int, capacity: float, slack: Floats) -> Ints | None:
    """Greedily find a minimal cover with little total slack: gamma items by peak weight, the rest by usual weight."""

    def overflows(items: Ints) -> bool:
        return bool(usual[items].sum() + np.sort(deviation[items])[::-1][:gamma].sum() > capacity)

    slack = np.maximum(slack, 0) + 1e-9
    peaking = np.argsort(slack / (usual + deviation + 1e-100))[:gamma]
    rest = np.argsort(slack / (usual + 1e-100))
    order = np.concatenate([peaking, rest[~np.isin(rest, peaking)]])
    size = next((size for size in range(1, len(order) + 1) if overflows(order[:size])), None)
    if size is None:
        return None
    cover = order[:size]
    for item in cover[np.argsort(-slack[cover])]:
        if overflows(cover[cover != item]):
            cover = cover[cover != item]
    return cover


def extend_cover(usual: Floats, deviation: Floats, gamma: int, cover: Ints) -> Flags:
    """Add the items that weigh no less than any member in that member's role, be it usual or peaking."""
    falling = cover[np.argsort(-deviation[cover])]
    peak = usual + deviation
    extended = (peak >= peak[falling[:gamma]].max(initial=0.0)) & (usual >= usual[falling[gamma:]].max(initial=0.0))
    extended[cover] = True
    return extended
