"""Reading a plan on a tree back from a run's folder."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.exports.tables import read_csv
from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError


def summed_from_root(parent: Ints, values: Floats) -> Floats:
    total = values.copy()
    for node in range(1, len(parent)):
        total[node] += total[parent[node]]
    return total


def read_plan(folder: Path, node_count: int, site_id: Sequence[str]) -> tuple[Ints, list[str]]:
    """Return how often plan.csv builds each site at each node (N, S), and the rows that name no site or node."""
    path = folder / "plan.csv"
    plan = read_csv(path)
    if missing := [name for name in ("node", "site", "site_id") if name not in plan]:
        raise InputError(f"{path} has no column {missing[0]}. Restore the file, or run the study again.")
    builds, faults = np.zeros((node_count, len(site_id)), np.int32), []
    nodes, sites = (pd.to_numeric(plan[name], errors="coerce").to_numpy(float) for name in ("node", "site"))
    for row, (node, site, name) in enumerate(zip(nodes, sites, plan["site_id"], strict=True), 2):
        if not (node.is_integer() and site.is_integer() and 0 <= node < node_count and 0 <= site < len(site_id)):
            faults.append(f"plan.csv, row {row}: there is no such node or site")
            continue
        builds[int(node), int(site)] += 1
        if name != site_id[int(site)]:
            faults.append(f"plan.csv, row {row}: site {site:.0f} is {site_id[int(site)]}, not {name}")
    return builds, faults
