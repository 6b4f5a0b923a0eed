"""The population map at the resolution of a picture, with each node's covered and served shares."""

import math
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pipeline.exports.files import whole_file
from pipeline.readers.city_types import Population
from scenarios.arrays import Flags, Floats, Ints

FORMAT_VERSION = 1
MOST_CELLS_ACROSS = 200
MOST_CELLS_OVER_NODES = 20_000_000


@dataclass(frozen=True)
class CoarseMap:
    """Square blocks of `block` by `block` pixels, in rows from the north."""

    population: Population
    block: int

    @classmethod
    def over(cls, population: Population, node_count: int) -> "CoarseMap":
        across = min(MOST_CELLS_ACROSS, math.isqrt(MOST_CELLS_OVER_NODES // node_count))
        return cls(population, math.ceil(max(population.rows, population.columns) / across))

    @property
    def shape(self) -> tuple[int, int]:
        return math.ceil(self.population.rows / self.block), math.ceil(self.population.columns / self.block)

    def percent(self, chosen: Flags) -> NDArray[np.uint8]:
        """Return the percentage of each block's residents who live in the chosen pixels."""
        part = self._summed(self.population.residents * chosen)
        return np.rint(100 * part / np.where(self._residents > 0, self._residents, 1)).astype(np.uint8)

    def write(self, path: Path, covered: NDArray[np.uint8], served: NDArray[np.uint8]) -> None:
        with whole_file(path) as partial:
            np.savez_compressed(
                partial,
                format_version=FORMAT_VERSION,
                crs=self.population.crs,
                west=self.population.west,
                north=self.population.north,
                cell_m=self.block * self.population.pixel_m,
                residents=self._residents.astype(np.float32),
                covered=covered,
                served=served,
            )

    @cached_property
    def _block_of_pixel(self) -> Ints:
        return self.population.row // self.block * self.shape[1] + self.population.column // self.block

    @cached_property
    def _residents(self) -> Floats:
        return self._summed(self.population.residents)

    def _summed(self, values: Floats) -> Floats:
        return np.bincount(self._block_of_pixel, values, math.prod(self.shape)).astype(np.float64).reshape(self.shape)
