"""Each kind's own class of run, with its summary's type and its usual tables."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from foresite.options import Folder
from foresite.results import Run
from pipeline.kinds.rollout.summary import RolloutSummary
from pipeline.runs import record

if TYPE_CHECKING:
    import pandas as pd


class Table:
    """An attribute that reads the CSV file of its name."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name.replace("_", "-")

    def __get__(self, run: Run[Any] | None, owner: type) -> "pd.DataFrame":
        return self if run is None else run.tables[self._name]


class RolloutRun(Run[RolloutSummary]):
    """Which sites to build in which node of the tree."""

    tree = Table()
    nodes = Table()
    scenarios = Table()
    sites = Table()


CLASSES: dict[str, type[Run[Any]]] = {"rollout": RolloutRun}


def open_run(folder: Folder) -> Run[Any]:
    """Return the run that a folder holds, whichever release wrote it and wherever it lies now.

    Raises:
        InputError: If the folder holds no finished run.

    Example:
        >>> foresite.open_run(run.folder).objective == run.objective
        True
    """
    stored = record.open_run(Path(folder).expanduser())
    return CLASSES.get(stored.record["kind"], Run)(stored)
