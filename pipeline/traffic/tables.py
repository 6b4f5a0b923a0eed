"""Trees and paths as the tables of a run folder. Both can be given back to a study as the user's own."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from scenarios.arrays import Ints
from scenarios.errors import InputError
from scenarios.paths import Paths
from scenarios.tree import ScenarioTree


def tree_table(tree: ScenarioTree, quantities: Sequence[str] = ("traffic",)) -> pd.DataFrame:
    """Return one row per node. `traffic_from` and `traffic_to` are blank where there is no limit."""
    low, high = tree.traffic_ranges()
    columns = {
        "node": np.arange(tree.node_count),
        "parent": tree.parent,
        "stage": tree.stage,
        "probability": tree.probability,
        "traffic": tree.traffic,
        "year": tree.year,
        "duration": tree.duration,
        "traffic_from": np.where(np.isfinite(low), low, np.nan),
        "traffic_to": np.where(np.isfinite(high), high, np.nan),
    }
    return pd.DataFrame(columns | dict(zip(quantities[1:], tree.values[:, 1:].T, strict=False)))


def paths_table(paths: Paths, path_nodes: Ints, quantities: Sequence[str], most: int | None = None) -> pd.DataFrame:
    """Return one row per path and stage, with the node that stands for it."""
    stored = np.linspace(0, len(paths) - 1, min(len(paths), most or len(paths))).round().astype(int)
    stages, probability = paths.stage_count, paths.probability[stored]
    columns = {
        "path": np.repeat(stored, stages),
        "stage": np.tile(np.arange(stages), len(stored)),
        "year": np.tile(paths.years, len(stored)),
        "probability": np.repeat(probability / probability.sum(), stages),
        "node": path_nodes[stored].ravel(),
    }
    values = paths.values[stored].reshape(-1, len(quantities))
    return pd.DataFrame(columns | dict(zip(quantities, values.T, strict=True)))


def stored_tree(path: Path) -> ScenarioTree:
    from pipeline.exports.tables import read_csv

    try:
        table = read_csv(path)
        stage_years = table.groupby("stage")["duration"].first()
        return ScenarioTree.of(table["parent"], table["probability"], table["traffic"], stage_years)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path} is not the tree of a run ({error}). Restore it, or run the study again.") from None
