"""Every way in which a receiver could be served, in the form that the kernels and formulations share.

A *window* is a set of transmitters whose signals a receiver wants together, while all others interfere: one server in
a cellular network, or those within one guard interval in a single-frequency network. A *link* is a window with a
frequency and a burst profile.
"""

from typing import NamedTuple

import numpy as np

from models.power.problem import SLACK, PowerProblem
from scenarios.arrays import Floats, Ints

NO_LINK = -1


class Links(NamedTuple):
    """For S transmitters, P receivers, W windows, F frequencies, H profiles and K links."""

    gain: Floats
    """S x P: received power over noise, per mW sent."""
    levels_mw: Floats
    top_level: Ints
    threshold: Floats
    """H, linear."""
    revenue: Floats
    load: Floats
    """P x H, all zero without a capacity limit."""
    limited: bool
    """Whether channels have a capacity."""
    serving_order: Ints
    """(P * H) x 2: pairs of receiver and profile, by falling revenue per unit of load."""
    window_start: Ints
    """P + 1: where each receiver's windows begin."""
    first_window: Ints
    end_window: Ints
    """S x P: the range of a receiver's windows that hold a transmitter."""
    link_at: Ints
    """F x W x H: the link, or NO_LINK."""
    receiver: Ints
    window: Ints
    server: Ints
    frequency: Ints
    profile: Ints
    end_of_stricter: Ints
    """K: the links from this one up to that index differ only by ever stricter profiles."""


def _windows(problem: PowerProblem, receiver: int, heard: Ints) -> tuple[Ints, Ints, Ints]:
    """Return the heard transmitters in order, and where in that order each window begins and ends."""
    if problem.arrival_us is None:
        return heard, np.arange(len(heard)), np.arange(len(heard)) + 1
    order = heard[np.argsort(problem.arrival_us[heard, receiver], kind="stable")]
    arrival = problem.arrival_us[order, receiver]
    end = np.searchsorted(arrival, arrival + problem.guard_interval_us, side="right")
    # A window that gains no late signal lies inside the one before it.
    begin = np.flatnonzero(np.diff(end, prepend=0) > 0)
    return order, begin, end[begin]


def find_links(problem: PowerProblem) -> Links:
    """List the links that would hold at full power without interference."""
    gain = np.ascontiguousarray(10 ** ((-problem.loss_db - problem.noise_dbm) / 10), dtype=np.float64)
    # Without a capacity limit, nothing is gained by a stricter profile.
    load = np.zeros((problem.receivers, 1)) if problem.load is None else np.array(problem.load, np.float64, order="C")
    threshold = 10 ** (problem.sir_min_db[: load.shape[1]] / 10) * (1 - SLACK)
    top_mw = problem.levels_mw[problem.top_level]
    first_window, end_window = np.zeros((2, *gain.shape), dtype=np.int64)
    window_start, servers, usable = [0], [], []
    for receiver in range(problem.receivers):
        strongest = gain[:, receiver] * top_mw
        order, begin, end = _windows(problem, receiver, np.flatnonzero(strongest))
        # Summed window by window: differences of running sums would lose a weak signal behind a strong one.
        signal = np.add.reduceat(np.append(strongest[order], 0.0), np.column_stack([begin, end]).ravel())[::2]
        holds = (signal[:, None] >= threshold) & (load[receiver] <= 1 + SLACK)
        kept = holds.any(axis=1)
        places = np.arange(len(order))
        first_window[order, receiver] = window_start[-1] + np.searchsorted(end[kept], places, side="right")
        end_window[order, receiver] = window_start[-1] + np.searchsorted(begin[kept], places, side="right")
        window_start.append(window_start[-1] + int(kept.sum()))
        servers.append(order[begin[kept]])
        usable.append(holds[kept])

    exists = np.tile(np.concatenate(usable), (problem.frequencies, 1, 1))
    frequency, window, profile = (np.ascontiguousarray(part) for part in np.nonzero(exists))
    link_at = np.full(exists.shape, NO_LINK)
    link_at[exists] = np.arange(len(window))
    by_worth = np.argsort(-(problem.revenue[:, None] / np.maximum(load, 1e-12)).ravel(), kind="stable")
    return Links(
        gain=gain,
        levels_mw=problem.levels_mw,
        top_level=problem.top_level,
        threshold=threshold,
        revenue=np.array(problem.revenue, dtype=np.float64),
        load=load,
        limited=problem.load is not None,
        serving_order=np.column_stack(np.divmod(by_worth, len(threshold))),
        window_start=np.array(window_start),
        first_window=first_window,
        end_window=end_window,
        link_at=link_at,
        receiver=np.repeat(np.arange(problem.receivers), np.diff(window_start))[window],
        window=window,
        server=np.concatenate(servers)[window],
        frequency=frequency,
        profile=profile,
        end_of_stricter=link_at.max(axis=2)[frequency, window] + 1,
    )


def sir_weights(links: Links, chosen: Ints) -> Floats:
    """Return one row per link such that the link holds if `row @ power_mw >= its threshold`."""
    receiver, window = links.receiver[chosen], links.window[chosen]
    wanted = (links.first_window[:, receiver] <= window) & (window < links.end_window[:, receiver])
    return (np.where(wanted, 1.0, -links.threshold[links.profile[chosen]]) * links.gain[:, receiver]).T


def reachable_revenue(links: Links) -> float:
    """Return the revenue of the receivers that have a link at all: a bound for any powers up to the top levels."""
    return float(links.revenue[np.unique(links.receiver)].sum())
