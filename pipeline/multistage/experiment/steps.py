"""The order of an experiment's steps, for Prefect and `--direct` alike."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pipeline.exports.files import whole_file
from pipeline.exports.tables import write_csv
from pipeline.multistage.experiment.grid import Trial
from pipeline.multistage.experiment.results import PLOT, TABLE, results_table
from pipeline.multistage.experiment.runs import Experiment, Failure, check_trees, run_trial

Runner = Callable[[Experiment, Sequence[Trial]], Iterable[tuple[Trial, Failure | None]]]
"""Makes the runs, and yields each as it ends."""


@dataclass(frozen=True)
class FinishedExperiment:
    table: pd.DataFrame
    failures: Mapping[str, Failure]


def run_in_turn(experiment: Experiment, trials: Sequence[Trial]) -> Iterable[tuple[Trial, Failure | None]]:
    for trial in trials:
        yield trial, run_trial(trial, experiment.folder_of(trial), experiment.overwrite)


def run_experiment(
    experiment: Experiment,
    runner: Runner = run_in_turn,
    stop: threading.Event | None = None,
    tell: Callable[[str], None] = lambda line: None,
) -> FinishedExperiment:
    """Make the runs that are missing, and write the table and the plot of all."""
    from pipeline.multistage.experiment.plot import plot_stability

    experiment.refuse_if_taken()
    pending, total = experiment.pending(), len(experiment.trials)
    check_trees(pending)
    failures: dict[str, Failure] = {}
    with experiment.held(stop or threading.Event()):
        tell(f"{total} runs, of which {total - len(pending)} are already finished.")
        for done, (trial, failure) in enumerate(runner(experiment, pending), total - len(pending) + 1):
            if failure:
                failures[trial.name] = failure
            tell(
                f"Run {done} of {total}, {trial.name}: "
                + (f"{failure.status}. {failure.message}" if failure else "ended")
            )
        table = results_table(experiment, failures)
        write_csv(table, experiment.out / TABLE)
        with whole_file(experiment.out / PLOT) as temporary:
            plot_stability(table, experiment.grid).savefig(temporary, dpi=150)
    return FinishedExperiment(table, failures)
