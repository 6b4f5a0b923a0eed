"""Simulated annealing over power levels, on true SIR."""

import time
from collections.abc import Callable

import numpy as np

from models.power.links import Links, reachable_revenue
from models.power.reception import anneal, receive
from models.power.service import Service, better, serve_greedily
from models.solving import Deadline

FIRST_MOVES_PER_CHOICE = 10
FRUITLESS_RUNS = 6
# Temperatures as shares of the revenue per transmitter and frequency.
HOT, COLD = 0.1, 0.004
WORK_PER_BATCH = 20_000_000
"""Windows visited between two looks at the clock. Each batch also clears the rounding errors of the last."""


def search_powers(
    links: Links, start: Service, deadline: Deadline, seed: int, gap: float, report: Callable[[Service], None]
) -> Service:
    """Anneal in runs of doubling length, until several in a row bring nothing or time is up."""
    random = np.random.default_rng(seed)
    top = np.tile(links.top_level, (len(links.link_at), 1))
    best = better(start, serve_greedily(links, links.levels_mw[top]))
    reachable = reachable_revenue(links)
    scale = reachable / top.size
    batch = int(np.clip(WORK_PER_BATCH // (links.link_at.size + links.gain.shape[1]), 20, 5000))
    moves, fruitless = FIRST_MOVES_PER_CHOICE * int((top + 1).sum()), 0

    while fruitless < FRUITLESS_RUNS:
        level, record = best.level(links), best.revenue
        done, began, seconds = 0, time.monotonic(), deadline.remaining
        cooled = 0.0
        while cooled < 1:
            if best.revenue * (1 + gap) >= reachable:
                return best
            count = min(batch, moves - done)
            temperatures = scale * HOT * (COLD / HOT) ** (cooled + np.arange(count) / moves)
            heard, best_level = receive(links, links.levels_mw[level])[0], best.level(links)
            anneal(links, heard, level, best_level, best.revenue, temperatures, random.random((count, 5)))
            if (found := better(best, serve_greedily(links, links.levels_mw[best_level]))) is not best:
                best = found
                report(best)
            if deadline.passed:
                return best
            done += count
            # A run that would outlast the deadline cools by the clock instead.
            cooled = max(done / moves, (time.monotonic() - began) / seconds)
        fruitless = 0 if best.revenue > record else fruitless + 1
        moves *= 2
    return best
