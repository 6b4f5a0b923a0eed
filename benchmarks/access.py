"""Access planning: the default method beside the plain compact model, the knapsacks, and the other methods.

python -m benchmarks.access [robust large indoor knapsack methods assignment formulations] [--gammas 0 8 16 24]
"""

import argparse
import time
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from models import mip
from models.access.compact import solve_compact
from models.access.evaluate import evaluate
from models.access.generate import generate_network
from models.access.knapsack import solve_knapsack
from models.access.knapsack.program import knapsack_program
from models.access.methods import Method
from models.access.problem import AccessProblem, Treatment, Uncertainty
from models.access.solve import plan_access
from models.solving import Deadline, relative_gap

Value = TypeVar("Value")
CONFLICT_M = 500
COLUMNS = "Objective | Bound | Gap | Wall s | CPU s"


def timed(work: Callable[[], Value]) -> tuple[Value, float, float]:
    wall, cpu = time.monotonic(), time.process_time()
    return work(), time.monotonic() - wall, time.process_time() - cpu


def within(seconds: float) -> mip.SolveOptions:
    return mip.SolveOptions(solver="auto", deadline=Deadline.after(seconds))


def row(label: str, problem: AccessProblem, method: Method | None, seconds: float) -> float:
    """Print a checked result and return its gap. No method is the plain compact model: no start and no cuts."""
    if method is None:
        solved, wall, cpu = timed(lambda: solve_compact(problem, within(seconds), cuts=False))
        plan, bound = solved.plan, solved.bound
    else:
        result, wall, cpu = timed(lambda: plan_access(problem, method, within(seconds)))
        plan, bound = result.plan, result.bound
    evaluation = evaluate(problem, plan)
    assert not evaluation.violations, evaluation.violations
    gap = relative_gap(evaluation.objective, bound) or 0.0
    figures = f"{evaluation.objective:,.0f} | {bound:,.0f} | {gap:.1%} | {wall:.1f} | {cpu:.1f}"
    print(f"| {label} | {method or 'plain compact'} | {figures} |", flush=True)
    return gap


def robust(arguments: argparse.Namespace) -> None:
    print(f"| 40 by 450 | Method | {COLUMNS} |")
    for seed in range(3):
        for method in ("search", None) if seed == 0 else ("search",):
            network = generate_network(40, 450, seed)
            cases = [
                (f"seed {seed}, Gamma {gamma:g}", network.problem(gamma, CONFLICT_M)) for gamma in arguments.gammas
            ]
            print(f"mean gap {np.mean([row(*case, method, 120) for case in cases]):.1%}")


def large(arguments: argparse.Namespace) -> None:
    print(f"| 60 by 1,000 | Method | {COLUMNS} |")
    for method in ("search", None):
        row("Gamma 16", generate_network(60, 1000).problem(16, CONFLICT_M), method, arguments.large_seconds)


def indoor(arguments: argparse.Namespace) -> None:
    print(f"| 40 by 450, 10 dB more loss | Method | {COLUMNS} |")
    for gamma in arguments.gammas:
        row(f"Gamma {gamma:g}", generate_network(40, 450, 0, 10).problem(gamma, CONFLICT_M), "search", 30)


def knapsack(arguments: argparse.Namespace) -> None:
    """Section 12.5.1's strongly correlated items. HiGHS gets 300 times the dynamic program's time, at least 10 s."""
    print("| Weights up to | Deviation | Bands | Optimum | Dynamic program s | HiGHS s | HiGHS ended | Factor |")
    for most, share in ((100, 0.5), (1000, 0.2), (1000, 1.0)):
        random = np.random.default_rng(0)
        weight = random.integers(1, most + 1, 1000).astype(float)
        capacity, highest = np.floor(random.uniform(1 / 3, 2 / 3) * weight.sum()), np.ceil(share * weight)
        for deviations, budgets in (([highest], [30.0]), ([np.ceil(highest / 2), highest], [73.0, 30.0])):
            case = weight + 10, weight, np.array(deviations), np.array(budgets), capacity
            packing, _, ours = timed(lambda case=case: solve_knapsack(*case))
            options = mip.SolveOptions(deadline=Deadline.after(max(10, 300 * ours)), gap=0)
            solution, _, theirs = timed(lambda case=case, options=options: mip.solve(knapsack_program(*case), options))
            assert packing.profit == packing.bound
            assert solution.objective - 1e-3 <= packing.profit <= solution.bound + 1e-3
            finished = solution.status == "optimal"
            ending = "optimal" if finished else f"{solution.objective:,.0f} to {solution.bound:,.0f}"
            print(
                f"| {most:,} | {share:.0%} | {len(budgets)} | {packing.profit:,.0f} | {ours:.4f} | {theirs:.1f} "
                f"| {ending} | {'' if finished else 'over '}{theirs / ours:,.0f} |",
                flush=True,
            )


