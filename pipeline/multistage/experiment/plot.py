"""An experiment's one plot: stability in sample and out of sample."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from pipeline.multistage.experiment.grid import Grid, label
from pipeline.multistage.experiment.results import MEASURES, complete, setting_keys
from scenarios.plot import NotebookFigure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
"""Okabe and Ito's, which colour-blind readers can tell apart."""
MARKERS = "os^Dv"
SIZE_KEYS = ("tree.nodes", "tree.scenarios", "tree.tolerance", "traffic.paths")


def plot_stability(table: pd.DataFrame, grid: Grid) -> Figure:
    """Draw a dot for each run and a line through each setting's mean, against the tree's size or the first key."""
    keys = setting_keys(grid)
    across = next((key for key in SIZE_KEYS if key in keys), keys[0] if keys else next(iter(grid)))
    others, done = [key for key in keys if key != across], complete(table)
    ticks = list(dict.fromkeys(map(label, grid[across])))
    series = list(done.groupby(others or pd.Series(0, done.index), sort=False))

    figure = NotebookFigure(figsize=(11, 5), layout="constrained")
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (measure, title) in zip(panels, MEASURES.items(), strict=True):
        axes.set_title(title, fontsize=11)
        axes.set_xticks(range(len(ticks)), ticks, parse_math=False)
        axes.set_xlabel(across, parse_math=False)
        axes.set_xlim(-0.5, len(ticks) - 0.5)
        axes.grid(axis="y", color="0.9")
        for index, (_, runs) in enumerate(series if measure in done else []):
            colour, marker = COLOURS[index % len(COLOURS)], MARKERS[index % len(MARKERS)]
            place = runs[across].map(ticks.index) + 0.4 * ((index + 0.5) / len(series) - 0.5)
            name = ", ".join(f"{key} = {runs[key].iloc[0]}" for key in others).replace("$", r"\$")
            axes.vlines(place, *_reach(runs, measure), color=colour, alpha=0.35)
            axes.plot(place, runs[measure], marker, color=colour, label=name if axes is panels[0] else None)
            axes.plot(runs[measure].groupby(place).mean(), color=colour)
    panels[0].set_ylabel("Net present value, in the study's currency")
    panels[0].yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
    if others and series:
        figure.legend(loc="outside upper center", ncols=min(len(series), 4 // min(len(others), 4)), frameon=False)
    figure.supxlabel("One dot a run. Bars: the solver's gap on the left, the confidence interval on the right.", size=9)
    return figure


def _reach(runs: pd.DataFrame, measure: str) -> tuple[pd.Series, pd.Series]:
    if measure == "out_of_sample":
        return runs["out_of_sample_low"], runs["out_of_sample_high"]
    return runs[measure], runs[measure] + np.nan_to_num((runs["bound"] - runs["objective"]).astype(float))
