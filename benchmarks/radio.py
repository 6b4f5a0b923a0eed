"""Time and memory to prepare a roll-out study, and the figures by which a radio planner judges its plan.

python -m benchmarks.radio STUDY.toml [--solve SECONDS]
"""

import argparse
import resource
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from models.radio.recount import recount_residents
from pipeline.kinds.rollout.preparation import prepare
from pipeline.kinds.rollout.study import RolloutStudy
from pipeline.runs.context import DirectContext
from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.verify import verify_run
from pipeline.study.load import load_study, with_overrides

SAMPLED_CELLS = 20
LEVELS, SAMPLED_LEVELS = 2000, 64


def cpu_seconds(work: Callable[[], object]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def preparation(study: RolloutStudy, folder: Path) -> None:
    context = DirectContext(folder)
    prepared = prepare(study, context)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    network, areas, problem = prepared.inputs.network, prepared.market.areas, prepared.problem
    cells, pixels = len(network.cells.site), len(network.residents)
    print(f"{problem.site_count:,} sites, {cells:,} cells, {pixels:,} pixels, {len(areas.site):,} links")
    print(f"{problem.node_count} nodes, {len(problem.revenue):,} classes, {len(problem.revenue_sets.sites):,} members")
    for step in context.steps:
        print(f"{step['name']}: {step['seconds']:.1f} s")
    print(f"prepared in {context.seconds:.1f} s with a peak of {peak_mb:,.0f} MB")

    dense = cpu_seconds(partial(network.loss_db, np.arange(SAMPLED_CELLS), np.arange(pixels))) * cells / SAMPLED_CELLS
    print(f"baseline, every cell to every pixel, scaled from {SAMPLED_CELLS} cells: {dense:.0f} s", end=", ")
    print(f"{8 * cells * pixels / 2**20:,.0f} MB")

    standing, levels = np.arange(problem.site_count) % 2 == 0, np.geomspace(0.01, 10, LEVELS)
    fast = cpu_seconds(partial(areas.served_residents, standing, levels))
    plain = cpu_seconds(
        partial(recount_residents, network, np.tile(standing, (SAMPLED_LEVELS, 1)), levels[:SAMPLED_LEVELS])
    )
    print(f"residents served by half the sites at {LEVELS:,} traffic levels: {fast:.3f} s")
    print(
        f"baseline, the load rule at each level, scaled from {SAMPLED_LEVELS}: {plain * LEVELS / SAMPLED_LEVELS:.0f} s"
    )


def plan_figures(study: RolloutStudy, folder: Path, seconds: float) -> None:
    quick = with_overrides(study, {"solve.method": "search", "solve.time_limit": seconds})
    finished = execute(quick, RunOptions(folder / "run", cache=False))
    print(*finished.summary["headline"], sep="\n")
    print(f"a cell covers {finished.summary['radio']['coverage_range_m']:,.0f} m;", end=" ")
    print(f"all sites cover {finished.summary['radio']['most_coverage']:.1%}")
    print(pd.DataFrame(finished.summary["radio"]["expected_by_stage"]).round(2).to_string(index=False))
    started = time.monotonic()
    violations = verify_run(finished.folder).violations
    print(f"verified in {time.monotonic() - started:.1f} s with {len(violations)} violations")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path)
    parser.add_argument("--solve", type=float, metavar="SECONDS", help="also plan for this long, and judge the plan")
    arguments = parser.parse_args()
    study = load_study(arguments.study)
    assert isinstance(study, RolloutStudy)
    with tempfile.TemporaryDirectory() as folder:
        preparation(study, Path(folder))
        if arguments.solve:
            plan_figures(study, Path(folder), arguments.solve)


if __name__ == "__main__":
    main()
