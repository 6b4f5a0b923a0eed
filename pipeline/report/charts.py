"""Plotly traces and axes as plain values. Colours are Okabe and Ito's, or viridis, for colour-blind readers."""

import html
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pipeline.report.blocks import Chart, Trace
from scenarios.arrays import Floats, Ints

BLUE, VERMILION, PURPLE, ORANGE, SKY = "#0072B2", "#D55E00", "#CC79A7", "#E69F00", "#56B4E9"
INK, GREY, PALE, WHITE = "#1c2733", "#7d8894", "#c5ccd3", "#ffffff"
SERIES = (BLUE, ORANGE, GREY, PURPLE)
DASHES = ("solid", "dash", "dot", "dashdot")
VIRIDIS = ((68, 1, 84), (59, 82, 139), (33, 145, 140), (94, 201, 98), (253, 231, 37))
MOST_BARS = 25
LONGEST_TICK = 24


def literal(text: object) -> str:
    """Plotly reads tags in labels, so all text that reaches it passes through here."""
    return html.escape(str(text), quote=False)


def hover(*lines: object) -> str:
    return "<br>".join(literal(line) for line in lines if line != "")


def ramp(count: int) -> list[str]:
    """Return colours from dark to light."""
    places, anchors = np.linspace(0, 1, count), np.linspace(0, 1, len(VIRIDIS))
    channels = [np.interp(places, anchors, channel) for channel in zip(*VIRIDIS, strict=True)]
    return ["#" + "".join(f"{round(part):02x}" for part in colour) for colour in zip(*channels, strict=True)]


def compact(values: ArrayLike) -> list[float | None]:
    """Keep the digits that a picture can show. A gap in a line is None."""
    return [float(f"{value:.7g}") if math.isfinite(value) else None for value in np.ravel(values).astype(float)]


def axis(title: str, *, log: bool = False, **more: Any) -> dict[str, Any]:
    scale = {"type": "log", "tickformat": ",.12~r", "minorloglabels": "complete"} if log else {"type": "linear"}
    return {"title": {"text": literal(title)}} | scale | more


def share_axis(title: str, **more: Any) -> dict[str, Any]:
    return axis(title, tickformat="~%", rangemode="tozero", **more)


def named_axis(names: Sequence[str]) -> dict[str, Any]:
    """A vertical axis whose places 0, 1, ... run down a list of names."""
    short = [name if len(name) <= LONGEST_TICK else name[: LONGEST_TICK - 1] + "…" for name in names]
    ticks = {"tickvals": list(range(len(names))), "ticktext": [literal(name) for name in short]}
    return ticks | {"range": [len(names) - 0.5, -0.5], "showgrid": False, "zeroline": False}


def axes(across: Mapping[str, Any], up: Mapping[str, Any], **more: Any) -> dict[str, Any]:
    return {"xaxis": across, "yaxis": up} | more


def _trace(x: ArrayLike, y: ArrayLike, name: str, hovers: Iterable[str] | None) -> Trace:
    tips = {"hoverinfo": "skip"} if hovers is None else {"hoverinfo": "text", "hovertext": list(hovers)}
    return {"x": compact(x), "y": compact(y), "name": name, **tips}


def line(
    x: ArrayLike, y: ArrayLike, name: str, colour: str, hovers: Iterable[str] | None = None, **style: Any
) -> Trace:
    """With `hovers`, each point has a dot that tells of it."""
    look = {"line": {"color": colour, "width": 2} | style, "marker": {"color": colour, "size": 6}}
    return _trace(x, y, name, hovers) | look | {"mode": "lines" if hovers is None else "lines+markers"}


def segments(
    x: tuple[ArrayLike, ArrayLike], y: tuple[ArrayLike, ArrayLike], name: str, colour: str, **style: Any
) -> Trace:
    """Separate strokes, each from the first array's value to the second's."""
    across, up = (np.column_stack([*ends, np.full(np.shape(ends[0]), np.nan)]) for ends in (x, y))
    return line(across, up, name, colour, **style)


def dots(
    x: ArrayLike, y: ArrayLike, name: str, colour: str, hovers: Iterable[str] | None = None, **style: Any
) -> Trace:
    marker = {"color": colour, "size": 8, "opacity": 1, "line": {"color": WHITE, "width": 0.5}} | style
    return _trace(x, y, name, hovers) | {"mode": "markers", "marker": marker}


def bars(x: ArrayLike, y: ArrayLike, name: str, colour: str, hovers: Iterable[str] | None = None, **more: Any) -> Trace:
    return _trace(x, y, name, hovers) | {"type": "bar", "marker": {"color": colour}} | more


def upright(x: float, label: str, colour: str = INK) -> dict[str, Any]:
    """A dashed line across a chart, as a Plotly shape whose name goes in the legend."""
    ends = {"x0": x, "x1": x, "yref": "paper", "y0": 0, "y1": 1}
    return {"type": "line", "name": label, "line": {"color": colour, "width": 1.5, "dash": "dash"}} | ends


def round_edges(values: ArrayLike, count: int = 20) -> Floats:
    """Return the edges of about `count` bins that hold all values, at multiples of a round step."""
    low, high = float(np.min(values)), float(np.max(values))
    rough = (high - low if high - low > 1e-9 * abs(high) else abs(high) or 1.0) / count
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 2.5, 5, 10) if factor * power >= rough * (1 - 1e-9))
    return step * np.arange(math.floor(low / step), math.floor(high / step) + 2, dtype=np.float64)


def bin_of(values: ArrayLike, edges: Floats) -> Ints:
    return np.searchsorted(edges[1:-1], np.asarray(values, float), side="right")


def histogram(values: ArrayLike, edges: Floats, name: str, colour: str, weight: ArrayLike = 1.0) -> Trace:
    places = bin_of(values, edges)
    heights = np.bincount(places, np.broadcast_to(np.asarray(weight, float), places.shape), len(edges) - 1)
    return bars((edges[:-1] + edges[1:]) / 2, heights, name, colour, width=0.92 * (edges[1] - edges[0]))


def ranking(
    id: str, title: str, names: Sequence[str], series: Mapping[str, ArrayLike], across: Mapping[str, Any], **layout: Any
) -> Chart | None:
    """Bars for each name, the highest of the first series on top."""
    if not len(names):
        return None
    columns = {label: np.asarray(values, float) for label, values in series.items()}
    order = np.argsort(-next(iter(columns.values())), kind="stable")[: MOST_BARS if len(columns) == 1 else 12]
    shown = [names[index] for index in order]
    traces = [
        bars(values[order], range(len(order)), label, colour, map(hover, shown), orientation="h")
        | {"hoverinfo": "x+text"}
        for (label, values), colour in zip(columns.items(), SERIES, strict=False)
    ]
    note = f"The highest {len(order)} of {len(names):,}." if len(order) < len(names) else ""
    height = 80 + len(order) * (9 + 9 * len(columns))
    return Chart(id, title, traces, axes(across, named_axis(shown), **layout), note, max(height, 190))
