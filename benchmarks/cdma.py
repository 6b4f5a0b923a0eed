"""Channel allocation and tower location beside their baselines: python -m benchmarks.cdma PART.

allocation                              24 towers by 250 markets: every method, and SciPy's SLSQP
dense, dense-voice, sparse, clustered   tower families: `auto` beside the plain formulation
"""

import argparse
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from models.cdma import families
from models.cdma.allocation.problem import AllocationProblem
from models.cdma.allocation.solve import METHODS, allocate
from models.cdma.evaluate import evaluate
from models.cdma.towers.solve import locate_towers
from models.cdma.uplink import Uplink
from models.mip import SolveOptions
from models.solving import Deadline

GAP = 1e-4
FAMILIES = {
    "dense": families.dense_family,
    "dense-voice": partial(families.dense_family, sir_min=families.VOICE_SIR),
    "sparse": families.sparse_family,
    "clustered": partial(families.sparse_family, clustered=True),
}


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells: str) -> None:
    row(*cells)
    row(*["---"] * len(cells))


def by_slsqp(uplink: Uplink, deadline: Deadline, target: float) -> float:
    """Return the revenue of SLSQP, stopped as soon as it reaches a target that it could not know by itself."""
    problem = AllocationProblem.of(uplink)
    unit = problem.revenue.max()

    def watch(channels: np.ndarray) -> None:
        if deadline.passed or problem.expected_revenue(problem.scaled_to_fit(channels)) >= target:
            raise StopIteration

    found = optimize.minimize(
        lambda channels: -problem.expected_revenue(channels) / unit,
        problem.scaled_to_fit(problem.demand.mean),
        jac=lambda channels: -problem.revenue * problem.demand.tail(channels) / unit,
        bounds=optimize.Bounds(0, np.inf),
        constraints=optimize.LinearConstraint(problem.interference, ub=problem.capacity),
        method="SLSQP",
        callback=watch,
        options={"maxiter": 10_000, "ftol": 1e-12},
    )
    return evaluate(uplink, problem.scaled_to_fit(found.x)).revenue


def allocation(limit: float) -> None:
    instance = families.allocation_family(0)
    allocate(instance.uncertain(0.5))
    heading("Demand", "CV", *METHODS, "SLSQP")
    for distribution in ("gamma", "normal"):
        for cv in (0.01, 0.1, 0.5, 2.0):
            uplink, cells = instance.uncertain(cv, distribution), []
            for method in METHODS:
                result, seconds = timed(partial(allocate, uplink, method, GAP, Deadline.after(limit)))
                cells.append(f"{seconds:.3f} s" if result.gap <= GAP else f"gap {result.gap:.2%}")
            bound = allocate(uplink, gap=1e-9).bound
            revenue, seconds = timed(partial(by_slsqp, uplink, Deadline.after(limit), bound - GAP * abs(bound)))
            short = (bound - revenue) / abs(bound)
            row(distribution, cv, *cells, f"{seconds:.3f} s" if short <= GAP else f"gap {short:.2%}")
    runs = [
        timed(partial(allocate, families.allocation_family(seed).uncertain(cv, distribution), gap=GAP))
        for seed in range(5)
        for distribution in ("gamma", "normal")
        for cv in (0.01, 0.05, 0.1, 0.15, 0.25, 0.5, 1.0, 1.5, 2.0)
    ]
    seconds, gap = [seconds for _, seconds in runs], max(result.gap for result, _ in runs)
    print(f"\nnewton, {len(runs)} problems: mean {np.mean(seconds):.3f} s, most {max(seconds):.3f} s, gap {gap:.4%}")


def towers(family: str, runs: dict[str, int], limit: float) -> None:
    locate_towers(families.dense_family(0, 8, 70).tower_problem())
    heading("Family", "Method", "Seeds", "Within 1 %", "Mean s", "Most s", "Mean gap", "Profit by seed, millions")
    for method, count in runs.items():
        results, seconds = [], []
        for seed in range(count):
            problem, options = FAMILIES[family](seed).tower_problem(), SolveOptions("scip", Deadline.after(limit), 0.01)
            result, taken = timed(partial(locate_towers, problem, method, options))
            results.append(result)
            seconds.append(taken)
        if results:
            gaps = np.array([result.gap for result in results])
            profits = ", ".join(f"{result.objective / 1e6:.2f}" for result in results[:3])
            times = f"{np.mean(seconds):.1f}", f"{max(seconds):.1f}"
            row(family, method, count, (gaps <= 0.01).sum(), *times, f"{gaps.mean():.2%}", profits)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["allocation", *FAMILIES])
    parser.add_argument("--limit", type=float, help="seconds for each solve: 3 for allocation and 60 for towers")
    parser.add_argument("--seeds", type=int, default=10, help="instances for auto")
    parser.add_argument("--plain", type=int, default=1, help="instances for the plain formulation")
    parser.add_argument("--mip", type=int, default=0, help="instances for the paper's strengthened formulation")
    given = parser.parse_args()
    if given.part == "allocation":
        allocation(given.limit or 3.0)
    else:
        towers(given.part, {"auto": given.seeds, "mip": given.mip, "plain": given.plain}, given.limit or 60.0)


if __name__ == "__main__":
    main()
