"""A picture of a tree over the fan of its paths."""

import io

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from scenarios.arrays import stage_starts
from scenarios.paths import Paths
from scenarios.tree import ScenarioTree

MOST_PATHS_DRAWN = 400


class NotebookFigure(Figure):
    """A figure that a notebook shows without pyplot, whose global state a library should leave alone."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plot_tree(tree: ScenarioTree, paths: Paths | None = None, label: str = "Traffic", quantity: int = 0) -> Figure:
    """Draw one quantity of the tree, with nodes coloured and branches weighted by probability."""
    figure = NotebookFigure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    years, values = stage_starts(tree.stage_years), tree.values[:, quantity]
    positive = bool((values > 0).all())
    if paths is not None:
        drawn = paths.values[:: -(-len(paths) // MOST_PATHS_DRAWN), :, quantity]
        positive &= bool((drawn > 0).all())
        name = f"{len(paths):,} paths" if len(drawn) == len(paths) else f"{len(drawn)} of {len(paths):,} paths"
        fan = [np.column_stack([years, path]) for path in drawn]
        axes.add_collection(LineCollection(fan, colors="0.6", linewidths=0.5, alpha=0.35, label=name))
        axes.plot(years, paths.mean()[:, quantity], "--", color="#D55E00", label="Mean of the paths")
    axes.plot(years, tree.scenarios().mean()[:, quantity], ":", color="#0072B2", label="Mean of the tree")

    points = np.column_stack([tree.year, values])
    branches = list(np.stack([points[tree.parent[1:]], points[1:]], axis=1))
    axes.add_collection(LineCollection(branches, colors="0.1", linewidths=0.6 + 4 * tree.probability[1:]))
    dots = axes.scatter(tree.year, values, c=tree.probability, vmin=0, vmax=1, s=45, edgecolors="white", zorder=3)
    figure.colorbar(dots, label="Probability of the node")
    if positive and values.max() > 10 * values.min():
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    axes.set_xlabel("Years from now")
    axes.set_ylabel(label, parse_math=False)
    axes.set_title(f"{tree.node_count:,} nodes, {len(tree.leaves):,} scenarios")
    axes.legend(loc="upper left", frameon=False)
    return figure
