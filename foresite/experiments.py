"""Experiments from Python."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from flows.options import overrides
from flows.running import start_experiment
from foresite.kinds import open_run
from foresite.options import Folder, Options, run_options, study_changes
from foresite.results import Run
from pipeline.runs.frames import frames_as_files, naming_frames
from pipeline.runs.summary import Summary
from pipeline.study.load import StudySource
from scenarios.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class ExperimentResult:
    """A finished experiment."""

    folder: Path
    table: "pd.DataFrame"
    """One row per run, with its value in sample and out of sample. `status` and `message` tell of a failure."""
    runs: Mapping[str, Run[Summary]]
    """Those that have a result, by the name in the table's column `run`."""
    vary: Mapping[str, list[Any]]

    def plot(self) -> "Figure":
        """Return a Matplotlib figure of how stable the value is, in sample and out of sample."""
        from pipeline.multistage.experiment.plot import plot_stability

        return plot_stability(self.table, self.vary)

    def _repr_html_(self) -> str:
        return self.table.to_html(max_rows=40)


@naming_frames()
def experiment(
    study: StudySource,
    out: Folder | None = None,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    workers: int | None = None,
    dask_address: str | None = None,
    **options: Unpack[Options],
) -> ExperimentResult:
    """Run a study over a grid of its keys, and try every plan on the same fresh paths, as `foresite experiment` does.

    Args:
        vary: The values of each dotted study key. All combinations run, and None leaves a key out.
        seeds: Repeat each setting on this many samples of traffic.
        workers: Make this many runs at a time, through Prefect on a local Dask cluster.
        dask_address: Or make them on this Dask scheduler.
        study, out, options: As for `run`, except for `no_cache` and `retries`.

    Example:
        >>> found = foresite.experiment("study.toml", vary={"tree.nodes": [10, 20]}, method="search", gap=0.05)
        >>> values = found.table[["tree.nodes", "in_sample", "out_of_sample"]]
    """
    from pipeline.multistage.experiment.grid import plan_trials, with_seeds
    from pipeline.multistage.experiment.runs import Experiment

    if options.get("no_cache") or options.get("retries"):
        raise InputError("An experiment takes neither no_cache nor retries. Leave them out.")
    for key, values in (vary or {}).items():
        if isinstance(values, str) or not isinstance(values, Iterable):
            raise InputError(f"vary: give {key} a list of values, such as [{values!r}].")
    listed = {key: [frames_as_files({key: value})[key] for value in values] for key, values in (vary or {}).items()}
    grid, where = with_seeds(listed, seeds), run_options(out, options)
    changes = study_changes(options) | overrides(analyse=options.get("analyse", False))
    trials = plan_trials(frames_as_files(study), grid, changes)
    planned = Experiment(grid, trials, where.out.resolve(), where.overwrite, where.resume)
    direct = options.get("direct", not (workers or dask_address))
    finished = start_experiment(planned, direct, workers, dask_address, options.get("verbose", False))
    runs = {trial.name: open_run(planned.folder_of(trial)) for trial in trials if trial.name not in finished.failures}
    return ExperimentResult(planned.out, finished.table, runs, grid)
