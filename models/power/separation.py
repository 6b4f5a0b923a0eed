"""The GUB covers of the power-indexed model: those it starts with, and those that cut a point off."""

from dataclasses import dataclass

import numpy as np

from models.power.covers import MIN_VIOLATION, Conditions, Levels, lagrangian_covers, widen_covers
from models.power.links import Links, sir_weights
from models.solving import Deadline
from scenarios.arrays import Flags, Floats, Ints

STARTING_TERMS = 300_000
"""Once the starting rows hold this many terms, covers with weaker interferers are left to separation."""
STARTING_ENTRIES = 40_000_000
"""A cover has a level for every transmitter, so with many transmitters memory sets the limit."""
CUTS_PER_ROUND = 300
ENTRIES_PER_BLOCK = 1_000_000


@dataclass(frozen=True, eq=False)
class Covers:
    """Each cover's link, and its level for every transmitter. They stay valid when further levels are allowed."""

    link: Ints
    level: Levels

    def __len__(self) -> int:
        return len(self.link)

    def __getitem__(self, chosen: Ints | Flags | slice) -> "Covers":
        return Covers(self.link[chosen], self.level[chosen])


def joined(links: Links, parts: list[Covers]) -> Covers:
    """Return the distinct covers of all parts."""
    link = np.concatenate([np.empty(0, dtype=np.int64), *(part.link for part in parts)])
    level = np.concatenate([np.empty((0, len(links.gain)), dtype=np.int16), *(part.level for part in parts)])
    places = {(each, levels.tobytes()): place for place, (each, levels) in enumerate(zip(link, level, strict=True))}
    return Covers(link, level)[np.fromiter(places.values(), dtype=np.int64)]


def all_levels(links: Links) -> Flags:
    """Return F x S x levels: the levels that the user allows."""
    return np.tile(np.arange(len(links.levels_mw)) <= links.top_level[:, None], (len(links.link_at), 1, 1))


def highest_allowed(allowed: Flags) -> Ints:
    """Return, for each level, the highest allowed one that is not above it."""
    return np.maximum.accumulate(allowed * np.arange(allowed.shape[2]), axis=2)


def _conditions(links: Links, chosen: Ints) -> Conditions:
    weights = np.ascontiguousarray(sir_weights(links, chosen))
    return Conditions(weights, links.threshold[links.profile[chosen]], links.frequency[chosen])


def widened(links: Links, allowed: Flags, covers: Covers) -> Covers:
    """Return those of the covers that deny their link, each made as wide as it can be."""
    conditions, level = _conditions(links, covers.link), np.array(covers.level, dtype=np.int16, order="C")
    harmless = np.where(conditions.weights > 0, highest_allowed(allowed)[conditions.frequency, :, -1], 0)
    effect = np.abs(conditions.weights * (links.levels_mw[harmless] - links.levels_mw[level]))
    order = np.ascontiguousarray(np.argsort(effect, axis=1))
    valid = widen_covers(conditions, links.levels_mw, allowed, order, level)
    return Covers(covers.link, level)[valid]


def _single_interferer_covers(links: Links, allowed: Flags, chosen: Ints, rank: int) -> Covers:
    """Return the undominated covers with each link's interferer of this rank in strength; rank 0 is noise alone."""
    weights, threshold, frequency = _conditions(links, chosen)
    capped, rows = highest_allowed(allowed), np.arange(len(chosen))
    # The wanted signal when no wanted transmitter exceeds a common level.
    signal = np.empty((len(chosen), allowed.shape[2]))
    for each, levels in enumerate(capped):
        signal[frequency == each] = np.maximum(weights[frequency == each], 0) @ links.levels_mw[levels]
    spare = signal - threshold[:, None]
    never = allowed.shape[2]
    needed = np.where(spare < 0, 0, never)
    interferer = np.zeros(len(chosen), dtype=np.int64)
    if rank:
        strength = weights * links.levels_mw[capped[frequency, :, -1]]
        interferer = np.argpartition(strength, rank - 1, axis=1)[:, rank - 1]
        harm = -weights[rows, interferer, None] * links.levels_mw
        for level in range(never - 1, 0, -1):
            denies = allowed[frequency, interferer, level, None] & (spare >= 0) & (spare < harm[:, [level]])
            needed[denies] = level
    # Of the server's levels that the same interference denies, only the highest gives an undominated row.
    last = np.diff(needed, axis=1, append=never) > 0
    row, common = np.nonzero(last & ((needed > 0) == (rank > 0)))
    levels = np.where(weights[row] > 0, capped[frequency[row], :, common], 0).astype(np.int16)
    if rank:
        levels[np.arange(len(row)), interferer[row]] = needed[row, common]
    return widened(links, allowed, Covers(chosen[row], levels))


