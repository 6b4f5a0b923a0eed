"""What all roll-out methods return."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from models.rollout.evaluate import Evaluation
from scenarios.arrays import Flags


@dataclass(frozen=True)
class RolloutResult:
    """A feasible plan with its exact value and a proved bound, and the phases that found them."""

    standing: Flags
    evaluation: Evaluation
    bound: float
    plan_phase: str
    bound_phase: str
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of summary.json, such as `presolve` and `ph`."""

    @property
    def objective(self) -> float:
        return self.evaluation.objective
