"""Tiny networks, and all their feasible designs by enumeration."""

from functools import cache
from itertools import product

import numpy as np
from scipy.optimize import linprog

from models.backhaul.problem import BackhaulProblem
from models.backhaul.radio import Catalogue

CATALOGUE = Catalogue(
    bandwidth_mhz=np.array([7.0, 14.0]),
    cost=np.array([7.0, 12.0]),
    channel=np.array([0, 0, 1, 1]),
    modulation=("slow", "fast", "slow", "fast"),
    capacity_mbps=np.array([21.0, 35.0, 42.0, 70.0]),
    snr_db=np.array([15.0, 25.0, 15.0, 25.0]),
)


@cache
def triangle(seed):
    """Five arcs: a one-way ring, and two of the three ways back."""
    random = np.random.default_rng(seed)
    outage = random.uniform(0.002, 0.02, (5, 1)) * np.array([0, 2, 1, 4])
    demand = random.uniform(5, 34, (3, 3)).round(1) * ~np.eye(3, dtype=bool)
    return BackhaulProblem(np.array([0, 1, 2, 1, 2]), np.array([1, 2, 0, 0, 1]), demand, CATALOGUE, 1 - outage)


def most_carried(problem, capacity):
    """Return the largest multiple of the demand, by SciPy and with one commodity per demand."""
    nodes, pairs = np.eye(problem.node_count), np.argwhere(problem.demand_mbps)
    incidence = (nodes[problem.head] - nodes[problem.tail]).T
    wanted = np.concatenate([problem.demand_mbps[s, t] * (nodes[t] - nodes[s]) for s, t in pairs])
    balance = np.column_stack([np.kron(np.eye(len(pairs)), incidence), -wanted])
    load = np.column_stack([np.tile(np.eye(problem.arc_count), len(pairs)), np.zeros(problem.arc_count)])
    cost = np.append(np.zeros(load.shape[1] - 1), -1)
    return -linprog(cost, load, capacity, balance, np.zeros(len(balance))).fun


def node_sets(problem):
    return np.array(list(product([False, True], repeat=problem.node_count)))[1:-1]


@cache
def feasible_designs(seed):
    """Return the modes (-1 for none), the costs and the arcs' availabilities of all designs that carry the demand."""
    problem = triangle(seed)
    modes = np.array(list(product(range(-1, 4), repeat=5)))
    capacity = problem.capacity_at(modes)
    for inside in node_sets(problem):
        enough = capacity @ (inside[problem.tail] & ~inside[problem.head]) >= inside @ problem.demand_mbps @ ~inside
        modes, capacity = modes[enough], capacity[enough]
    feasible = np.zeros(len(modes), bool)
    for index, row in enumerate(capacity):
        feasible[index] = (capacity[feasible] <= row).all(axis=1).any() or most_carried(problem, row) >= 1 - 1e-9
    modes = modes[feasible]
    cost = np.where(modes < 0, 0, problem.mode_cost[modes]).sum(axis=1)
    return modes, cost, np.where(modes < 0, 1.0, problem.availability[np.arange(5), modes])
