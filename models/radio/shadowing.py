"""Seeded log-normal shadowing that can be looked up for any site and place, and is stored for none."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scenarios.arrays import Floats

FIELD_WIDTH = 1024
SAMPLES_PER_CORRELATION_LENGTH = 4
CLIP_DEVIATIONS = 3.0
"""Shadowing stops at this many standard deviations, so that a cell's reach is finite."""


@dataclass(frozen=True)
class Shadowing:
    """Gudmundson's exponential correlation in space. Half the variance is common to all sites."""

    deviation_db: float = 0.0
    correlation_m: float = 100.0
    seed: int = 0

    @property
    def largest_db(self) -> float:
        return CLIP_DEVIATIONS * self.deviation_db

    def loss_db(self, site_id: str, x: Floats, y: Floats) -> Floats:
        """Return a site's extra loss at these places. It follows the site's id, not its row in the table."""
        if not self.deviation_db:
            return np.zeros(len(x))
        step_m = self.correlation_m / SAMPLES_PER_CORRELATION_LENGTH
        row, column = (np.floor(metres / step_m).astype(np.int64) for metres in (y, x))
        down, right = np.random.default_rng([self.seed, zlib.crc32(site_id.encode())]).integers(FIELD_WIDTH, size=2)
        common = self._fields[0, row % FIELD_WIDTH, column % FIELD_WIDTH]
        own = self._fields[1, (row + down) % FIELD_WIDTH, (column + right) % FIELD_WIDTH]
        return self.deviation_db * np.clip((common + own) / np.sqrt(2), -CLIP_DEVIATIONS, CLIP_DEVIATIONS)

    @cached_property
    def _fields(self) -> Floats:
        """Two periodic standard normal fields, by circulant embedding."""
        lag = np.minimum(np.arange(FIELD_WIDTH), FIELD_WIDTH - np.arange(FIELD_WIDTH))
        correlation = np.exp(-np.hypot(lag[:, None], lag) / SAMPLES_PER_CORRELATION_LENGTH)
        amplitude = np.sqrt(np.maximum(np.fft.rfft2(correlation).real, 0))
        noise = np.random.default_rng(self.seed).standard_normal((2, FIELD_WIDTH, FIELD_WIDTH))
        return np.fft.irfft2(np.fft.rfft2(noise) * amplitude)
