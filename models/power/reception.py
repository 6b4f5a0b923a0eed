"""Kernels that follow what receivers hear as powers change, and anneal the powers on true SIR."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from models.power.links import NO_LINK, Links
from models.power.problem import SLACK
from scenarios.arrays import Floats, Ints


class Reception(NamedTuple):
    """Working arrays. Powers are relative to noise."""

    total: Floats
    """F x P."""
    wanted: Floats
    """F x W."""
    best_link: Ints
    """F x P: the strictest link that holds in the strongest window."""
    room: Floats
    """F x S: the free share of each channel."""
    served_by: Ints
    """P: the link that serves each receiver."""


@njit(cache=True, nogil=True)
def _add_power(links: Links, heard: Reception, frequency: int, transmitter: int, change_mw: float) -> None:
    total, wanted = heard.total[frequency], heard.wanted[frequency]
    gain, first, end = links.gain[transmitter], links.first_window[transmitter], links.end_window[transmitter]
    for receiver in range(len(total)):
        change = gain[receiver] * change_mw
        total[receiver] += change
        for window in range(first[receiver], end[receiver]):
            wanted[np.uint64(window)] += change


@njit(cache=True, nogil=True)
def _listen(links: Links, heard: Reception, frequency: int) -> None:
    total, wanted, best_link = heard.total[frequency], heard.wanted[frequency], heard.best_link[frequency]
    starts, threshold, link_at = links.window_start, links.threshold, links.link_at[frequency]
    for receiver in range(len(total)):
        signal, strongest = 0.0, 0
        for window in range(starts[receiver], starts[receiver + 1]):
            if wanted[np.uint64(window)] > signal:
                signal, strongest = wanted[np.uint64(window)], window
        best_link[receiver] = NO_LINK
        disturbance = 1.0 + max(0.0, total[receiver] - signal)
        for profile in range(len(threshold)):
            if signal < threshold[profile] * disturbance:
                break
            best_link[receiver] = max(best_link[receiver], link_at[strongest, profile])


@njit(cache=True, nogil=True)
def _serve(links: Links, heard: Reception) -> float:
    """Serve receivers greedily and return the revenue. Exact unless a channel fills up."""
    served_by, best_link, room = heard.served_by, heard.best_link, heard.room
    order, load, server, profile_of, revenue = (
        links.serving_order,
        links.load,
        links.server,
        links.profile,
        links.revenue,
    )
    served_by[:] = NO_LINK
    room[:] = 1.0 + SLACK
    earned = 0.0
    for place in range(len(order)):
        receiver, profile = order[place, 0], order[place, 1]
        if served_by[receiver] != NO_LINK:
            continue
        chosen, most_room = -1, load[receiver, profile]
        for frequency in range(len(room)):
            link = best_link[frequency, receiver]
            if link != NO_LINK and profile_of[link] == profile and room[frequency, server[link]] >= most_room:
                chosen, most_room = frequency, room[frequency, server[link]]
        if chosen >= 0:
            served_by[receiver] = best_link[chosen, receiver]
            room[chosen, server[served_by[receiver]]] -= load[receiver, profile]
            earned += revenue[receiver]
    return earned


def receive(links: Links, power_mw: Floats) -> tuple[Reception, float]:
    """Return what is heard under F x S powers, summed afresh, and the revenue of a greedy assignment."""
    frequencies, windows, _ = links.link_at.shape
    receivers = len(links.revenue)
    heard = Reception(
        np.zeros((frequencies, receivers)),
        np.zeros((frequencies, windows)),
        np.empty((frequencies, receivers), dtype=np.int64),
        np.empty(power_mw.shape),
        np.empty(receivers, dtype=np.int64),
    )
    for frequency in range(frequencies):
        for transmitter in np.flatnonzero(power_mw[frequency]).tolist():
            _add_power(links, heard, frequency, transmitter, power_mw[frequency, transmitter])
        _listen(links, heard, frequency)
    return heard, _serve(links, heard)


@njit(cache=True, nogil=True)
def _set_level(links: Links, heard: Reception, level: Ints, frequency: int, transmitter: int, new: int) -> None:
    change_mw = links.levels_mw[new] - links.levels_mw[level[frequency, transmitter]]
    level[frequency, transmitter] = new
    _add_power(links, heard, frequency, transmitter, change_mw)


@njit(cache=True, nogil=True)
def _proposed_level(present: int, top: int, kind: float, draw: float) -> int:
    if kind < 0.4 and present > 0:
        step = 1 + int(4 * draw) % 2
        return min(top, max(0, present + (step if draw < 0.5 else -step)))
    if kind < 0.6:
        return 0 if present > 0 and draw < 0.7 else top
    return int(draw * (top + 1))


@njit(cache=True, nogil=True)
def anneal(
    links: Links, heard: Reception, level: Ints, best_level: Ints, record: float, temperatures: Floats, draws: Floats
) -> None:
    """Try one move per temperature on the F x S `level`, and copy any plan that beats `record` to `best_level`.

    A move changes one power, or exchanges two. `draws` holds five uniform numbers per move.
    """
    transmitters = level.shape[1]
    earned = _serve(links, heard)
    before = heard.best_link.copy()
    for move in range(len(temperatures)):
        kind, draw = draws[move, 0], draws[move, 1]
        frequency, transmitter = divmod(int(draws[move, 2] * level.size), transmitters)
        other_frequency, other = divmod(int(draws[move, 3] * level.size), transmitters)
        old, other_old, top = level[frequency, transmitter], level[other_frequency, other], links.top_level[transmitter]
        exchange = kind > 0.85
        new = min(other_old, top) if exchange else _proposed_level(old, top, kind, draw)
        if new == old:
            continue
        _set_level(links, heard, level, frequency, transmitter, new)
        if exchange:
            _set_level(links, heard, level, other_frequency, other, min(old, links.top_level[other]))
            if other_frequency != frequency:
                _listen(links, heard, other_frequency)
        _listen(links, heard, frequency)
        trial = _serve(links, heard)
        source, target = heard.best_link, before
        if trial - earned >= temperatures[move] * math.log(1.0 - draws[move, 4]):
            earned = trial
            if earned > record:
                record = earned
                _copy(level, best_level)
        else:
            _set_level(links, heard, level, frequency, transmitter, old)
            if exchange:
                _set_level(links, heard, level, other_frequency, other, other_old)
            source, target = target, source
        _copy(source, target)


@njit(cache=True, nogil=True)
def _copy(source: Ints, target: Ints) -> None:
    """Slice assignment would take seconds to compile."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = source[row, column]
