"""Tables IV and V of Eisenblätter and Schweiger for a study of our own, by default Kraków.

    python -m benchmarks.uncertainty_tables --out DIR

The eight settings are two trees, build limits of 60 and 100, and coverage as a gate on revenue or mandatory in the
root. They are one experiment, so the same command continues where it stopped.
"""

import argparse
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline.multistage.experiment.grid import UNSET, Trial, plan_trials
from pipeline.multistage.experiment.runs import Experiment, Failure
from pipeline.multistage.experiment.steps import run_experiment, run_in_turn

KRAKOW = Path(__file__).resolve().parents[2] / "shared/studies/krakow.toml"
GRID: dict[str, list[Any]] = {
    "coverage.mandatory_from_year": [None, 0],
    "tree.nodes": [27, 34],
    "limits.build_limit": [100, 60],
}


def thousands(value: float) -> str:
    return f"{value / 1000:,.0f}"


def effect(row: pd.Series, name: str) -> str:
    """Return a difference and its interval as shares of the plan's value."""
    value, low, high = (row[key] / abs(row["objective"]) for key in (name, f"{name}_low", f"{name}_high"))
    return f"{value:.2%} | {low:.2%} to {high:.2%}"


def print_tables(table: pd.DataFrame) -> None:
    fourth = [
        "| Setting | Tree plan | Gap | Clairvoyant | EVPI | EVPI, share | Proved interval |",
        "|---" + "|--:" * 6 + "|",
    ]
    fifth = [
        "| Setting | Tree plan | Expected-traffic plan | Loss | Proved interval | Tree plan, out of sample "
        "| Expected-traffic plan, out of sample |",
        "|---" + "|--:" * 6 + "|",
    ]
    for _, row in table[table["status"].isin(["optimal", "feasible"])].iterrows():
        rule = "gate" if row["coverage.mandatory_from_year"] == UNSET else "mandatory"
        start = (
            f"| {row['tree.nodes']} nodes, limit {row['limits.build_limit']}, {rule} | {thousands(row['objective'])}"
        )
        fourth.append(
            f"{start} | {row['gap']:.2%} | {thousands(row['clairvoyant'])} | {thousands(row['evpi'])} "
            f"| {effect(row, 'evpi')} |"
        )
        fifth.append(
            f"{start} | {thousands(row['expected_traffic_plan'])} | {effect(row, 'vss')} "
            f"| {thousands(row['out_of_sample'])} | {thousands(row['expected_traffic_plan_out_of_sample'])} |"
        )
    print("Table IV, in thousands\n", *fourth, "\nTable V, in thousands\n", *fifth, sep="\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("study", nargs="?", type=Path, default=KRAKOW)
    parser.add_argument("--out", type=Path, required=True, help="the experiment's folder")
    parser.add_argument("--coverage", type=float, default=0.5, help="the share of residents that must be covered")
    parser.add_argument("--solve-seconds", type=float, default=45, help="for each setting's plan")
    parser.add_argument("--analysis-seconds", type=float, default=40, help="for each setting's comparisons")
    parser.add_argument("--runs", type=int, help="make at most this many of the missing runs now")
    options = parser.parse_args()
    overrides = {
        "coverage.required": options.coverage,
        "solve.method": "search",
        "solve.time_limit": options.solve_seconds,
        "solve.gap": 0.0005,
        "analysis.parts": ["clairvoyant", "expected_traffic_plan", "out_of_sample"],
        "analysis.time_limit": options.analysis_seconds,
        "node_yield.markets": 200,  # The tables do not use this step, so it is kept small.
    }

    def some_runs(experiment: Experiment, trials: Sequence[Trial]) -> Iterable[tuple[Trial, Failure | None]]:
        now = trials[: options.runs]
        yield from run_in_turn(experiment, now)
        yield from ((trial, Failure("stopped", "Left for the next call.")) for trial in trials[len(now) :])

    experiment = Experiment(GRID, plan_trials(options.study, GRID, overrides), options.out.resolve(), resume=True)
    print_tables(run_experiment(experiment, some_runs, tell=lambda line: print(line, file=sys.stderr)).table)


if __name__ == "__main__":
    main()
