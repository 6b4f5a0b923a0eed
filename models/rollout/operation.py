"""In which nodes the network operates. Once that is fixed, the coverage rule is a plain constraint."""

from enum import IntEnum

import numpy as np

from models.rollout.problem import RolloutProblem
from scenarios.arrays import Flags, Ints


class Mode(IntEnum):
    """A node's part in a pattern of operation, which is an array of these."""

    OFF = 0
    """Earns nothing."""
    OPEN = 1
    """Undecided."""
    STARTS = 2
    """Operates, and must show the coverage for it."""
    RUNS = 3
    """Operates on the coverage of existing sites, or of an ancestor that needed at least as much."""


def pattern_of(problem: RolloutProblem, assured_share: float, operating: Flags, idle: Flags) -> Ints:
    """Return the pattern with these nodes operating and those idle. Coverage already shown overrules `idle`."""
    pattern = np.empty(problem.node_count, np.int8)
    shown = np.empty(problem.node_count)
    for node, parent in enumerate(problem.parent):
        shown[node] = shown[parent] if parent >= 0 else assured_share
        if problem.coverage_required[node] <= shown[node]:
            pattern[node] = Mode.RUNS
        elif operating[node] or problem.coverage_mandatory[node]:
            pattern[node], shown[node] = Mode.STARTS, problem.coverage_required[node]
        else:
            pattern[node] = Mode.OFF if idle[node] else Mode.OPEN
    return pattern
