"""What a solve returns."""

from dataclasses import dataclass

from models.backhaul.evaluate import Evaluation
from models.backhaul.problem import Design
from models.solving import WithGap, is_within


@dataclass(frozen=True)
class Result(WithGap):
    """The best design, which has passed `evaluate`, and a proved bound on the goal's objective."""

    design: Design | None = None
    evaluation: Evaluation | None = None
    bound: float | None = None
    infeasible: bool = False
    """Whether it is proved that there is no design."""
    cuts: int = 0

    @property
    def objective(self) -> float | None:
        return self.evaluation.objective if self.evaluation else None

    def within(self, gap: float) -> bool:
        return is_within(self.gap, gap)