def narrowed(problem: AccessProblem, factor: float, penalty: float = 1000) -> AccessProblem:
    return replace(
        problem, bandwidth_khz=problem.bandwidth_khz / factor, penalty=np.full(problem.points, float(penalty))
    )


def two_bands(problem: AccessProblem) -> AccessProblem:
    return replace(problem, uncertainty=Uncertainty(np.tile([9.0, 5.0], (problem.sites, 1)), (0.5, 1.0)))


def methods(arguments: argparse.Namespace) -> None:
    print(f"| Problem | Method | {COLUMNS} |")
    cases = {
        "10 by 60, 2 MHz, Gamma 4": narrowed(generate_network(10, 60).problem(4, CONFLICT_M), 5),
        "20 by 200, Gamma 8": generate_network(20, 200).problem(8, CONFLICT_M),
        "20 by 200, two bands": two_bands(generate_network(20, 200).problem(0, CONFLICT_M)),
        "25 by 70, 0.7 MHz, Gamma 2": narrowed(generate_network(25, 70).problem(2), 10 / 0.7, 3000),
    }
    for label, problem in cases.items():
        for method in ("search", "compact", "price"):
            row(label, problem, method, 10)


def assignment(arguments: argparse.Namespace) -> None:
    """The sites of a nominal plan, under more traffic than they can carry. The objective is lost kbit/s."""
    network = generate_network(40, 450)
    built = plan_access(network.problem(0, CONFLICT_M), options=within(20)).plan.built
    network = replace(network, loss_db=network.loss_db[built], site_xy=network.site_xy[built])
    problem = two_bands(replace(network, demand=np.ceil(1.1 * network.demand)).problem())
    problem = replace(problem, cost=0 * problem.cost, required=np.ones(problem.sites, bool), penalty=problem.demand)
    print(f"| Assignment of {problem.demand.sum():,.0f} kbit/s | Method | {COLUMNS} |")
    for method in ("lagrangian", "search", None):
        row(f"{problem.sites} by 450, two bands", problem, method, 10)


def formulations(arguments: argparse.Namespace) -> None:
    print("| 20 by 200 | Method | Own objective | Corrected | With load | Repaired | Returned | Bound | Wall s |")
    network = generate_network(20, 200)
    names: list[Treatment] = ["conflict", "ratio", "sinr", "sinr-cover", "iterative", "mitigation", "node", "cqi"]
    for name, method in [*((name, "auto") for name in names), ("cqi", "compact")]:
        problem = network.problem(0, CONFLICT_M if name == "conflict" else None).with_treatment(name)
        result = plan_access(problem, method, within(15))
        proposal, own = result.proposal, result.proposal.evaluation
        values = (own.objective, own.corrected_objective, own.load_corrected_objective, proposal.repaired_objective)
        figures = " | ".join(f"{value:,.0f}" for value in (*values, result.objective, result.bound))
        print(f"| {name} | {result.method} | {figures} | {proposal.seconds:.1f} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (robust, large, indoor, knapsack, methods, assignment, formulations)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--gammas", nargs="+", type=float, default=[0, 8, 16, 24])
    parser.add_argument("--large-seconds", type=float, default=300)
    arguments = parser.parse_args()
    # Compile the kernels before anything is timed.
    plan_access(generate_network(4, 30).problem(2))
    solve_knapsack([1], [1], [[1], [2]], [1, 1], 3)
    for name in arguments.parts:
        parts[name](arguments)
        print()


if __name__ == "__main__":
    main()
