"""The candidate cells over the population map, and the loss between any cell and any pixel."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from models.radio.antenna import Pattern
from models.radio.profiles import CellProfile
from models.radio.propagation import Propagation
from models.radio.shadowing import Shadowing
from scenarios.arrays import Floats, Ints

Prediction = Callable[[int], tuple[Ints, Floats] | None]
"""For a cell, another tool's pixels and losses, antenna included; None leaves the cell to our model."""


def no_prediction(cell: int) -> None:
    """Leave every cell to the propagation model."""


@dataclass(frozen=True)
class Cells:
    """C cells, sorted by site."""

    site: Ints
    azimuth_deg: Floats
    height_m: Floats
    tilt_deg: Floats
    power_dbm: Floats
    pattern: tuple[Pattern, ...]


@dataclass(frozen=True)
class CellCoverage:
    """The pixels that a cell covers and is its site's strongest sector for, by rising loss."""

    cell: int
    pixels: Ints
    loss_db: Floats


@dataclass(frozen=True)
class RadioNetwork:
    """S sites and P populated pixels in metres, with y pointing north. Losses run from amplifier to indoor user."""

    site_id: tuple[str, ...]
    site_x: Floats
    site_y: Floats
    cells: Cells
    pixel_x: Floats
    pixel_y: Floats
    residents: Floats
    profile: CellProfile
    propagation: Propagation
    shadowing: Shadowing = field(default_factory=Shadowing)
    prediction: Prediction = no_prediction
    max_range_m: float = 20_000.0

    @cached_property
    def reach_db(self) -> Floats:
        """(C,) The largest loss at which each cell's pilot is received."""
        return self.profile.reach_db(self.cells.power_dbm)

    def loss_db(self, cells: Ints, pixels: Ints) -> Floats:
        """Return the cells-by-pixels block of losses: infinite where a prediction has no value."""
        loss = np.empty((len(cells), len(pixels)))
        for row, cell in enumerate(cells):
            loss[row] = self._cell_loss_db(int(cell), pixels, self.prediction(int(cell)))
        return loss

    def coverage(self, site: int) -> Iterator[CellCoverage]:
        """Yield the coverage of a site's cells. A site is built whole, so a pixel loads only one of its sectors."""
        cells = list(range(*np.searchsorted(self.cells.site, [site, site + 1])))
        if not cells:
            return
        predictions = [self.prediction(cell) for cell in cells]
        radius_m = max(
            (self._farthest_m(cell) for cell, given in zip(cells, predictions, strict=True) if given is None),
            default=0.0,
        )
        pixels = self._pixels_near(site, radius_m)
        for cell, given in zip(cells, predictions, strict=True):
            if given is not None:
                pixels = np.union1d(pixels, given[0][given[1] + self._fixed_loss_db <= self.reach_db[cell]])
        loss = np.array([self._cell_loss_db(c, pixels, given) for c, given in zip(cells, predictions, strict=True)])
        margin = self.reach_db[cells, None] - loss
        strongest = margin.argmax(axis=0)
        for row, cell in enumerate(cells):
            own = np.flatnonzero((strongest == row) & (margin[row] >= 0))
            own = own[np.argsort(loss[row, own], kind="stable")]
            yield CellCoverage(cell, pixels[own], loss[row, own])

    def boresight_range_m(self, cells: Ints) -> Floats:
        """Return how far the model lets each cell cover along its azimuth, without shadowing, to 1 %."""
        distances = np.geomspace(1.0, self.max_range_m, 1300)
        known: dict[tuple[float, float, float, int], float] = {}
        ranges = np.zeros(len(cells))
        for row, cell in enumerate(cells):
            like = (
                self.cells.height_m[cell],
                self.cells.tilt_deg[cell],
                self.reach_db[cell],
                id(self.cells.pattern[cell]),
            )
            if like not in known:
                loss = self._median_loss_db(cell, distances, np.zeros(len(distances)))
                known[like] = distances[loss <= self.reach_db[cell]].max(initial=0.0)
            ranges[row] = known[like]
        return ranges

    @property
    def _fixed_loss_db(self) -> float:
        return self.profile.cable_loss_db + self.profile.indoor_loss_db

    def _cell_loss_db(self, cell: int, pixels: Ints, predicted: tuple[Ints, Floats] | None) -> Floats:
        if predicted is not None:
            everywhere = np.full(len(self.residents), np.inf)
            everywhere[predicted[0]] = predicted[1]
            return everywhere[pixels] + self._fixed_loss_db
        site, x, y = self.cells.site[cell], self.pixel_x[pixels], self.pixel_y[pixels]
        east, north = x - self.site_x[site], y - self.site_y[site]
        off_azimuth_deg = np.degrees(np.arctan2(east, north)) - self.cells.azimuth_deg[cell]
        median_db = self._median_loss_db(cell, np.hypot(east, north), off_azimuth_deg)
        return median_db + self.shadowing.loss_db(self.site_id[site], x, y)

    def _median_loss_db(self, cell: int, distance_m: Floats, off_azimuth_deg: Floats) -> Floats:
        height_m = self.cells.height_m[cell]
        below_horizon_deg = np.degrees(np.arctan2(height_m - self.propagation.user_height_m, distance_m))
        gain_db = self.cells.pattern[cell].gain_db(off_azimuth_deg, below_horizon_deg, self.cells.tilt_deg[cell])
        return self.propagation.loss_db(distance_m, height_m) + self._fixed_loss_db - gain_db

    def _farthest_m(self, cell: int) -> float:
        """Return a distance beyond which the cell covers nothing, even on boresight and with the best shadowing."""
        best_gain_db = self.cells.pattern[cell].gain_dbi + self.shadowing.largest_db - self._fixed_loss_db
        distances = np.geomspace(1.0, self.max_range_m, 200)
        within = self.propagation.loss_db(distances, self.cells.height_m[cell]) - best_gain_db <= self.reach_db[cell]
        return float(distances[min(np.flatnonzero(within).max(initial=0) + 1, len(distances) - 1)])

    @cached_property
    def _south_to_north(self) -> tuple[Ints, Floats, Floats]:
        order = np.argsort(self.pixel_y, kind="stable")
        return order, self.pixel_x[order], self.pixel_y[order]

    def _pixels_near(self, site: int, radius_m: float) -> Ints:
        order, x, y = self._south_to_north
        first, last = np.searchsorted(y, self.site_y[site] + np.array([-radius_m, radius_m]))
        band = first + np.flatnonzero(np.abs(x[first:last] - self.site_x[site]) <= radius_m)
        return np.sort(order[band[np.hypot(x[band] - self.site_x[site], y[band] - self.site_y[site]) <= radius_m]])
