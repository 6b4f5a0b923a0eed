"""The backhaul's tables in a roll-out's run folder."""

import numpy as np
import pandas as pd

from models.backhaul.evaluate import simulate
from models.backhaul.fading import Weather
from models.backhaul.multistage.evaluate import HopEvaluation
from models.backhaul.multistage.problem import HopPlan, HopProblem
from pipeline.multistage.backhaul.network import Points
from pipeline.readers.projections import WGS84, project
from scenarios.arrays import Flags, Floats, Ints

NODES, HOPS, HUBS, UNCONNECTED = (f"backhaul-{name}.csv" for name in ("nodes", "hops", "hubs", "unconnected"))
SIMULATED_STATES = 1_000_000


def backhaul_tables(
    problem: HopProblem, plan: HopPlan, evaluation: HopEvaluation, points: Points, crs: str, seed: int
) -> dict[str, pd.DataFrame]:
    x, y = points.xy_km.T * 1000
    longitude, latitude = project(x, y, crs, WGS84)

    def where(point: Ints, prefix: str = "") -> dict[str, Floats]:
        columns = {"x_m": x, "y_m": y, "longitude": longitude, "latitude": latitude}
        return {prefix + name: values[point] for name, values in columns.items()}

    node, hop = np.nonzero(plan.level)
    tail, head, mode, catalogue = problem.tail[hop], problem.head[hop], evaluation.mode[node, hop], points.catalogue
    hops = {
        "node": node,
        "from_id": points.id[tail],
        "to_id": points.id[head],
        "bandwidth_mhz": catalogue.bandwidth_mhz[plan.level[node, hop] - 1],
        "new": (node == 0) | (plan.level[problem.parent[node], hop] == 0),
        "in_use": plan.feed[node, head] == hop,
        "load_mbps": evaluation.load_mbps[node, hop],
        "modulation": np.where(mode < 0, "", np.array(catalogue.modulation, object)[mode]),
        "capacity_mbps": np.where(mode < 0, np.nan, catalogue.capacity_mbps[mode]),
        "availability": evaluation.availability[node, hop],
        "length_km": points.length_km(tail, head),
    }
    hub_node, hub = np.nonzero(points.hub)
    left_node, left = np.nonzero(evaluation.unconnected)
    unconnected = {
        "node": left_node,
        "site_id": points.id[left],
        "traffic_mbps": problem.demand_mbps[left_node, left],
        "reason": _reasons(problem)[left_node, left],
    }
    return {
        NODES: _nodes(problem, plan, evaluation, points, seed),
        HOPS: pd.DataFrame(hops | where(tail, "from_") | where(head, "to_")),
        HUBS: pd.DataFrame({"node": hub_node, "hub_id": points.id[hub]} | where(hub)),
        UNCONNECTED: pd.DataFrame(unconnected | where(left)),
    }


def _nodes(problem: HopProblem, plan: HopPlan, evaluation: HopEvaluation, points: Points, seed: int) -> pd.DataFrame:
    simulated = [
        simulate(availability, Weather(), SIMULATED_STATES, seed + node)
        for node, availability in enumerate(evaluation.availability)
    ]
    return pd.DataFrame(
        {
            "node": np.arange(len(problem.parent)),
            "probability": problem.probability,
            "cost": evaluation.node_cost,
            "licence_cost": evaluation.licence_cost,
            "equipment_cost": evaluation.equipment_cost,
            "hub_cost": evaluation.hub_cost,
            "unconnected_cost": evaluation.unconnected_cost,
            "hubs": points.hub.sum(axis=1),
            "hops": (plan.level > 0).sum(axis=1),
            "bandwidth_mhz": np.append(0.0, points.catalogue.bandwidth_mhz)[plan.level].sum(axis=1),
            "traffic_mbps": points.traffic_mbps.sum(axis=1),
            "unconnected_sites": evaluation.unconnected.sum(axis=1),
            "reliability": evaluation.reliability,
            "simulated_reliability": [each.reliability for each in simulated],
            "simulated_low": [each.low for each in simulated],
            "simulated_high": [each.high for each in simulated],
        }
    )


def _reasons(problem: HopProblem) -> np.ndarray:
    """Return, as N x V, why each site would be unconnected. Only the first two reasons prove that it must be."""
    widest = ((problem.availability > 0) * problem.capacity_mbps).max(axis=1, initial=0.0)

    def reached(over: Flags) -> Flags:
        node, hop = np.nonzero(over)
        found = problem.hub.copy()
        while (new := found[node, problem.tail[hop]] & ~found[node, problem.head[hop]]).any():
            found[node[new], problem.head[hop[new]]] = True
        return found

    in_reach = reached(problem.usable & (widest > 0))
    fits = reached(problem.usable & (widest >= problem.demand_mbps[:, problem.head]))
    causes = [~in_reach, ~fits]
    return np.select(causes, ["out of reach", "too much traffic for a hop"], "no room or not worth a hop")
