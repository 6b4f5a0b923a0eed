"""An experiment as a Prefect flow: one task per run, in turn or on Dask."""

import os
import threading
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import as_completed

from flows.console import tell
from flows.prefect_setup import LOOPBACK, quiet_terminal, quieten_terminal
from flows.signals import stop_on_signals
from flows.study_flow import publish_summary
from pipeline.multistage.experiment.grid import Trial
from pipeline.multistage.experiment.results import stability_lines
from pipeline.multistage.experiment.runs import Experiment, Failure, run_trial, warm_cache
from pipeline.multistage.experiment.steps import FinishedExperiment, run_experiment


@task(name="experiment step", task_run_name="{name}", cache_policy=NO_CACHE, persist_result=False)
def step_task(name: str, work: Callable[[], Failure | None]) -> Failure | None:
    """Prefect and Dask take dataclasses apart and rebuild them, so the arguments come wrapped in `work`."""
    return work()


@quiet_terminal()
def run_as_flow(
    experiment: Experiment, workers: int | None = None, dask_address: str | None = None
) -> FinishedExperiment:
    """Run an experiment inside a `prefect_session`: on a Dask cluster, on as many local workers, or in turn."""
    spread = bool(workers or dask_address)
    finished: list[FinishedExperiment] = []

    @flow(
        name="foresite-experiment", persist_result=False, task_runner=_dask(workers, dask_address) if spread else None
    )
    def experiment_flow(out: str) -> None:
        with stop_on_signals(threading.Event()) as stop:
            finished.append(run_experiment(experiment, _on_dask if spread else _as_tasks, stop, tell))
        publish_summary([*stability_lines(finished[0].table, experiment.grid), f"Files: {out}"])

    experiment_flow(str(experiment.out))
    return finished[0]


def _arguments(experiment: Experiment, trial: Trial) -> tuple[str, Callable[[], Failure | None]]:
    return trial.name, partial(run_trial, trial, experiment.folder_of(trial), experiment.overwrite)


def _as_tasks(experiment: Experiment, trials: Sequence[Trial]) -> Iterable[tuple[Trial, Failure | None]]:
    for trial in trials:
        yield trial, step_task(*_arguments(experiment, trial))


def _on_dask(experiment: Experiment, trials: Sequence[Trial]) -> Iterable[tuple[Trial, Failure | None]]:
    if trials:
        step_task("radio", partial(warm_cache, trials[0], experiment.out))
    futures = {step_task.submit(*_arguments(experiment, trial)): trial for trial in trials}
    for future in as_completed(list(futures)):
        try:
            yield futures[future], future.result()
        except Exception as error:  # A lost worker costs one run, which --resume makes up.
            yield futures[future], Failure("failed", f"{type(error).__name__}: {error}")


def dask_setup(worker: object) -> None:
    """Dask calls this in each local worker. Ctrl-C would kill it, so it leaves the terminal and hears through us."""
    os.setsid()
    quieten_terminal()


def _dask(workers: int | None, address: str | None) -> Any:
    from prefect_dask import DaskTaskRunner

    if address:
        return DaskTaskRunner(address=address)
    # A run brings its own threads and ranks, so each worker takes one at a time, with no share of memory set.
    cluster = {"n_workers": workers, "threads_per_worker": 1, "memory_limit": 0, "preload": [__name__]}
    private = {"host": LOOPBACK, "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": f"{LOOPBACK}:0"}}
    return DaskTaskRunner(cluster_kwargs=cluster | private)
