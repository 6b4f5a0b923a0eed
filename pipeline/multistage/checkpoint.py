"""The best plan, its bound and the hedging weights, saved while a solve runs."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from models.incumbent import Incumbent
from models.multistage.hedging import Weights
from pipeline.runs.arrays import Arrays, load_arrays, save_arrays
from scenarios.arrays import Flags
from scenarios.errors import InputError

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """The checkpoint folder of the problem with this fingerprint."""

    folder: Path
    fingerprint: str

    def _save(self, name: str, arrays: Arrays) -> None:
        header = {"format_version": np.array(FORMAT_VERSION), "problem": np.array(self.fingerprint)}
        save_arrays(header | arrays, self.folder / name)

    def _load(self, name: str) -> Arrays | None:
        if not (path := self.folder / name).exists():
            return None
        arrays = load_arrays(path)
        if arrays.get("format_version") != FORMAT_VERSION or str(arrays.get("problem")) != self.fingerprint:
            raise InputError(f"{path} belongs to another problem, or to a newer Foresite. Delete it to start afresh.")
        return arrays

    def save_incumbent(self, incumbent: Incumbent[Flags]) -> None:
        figures = {name: getattr(incumbent, name) for name in ("objective", "bound", "plan_phase", "bound_phase")}
        self._save(
            "plan.npz", {"standing": incumbent.plan} | {name: np.array(value) for name, value in figures.items()}
        )

    def load_plan(self) -> Arrays | None:
        return self._load("plan.npz")

    def save_weights(self, stage: int, weights: Weights) -> None:
        self._save(
            "weights.npz", {"stage": np.array(stage)} | {f"bundle_{head}": rows for head, rows in weights.items()}
        )

    def load_weights(self, stage: int, heads: list[int]) -> Weights | None:
        """Return these bundles' weights, if the tree was cut at the same stage."""
        arrays = self._load("weights.npz")
        return {head: arrays[f"bundle_{head}"] for head in heads} if arrays and arrays["stage"] == stage else None