def starting_covers(links: Links, allowed: Flags, deadline: Deadline) -> Covers:
    """Return the undominated covers with at most one interferer, strongest interferers first, up to a size."""
    parts: list[Covers] = []
    terms = min(STARTING_TERMS, STARTING_ENTRIES // len(links.gain))
    block = max(1, ENTRIES_PER_BLOCK // allowed[0].size)
    by_revenue = np.argsort(-links.revenue[links.receiver], kind="stable")
    top = highest_allowed(allowed)[:, :, -1]
    for rank in range(len(links.gain)):
        found = 0
        for first in range(0, len(by_revenue), block):
            if terms <= 0 or deadline.passed:
                return joined(links, parts)
            covers = _single_interferer_covers(links, allowed, by_revenue[first : first + block], rank)
            harmless = np.where(sir_weights(links, covers.link) > 0, top[links.frequency[covers.link]], 0)
            terms -= len(covers) + int(np.count_nonzero(covers.level != harmless))
            found += len(covers)
            parts.append(covers)
        if rank and not found:
            break
    return joined(links, parts)


def separate_integer(links: Links, allowed: Flags, level: Ints, serving: Ints) -> Covers:
    """Return a cover for every serving link that does not hold under the F x S levels. This is exact."""
    return widened(links, allowed, Covers(serving, level[links.frequency[serving]].astype(np.int16)))


def separate_fractional(links: Links, allowed: Flags, at_least: Floats, serves: Floats) -> Covers:
    """Return the most violated covers that the Lagrangian heuristic finds.

    `at_least` is F x S x (levels + 1): how far the point has each transmitter at that level or above.
    """
    running = np.concatenate([[0.0], np.cumsum(serves)])
    chosen = np.flatnonzero(serves > 1e-6)
    served = running[links.end_of_stricter] - running[:-1]
    chosen = chosen[served[chosen] > 2 * MIN_VIOLATION]
    at_least = np.minimum.accumulate(np.clip(at_least, 0, 1), axis=2)
    price = np.stack([at_least[:, :, 1:], 1 - at_least[:, :, :-1]], axis=1)

    # Only a level on which the point has weight can be the best of its price.
    weighted = allowed & (at_least[:, :, :-1] - at_least[:, :, 1:] > 1e-9)
    count = allowed.shape[2]
    falling = np.sort(np.where(weighted, np.arange(count), -1), axis=2)[:, :, ::-1]
    rising = np.sort(np.where(weighted, np.arange(count), count), axis=2)
    steps = np.ascontiguousarray(np.stack([falling, np.where(rising < count, rising, -1)], axis=1))

    level = lagrangian_covers(_conditions(links, chosen), links.levels_mw, steps, price, served[chosen])
    covers = widened(links, allowed, Covers(chosen, level))
    side = (sir_weights(links, covers.link) <= 0).astype(np.int64)
    slack = price[links.frequency[covers.link, None], side, np.arange(len(links.gain)), covers.level].sum(axis=1)
    violation = served[covers.link] - slack
    worst = np.argsort(-violation, kind="stable")[:CUTS_PER_ROUND]
    return covers[worst[violation[worst] > MIN_VIOLATION]]
