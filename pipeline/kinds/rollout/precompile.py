"""`python -m pipeline.kinds.rollout.precompile` compiles the kernels now, and not in the first solve's time limit."""

import numpy as np

from models.rollout.incumbent import RolloutIncumbent
from models.rollout.problem import RolloutProblem, SiteSets
from models.rollout.rounds import run_rounds
from models.rollout.search import TreePlanner
from models.rollout.share import Share
from models.solving import Deadline


def precompile() -> None:
    """Solve a ring of three sites, whose relaxation is fractional and so needs every kernel."""
    pairs = SiteSets(np.array([0, 2, 4, 6], np.int32), np.array([0, 1, 1, 2, 0, 2], np.int32))
    problem = RolloutProblem(
        parent=np.array([-1]),
        probability=np.ones(1),
        capex=np.ones((1, 3)),
        opex=np.zeros((1, 3)),
        build_limit=np.array([3]),
        revenue=np.ones(3),
        revenue_node=np.zeros(3, np.int32),
        revenue_sets=pairs,
        coverage_share=np.full(3, 1 / 3),
        coverage_sets=pairs,
        coverage_required=np.array([0.5]),
        coverage_mandatory=np.zeros(1, bool),
        existing=np.zeros(3, bool),
    )
    share, incumbent = Share.whole(problem, Deadline()), RolloutIncumbent.of(problem, np.zeros((1, 3), bool), 0.0)
    run_rounds(share, TreePlanner(share, 0), incumbent, np.zeros(1, bool), most_rounds=2)


if __name__ == "__main__":
    precompile()
