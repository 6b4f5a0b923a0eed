"""What a rank's entry function is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from models.solving import Deadline


@dataclass(frozen=True)
class Rank:
    index: int
    size: int
    comm: Any
    """The mpi4py communicator of all ranks."""
    job: Mapping[str, Any]
    folder: Path
    deadline: Deadline
    """The parent's deadline on this host's clock. Its `stop` is set when the parent asks."""
    send: Callable[[Mapping[str, Any]], None]
    """Pass a message to the parent's `on_message`, from any thread. Arrays arrive as lists."""

    def should_stop(self) -> bool:
        """Collective: all ranks must call it, and all get one answer, so that none is left waiting."""
        return bool(self.comm.allreduce(int(self.deadline.passed)))
