"""What a kind of study provides, and what it is given.

A kind is a package `pipeline/kinds/<name>/` with these modules, each imported only when needed:

study.py   `STUDY`, a subclass of `pipeline.study.schema.Study`
inputs.py  `describe(study) -> list[str]` reads and validates all inputs, and says what was understood
steps.py   `run(study, context) -> Outcome` holds the order of steps, for Prefect and `--direct` alike
verify.py  `verify(study, folder) -> Verification` recomputes a run apart from the solver's code
page.py    the kind's part of the report, made from the run folder alone

Optional:

verify.py    `verify_checkpoint(folder) -> Verification` checks what a killed run has left
replan.py    `follow(study, earlier, context) -> Outcome` is a scheduled run that follows an earlier one
prepared.py  `STUDY`, `run` and `verify` for a prepared instance in place of raw inputs
"""

import importlib.util
import pkgutil
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, Literal, ParamSpec, Protocol, TypeVar

from models.solving import Progress, is_within
from pipeline import kinds

if TYPE_CHECKING:
    import pandas as pd

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

Part = Literal["study", "inputs", "steps", "verify", "page", "replan", "prepared"]
Status = Literal["optimal", "feasible", "interrupted"]
"""`optimal`: the proved gap is within the one asked for. `feasible`: a checked plan with a wider gap, or none."""


@dataclass(frozen=True)
class Outcome:
    """The one result envelope. `objective` is the plan's own value, evaluated apart from the solver."""

    status: Status
    method: str
    objective: float
    bound: float | None
    headline: Sequence[str]
    """The few lines that the user reads when the run ends."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further keys of summary.json."""
    tables: "Mapping[str, pd.DataFrame]" = field(default_factory=dict)
    """CSV files by name, such as `plan.csv`."""


@dataclass(frozen=True)
class Verification:
    """A run's value as recomputed, what was checked, and every rule that the plan breaks."""

    objective: float | None
    checked: Sequence[str]
    violations: Sequence[str] = ()


class RunContext(Protocol):
    """What steps may ask of the run that they are part of."""

    folder: Path
    """Where to write files other than tables. It becomes the run folder."""
    stop: threading.Event
    """Set on Ctrl-C, SIGTERM or cancellation: solvers then return their best plan."""
    resume: bool
    """Whether to continue from checkpoints found in `folder`."""

    def step(
        self, name: str, work: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value:
        """Run one coarse step, as a named task under Prefect."""

    def cached_step(
        self, name: str, work: Callable[Arguments, Value], /, *args: Arguments.args, **kwargs: Arguments.kwargs
    ) -> Value:
        """Like `step`, for a pure function whose value is a frozen dataclass of arrays and plain values."""

    def progress(self, progress: Progress) -> None:
        """Show and record how a solve stands. Safe to call often, and from any thread."""

    def warn(self, message: str) -> None:
        """Tell the user, and keep the message in the summary."""


def status_of(proved_gap: float | None, asked_gap: float) -> Status:
    return "optimal" if is_within(proved_gap, asked_gap) else "feasible"


def kind_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(kinds.__path__))


def kind_has(kind: str, part: Part) -> bool:
    return importlib.util.find_spec(f"{kinds.__name__}.{kind}.{part}") is not None


def kind_module(kind: str, part: Part) -> ModuleType:
    return importlib.import_module(f"{kinds.__name__}.{kind}.{part}")
