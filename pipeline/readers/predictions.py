"""A sector's path loss as another radio tool predicts it."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pipeline.readers.city_types import Population
from pipeline.readers.projections import project, project_shapes
from pipeline.readers.rasters import Raster, open_raster
from scenarios.errors import InputError

_MOST_LOSS_DB = 400


def open_prediction(path: Path) -> Raster:
    return open_raster(path, None, None, "Export it with one, or put a .prj file beside it.")


def read_prediction(path: Path | str, population: Population) -> tuple[NDArray[np.int32], NDArray[np.float32]]:
    """Return the populated pixels that the raster has a value for, in rising order, and their loss in dB."""
    raster = open_prediction(Path(path))
    lattice = raster.lattice
    outline = lattice.outline()
    west, south, east, north = project_shapes(
        outline.segmentize(outline.length / 64), lattice.crs, population.crs
    ).bounds
    x, y, slack = population.x, population.y, population.pixel_m
    near = np.flatnonzero(~((x < west - slack) | (x > east + slack) | (y < south - slack) | (y > north + slack)))
    x, y = project(x[near], y[near], population.crs, lattice.crs)
    column, row = np.floor(lattice.to_cells(x, y))
    inside = (column >= 0) & (column < lattice.columns) & (row >= 0) & (row < lattice.rows)
    if not inside.any():
        return np.empty(0, np.int32), np.empty(0, np.float32)
    rows, columns = lattice.window(x[inside], y[inside], path)
    loss = raster.read(rows, columns)[row[inside].astype(int) - rows.start, column[inside].astype(int) - columns.start]
    # Tools fill what they did not compute with 0 or with a value like -9999, and often do not declare it.
    known = (loss != 0) & (np.abs(loss) < _MOST_LOSS_DB)
    if (loss[known] < 0).any():
        raise InputError(
            f"{path} has negative values, such as {loss[known].min():g}, so it holds levels or gains. "
            "Export the path loss in positive dB."
        )
    return near[inside][known].astype(np.int32), loss[known].astype(np.float32)
