"""Power planning: WPLAN beside the big-M models, and a DVB-T study from its files to `verify`.

python -m benchmarks.power [S4 R1 Q4 DVB1 ...] [--seconds 120] [--broadcast-seconds 200] [--methods wplan bm dm]
"""

import argparse
import tempfile
import time
from pathlib import Path

from models.power.generate import DVBT_SIZES, paper_network, wimax_network
from models.power.solve import plan_powers
from models.solving import Deadline


def compare(name: str, methods: list[str], seconds: float, seed: int) -> None:
    problem = paper_network(name, seed).problem
    print(f"\n{name}: {problem.transmitters} by {problem.receivers}, revenue {problem.revenue.sum():,.0f} in all")
    print("| Method | Claimed | Coverage errors | Truly covered | Bound | Solver's claimed bound | Wall s | CPU s |")
    for method in methods:
        wall, cpu = time.monotonic(), time.process_time()
        result = plan_powers(problem, method, Deadline.after(seconds), seed=seed)
        wall, cpu = time.monotonic() - wall, time.process_time() - cpu
        claims = result.claimed_coverage
        claimed_bound = "" if result.claimed_bound is None else f"{result.claimed_bound:,.1f}"
        print(
            f"| {method} | {claims.claimed_revenue:,.0f} | {claims.errors.sum()} | {result.coverage.revenue:,.0f} "
            f"| {result.bound:,.1f} | {claimed_bound} | {wall:.0f} | {cpu:.0f} |",
            flush=True,
        )
        for stage in result.stages if method == "wplan" else ():
            print(f"    {stage}", flush=True)


def broadcast(name: str, seconds: float, seed: int) -> None:
    import resource

    from pipeline.kinds.power.generate import write_study
    from pipeline.kinds.power.verify import verify
    from pipeline.runs.execute import RunOptions, execute
    from pipeline.study.load import load_study

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        path = write_study(folder / "study", name, seed)
        began = time.monotonic()
        study = load_study(path, {"solve.time_limit": seconds, "solve.seed": seed})
        run = execute(study, RunOptions(folder / "run"))
        check = verify(study, run.folder)
        print(f"\n{name}", *run.outcome.headline, *run.summary["stages"], sep="\n")
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(
            f"verified {check.objective:,.0f} with {len(check.violations)} violations "
            f"in {time.monotonic() - began:.0f} s, peak {peak_mb:,.0f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["S4", "R1", "Q4", "DVB1"])
    parser.add_argument("--methods", nargs="+", default=["wplan", "bm", "dm"])
    parser.add_argument("--seconds", type=float, default=120)
    parser.add_argument("--broadcast-seconds", type=float, default=200)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    plan_powers(wimax_network(3, 16).problem, deadline=Deadline.after(30))  # compiles the kernels
    for name in arguments.names:
        if name in DVBT_SIZES:
            broadcast(name, arguments.broadcast_seconds, arguments.seed)
        else:
            compare(name, arguments.methods, arguments.seconds, arguments.seed)


if __name__ == "__main__":
    main()
