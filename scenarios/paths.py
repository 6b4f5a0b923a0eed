"""Weighted paths of any dimension."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scenarios.arrays import PROBABILITY_TOLERANCE, Floats, stage_lengths, stage_starts
from scenarios.errors import InputError


@dataclass(frozen=True)
class Paths:
    """P courses of D quantities over T stages. The first quantity is traffic. Make one with `Paths.of`."""

    values: Floats
    """(P, T, D) As they are at the start of each stage."""
    probability: Floats
    """(P,)"""
    stage_years: Floats
    """(T,) The length of each stage."""

    @classmethod
    def of(cls, values: ArrayLike, probability: ArrayLike | None = None, stage_years: ArrayLike = 1.0) -> "Paths":
        """Check and wrap a P x T or P x T x D array. Paths are equally likely unless told otherwise."""
        array = np.asarray(values, dtype=np.float64)
        if array.ndim not in (2, 3) or array.size == 0:
            raise InputError(
                f"Paths have the shape {array.shape}. Give paths x stages, or paths x stages x quantities."
            )
        array = np.atleast_3d(array)
        if not np.isfinite(array).all():
            path, stage, _ = np.argwhere(~np.isfinite(array))[0]
            raise InputError(f"Path {path} has no finite value at stage {stage}. Fill it in or leave the path out.")
        count = len(array)
        weights = np.full(count, 1 / count) if probability is None else np.asarray(probability, dtype=np.float64)
        if weights.shape != (count,) or not (weights > 0).all():
            raise InputError(f"Give one probability above zero for each of the {count} paths.")
        if abs(weights.sum() - 1) > PROBABILITY_TOLERANCE:
            raise InputError(f"The paths' probabilities add up to {weights.sum():.7g}. Make them add up to 1.")
        return cls(array, weights / weights.sum(), stage_lengths(stage_years, array.shape[1]))

    def __len__(self) -> int:
        return len(self.values)

    @property
    def stage_count(self) -> int:
        return len(self.stage_years)

    @property
    def traffic(self) -> Floats:
        """(P, T)"""
        return self.values[:, :, 0]

    @property
    def years(self) -> Floats:
        """(T,) From the root to the start of each stage."""
        return stage_starts(self.stage_years)

    def mean(self) -> Floats:
        """Return the T x D expected values."""
        return np.tensordot(self.probability, self.values, axes=1)
