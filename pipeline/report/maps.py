"""Maps of sites and the points that they serve, from tables with `x_m` and `y_m`."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline.exports.wording import number
from pipeline.report.blocks import Map, Note, Trace
from pipeline.report.charts import GREY, INK, PALE, WHITE, bin_of, dots, hover, literal, ramp, round_edges, segments
from scenarios.arrays import Ints

MOST_LABELS = 40
MOST_CLASSES = 5
MOST_POINTS = 20_000
"""Of one class. A browser draws more only slowly, so they are thinned evenly."""
NO_POSITIONS = Note("No map", ["The inputs give no positions. Add coordinates to the sites and points to see a map."])

Describe = Callable[[Any], Sequence[object]]
"""From a table's row to the lines of its tool tip."""


def has_positions(*tables: pd.DataFrame) -> bool:
    return all("x_m" in table and table["x_m"].notna().all() for table in tables)


def box_around(x: ArrayLike, y: ArrayLike) -> tuple[float, float, float, float]:
    west, south, east, north = float(np.min(x)), float(np.min(y)), float(np.max(x)), float(np.max(y))
    margin = 0.07 * max(east - west, north - south) or 500.0
    return west - margin, south - margin, east + margin, north + margin


def point_layer(points: pd.DataFrame, name: str, colour: str, describe: Describe, **style: Any) -> Trace:
    drawn = points.iloc[:: len(points) // MOST_POINTS + 1]
    label = f"{name} ({len(points):,})" if len(drawn) == len(points) else f"{name} ({len(drawn):,} of {len(points):,})"
    tips = (hover(*describe(row)) for row in drawn.itertuples())
    return dots(drawn["x_m"], drawn["y_m"], label, colour, tips, **{"size": 8 if len(points) < 600 else 5} | style)


def site_layer(sites: pd.DataFrame, name: str, colour: str, describe: Describe, **style: Any) -> Trace:
    look = {"symbol": "triangle-up", "size": 15, "line": {"color": INK, "width": 1}}
    layer = point_layer(sites, name, colour, describe, **look | style)
    return labelled(layer, sites["site_id"].tolist())


def idle_site_layer(sites: pd.DataFrame, name: str) -> Trace:
    look = {"symbol": "triangle-up", "size": 10, "line": {"color": GREY, "width": 1}}
    return point_layer(sites, name, WHITE, lambda site: [site.site_id, name], **look)


def graded_site_layers(sites: pd.DataFrame, key: str, label: str, describe: Describe) -> list[Trace]:
    """One layer for each of a few classes of a column, darker for higher values. `label` has {} for the class."""
    grade: Ints
    if sites[key].nunique() <= MOST_CLASSES:
        values, grade = np.unique(sites[key], return_inverse=True)
        classes = [number(value) for value in values]
    else:
        edges = round_edges(sites[key], MOST_CLASSES - 1)
        grade, classes = (
            bin_of(sites[key], edges),
            [f"{number(low)} to {number(high)}" for low, high in pairwise(edges)],
        )
    return [
        site_layer(sites[grade == index], label.format(name), colour, describe)
        for index, (name, colour) in enumerate(zip(classes, ramp(len(classes))[::-1], strict=True))
    ]


def labelled(layer: Trace, names: Sequence[str]) -> Trace:
    if len(names) > MOST_LABELS:
        return layer
    look = {"mode": "markers+text", "textposition": "top center", "textfont": {"shadow": "auto"}}
    return layer | look | {"text": [literal(name) for name in names]}


def spokes(points: pd.DataFrame, sites: pd.DataFrame) -> Trace:
    """A stroke from each point to the site that serves it."""
    places = sites.drop_duplicates("site_id")[["site_id", "x_m", "y_m"]]
    ends = points.head(MOST_POINTS).merge(places, on="site_id", suffixes=("", "_site"))
    x, y = (ends["x_m"], ends["x_m_site"]), (ends["y_m"], ends["y_m_site"])
    return segments(x, y, "Serving site", PALE, width=0.8)


def demand_map(title: str, sites: pd.DataFrame, points: pd.DataFrame, layers: Sequence[Trace]) -> Map:
    places = pd.concat([sites[["x_m", "y_m"]], points[["x_m", "y_m"]]])
    return Map("map", title, layers, box_around(places["x_m"], places["y_m"]))
