"""How many nodes each stage of a tree gets."""

from collections.abc import Sequence

import numpy as np

from scenarios.arrays import Flags, Floats, Ints
from scenarios.errors import InputError

EARLY_BRANCHING = 0.75
"""At 1, the number of nodes would grow by one factor each year. Below it, early stages, whose decisions are nearest,
branch more than late ones."""


def default_node_count(stage_count: int) -> int:
    """Return 30 for seven stages, and as many per stage for any other number."""
    return round(30 * stage_count / 7)


def branching_flags(stage_count: int, branching_stages: Sequence[int] | None) -> Flags:
    """Return whether each stage may have more nodes than the one before."""
    if branching_stages is None:
        return np.arange(stage_count) > 0
    if outside := [stage for stage in branching_stages if not 0 < stage < stage_count]:
        raise InputError(
            f"branching_stages names stage {outside[0]}. Choose from 1 to {stage_count - 1}; 0 is the root."
        )
    return np.isin(np.arange(stage_count), branching_stages)


def widths_for_scenarios(scenarios: int, branching: Flags, stage_years: Floats) -> Ints:
    """Return nodes per stage that rise from one to `scenarios`."""
    return np.round(float(scenarios) ** _rise(branching, stage_years)).astype(np.int64)


def widths_for_nodes(nodes: int, branching: Flags, stage_years: Floats, path_count: int) -> Ints:
    """Return rising nodes per stage that add up to `nodes`, or as nearly as the branchings and paths allow."""
    stage_count = len(branching)
    if nodes < stage_count:
        raise InputError(f"{stage_count} stages need at least {stage_count} nodes, not {nodes}. Ask for more nodes.")
    rise = _rise(branching, stage_years)

    def spread(steepness: float) -> Floats:
        return np.exp(np.minimum(steepness * rise, np.log(path_count)))

    gentle, steep = 0.0, 1e6
    for _ in range(70):
        middle = (gentle + steep) / 2
        gentle, steep = (middle, steep) if spread(middle).sum() <= nodes else (gentle, middle)
    ideal = spread(gentle)
    widths = np.floor(ideal + 1e-9).astype(np.int64)
    # Stages between two branchings widen together. What rounding left goes first where it took the largest share.
    block = np.cumsum(branching)
    while True:
        for stage in sorted(np.flatnonzero(branching), key=lambda stage: (widths[stage] / ideal[stage], -stage)):
            wider = widths + (block == block[stage])
            if wider.sum() <= nodes and wider[-1] <= path_count and (np.diff(wider) >= 0).all():
                widths = wider
                break
        else:
            return widths


def checked_widths(nodes_per_stage: Sequence[int], branching: Flags) -> Ints:
    widths = np.array(nodes_per_stage, np.int64)
    if len(widths) != len(branching) or widths[0] != 1 or (np.diff(widths) < 0).any():
        raise InputError(
            f"nodes_per_stage needs {len(branching)} numbers, one a stage, that start at 1 and never fall."
        )
    if (np.diff(widths) > 0)[~branching[1:]].any():
        raise InputError("nodes_per_stage rises at a stage that branching_stages leaves out. Give only one of the two.")
    return widths


def _rise(branching: Flags, stage_years: Floats) -> Floats:
    """Return the time up to each stage's latest branching, as a share of the time up to the last, slightly bent."""
    elapsed = np.maximum.accumulate(np.where(branching, np.cumsum(stage_years) - stage_years, 0.0))
    return (elapsed / elapsed[-1]) ** EARLY_BRANCHING if elapsed[-1] else elapsed
