"""The best plan, its bound and the hedging weights, saved while a solve runs."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from models.rollout.evaluate import evaluate
from models.rollout.hedging.planner import Weights
from models.rollout.problem import Flags, RolloutProblem
from models.rollout.scoreboard import Scoreboard
from pipeline.kinds.rollout.instance import (
    Arrays,
    load_arrays,
    load_instance,
    problem_arrays,
    problem_from,
    save_arrays,
)
from pipeline.runs.kind import Verification
from scenarios.errors import InputError

FORMAT_VERSION = 1


def fingerprint(problem: RolloutProblem) -> str:
    """Name a problem by its content, whatever types its arrays have."""
    digest = hashlib.sha256()
    for name, array in sorted(problem_arrays(problem_from(problem_arrays(problem))).items()):
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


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

    def save_board(self, board: Scoreboard) -> None:
        values = {"objective": board.objective, "bound": board.bound}
        phases = {"plan_phase": board.plan_phase, "bound_phase": board.bound_phase}
        self._save("plan.npz", {"standing": board.standing} | {k: np.array(v) for k, v in (values | phases).items()})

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


def verify_checkpoint(folder: Path) -> Verification:
    """Evaluate the saved plan of an unfinished run on the instance beside it."""
    if not (folder / "checkpoint" / "plan.npz").exists():
        raise InputError(f"The run in {folder} ended before its solve began. Run its command again with --resume.")
    problem = load_instance(folder / "instance.npz")
    saved = Checkpoint(folder / "checkpoint", fingerprint(problem)).load_plan() or {}
    standing: Flags = saved["standing"]
    evaluation = evaluate(problem, standing)
    violations = list(evaluation.violations)
    if not np.isclose(evaluation.objective, saved["objective"], rtol=1e-9, atol=1e-6):
        violations.append(f"the checkpoint states {saved['objective']:.2f}, but is worth {evaluation.objective:.2f}")
    return Verification(evaluation.objective, ["the saved plan keeps all rules and has its stated value"], violations)
