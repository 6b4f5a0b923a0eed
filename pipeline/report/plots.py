"""The report's charts and maps as Plotly figures, for notebooks."""

from typing import Any

import plotly.graph_objects as go

from pipeline.report.blocks import Chart, Map, Page
from pipeline.report.charts import axis, literal
from pipeline.report.render import pictures_in
from pipeline.report.reported_run import ReportedRun
from scenarios.errors import InputError


def as_figure(block: Chart | Map) -> go.Figure:
    figure = go.Figure(
        [_named(trace) for trace in block.traces if trace.get("x") != []],
        {"template": "plotly_white", "title": {"text": literal(block.title)}, "height": block.height + 120},
    )
    if isinstance(block, Chart):
        return figure.update_layout(block.layout)
    if block.ground:
        figure.add_layout_image(block.ground, xref="x", yref="y", sizing="stretch", layer="below")
    west, south, east, north = block.box
    return figure.update_layout(
        xaxis=axis("East (m)", range=[west, east], visible=block.to_scale, zeroline=False, showgrid=False),
        yaxis=axis("North (m)", range=[south, north], visible=block.to_scale, zeroline=False, showgrid=False),
        yaxis_scaleanchor="x",
    )


def first_map(run: ReportedRun, page: Page) -> Map:
    for section in page.sections:
        for picture in pictures_in(section.blocks):
            if isinstance(picture, Map):
                return picture
    raise InputError(f"The run in {run.folder} has no map, since its inputs give no positions. Add coordinates.")


def _named(trace: dict[str, Any]) -> dict[str, Any]:
    """The report draws its own legend from plain text, whereas Plotly's reads tags."""
    return trace | {"name": literal(name := trace.get("name", "")), "showlegend": bool(name)}
