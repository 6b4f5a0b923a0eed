"""Tiny problems, and their optima by enumeration in plain arithmetic."""

import itertools

import numpy as np

from models.power.problem import PowerProblem

SETTINGS = ["plain", "low threshold", "wimax", "dvbt"]


def tiny_problem(setting, seed, span_db=30):
    random = np.random.default_rng(seed)
    transmitters, receivers = (3, 5) if setting == "wimax" else (4, 12)
    loss_db = random.uniform(128 - span_db, 128, (transmitters, receivers))
    loss_db[random.random(loss_db.shape) < 0.1] = np.inf
    common = {"loss_db": loss_db, "revenue": random.integers(1, 9, receivers).astype(float), "noise_dbm": -100.0}
    if setting == "wimax":
        load = random.uniform(0.5, 1.3, (receivers, 1)) / [1, 2]
        thresholds = np.array([-1.0, 12.0])
        return PowerProblem(**common, levels_dbm=np.array([22.0, 34]), sir_min_db=thresholds, frequencies=2, load=load)
    common |= {"levels_dbm": np.array([20.0, 26, 33, 40]), "max_power_dbm": random.choice([30.0, 40, 40], 4)}
    if setting == "dvbt":
        arrival = random.integers(0, 8, loss_db.shape) * 50.0
        return PowerProblem(**common, sir_min_db=np.array([12.0]), arrival_us=arrival, guard_interval_us=100.0)
    return PowerProblem(**common, sir_min_db=np.array([7.0 if setting == "plain" else -3.0]))


def all_plans(problem):
    """Return plans x F x S levels."""
    choices = [range(top + 1) for top in problem.top_level] * problem.frequencies
    return np.array(list(itertools.product(*choices))).reshape(-1, problem.frequencies, problem.transmitters)


def holds(problem, levels):
    """Return plans x receivers x F x servers x profiles: whether the SIR is met."""
    received = problem.levels_mw[levels][..., None] * 10 ** (-problem.loss_db / 10)
    result = []
    for server in range(problem.transmitters):
        wanted = np.zeros(problem.loss_db.shape, dtype=bool)
        wanted[server] = True
        if problem.arrival_us is not None:
            lag = problem.arrival_us - problem.arrival_us[server]
            wanted = (lag >= 0) & (lag <= problem.guard_interval_us)
        sir = (received * wanted).sum(axis=2) / (10 ** (problem.noise_dbm / 10) + (received * ~wanted).sum(axis=2))
        result.append(sir[..., None] >= 10 ** (problem.sir_min_db / 10))
    return np.stack(result).transpose(1, 3, 2, 0, 4)


def _best_assignment(problem, met, receiver, room):
    if receiver == problem.receivers:
        return 0.0
    best = _best_assignment(problem, met, receiver + 1, room)
    for channel in zip(*np.nonzero(met[receiver].any(axis=2)), strict=True):
        left = room.get(channel, 1.0) - problem.load[receiver, met[receiver][channel]].min()
        if left >= 0:
            rest = _best_assignment(problem, met, receiver + 1, room | {channel: left})
            best = max(best, problem.revenue[receiver] + rest)
    return best


def brute_force(problem):
    met = holds(problem, all_plans(problem))
    unlimited = met.any(axis=(2, 3, 4)) @ problem.revenue
    if problem.load is None:
        return unlimited.max()
    best = 0.0
    for plan in np.argsort(-unlimited):
        if unlimited[plan] <= best:
            break
        best = max(best, _best_assignment(problem, met[plan], 0, {}))
    return best
