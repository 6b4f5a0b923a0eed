"""The files through which the parent and the ranks talk. Files need no port, and hosts share the folder anyway."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
HEARTBEAT_SECONDS = 0.5


@dataclass(frozen=True)
class Mailbox:
    folder: Path

    @property
    def job(self) -> Path:
        return self.folder / "job.json"

    @property
    def orders(self) -> Path:
        """From the parent to all ranks: its heartbeat, with the time left and any request to stop."""
        return self.folder / "orders.jsonl"

    @property
    def launcher_log(self) -> Path:
        return self.folder / "launcher.log"

    def messages(self, rank: int) -> Path:
        return self.folder / f"rank-{rank}.jsonl"

    def log(self, rank: int) -> Path:
        return self.folder / f"rank-{rank}.log"


def to_json(data: Any) -> str:
    return json.dumps(data, default=lambda value: str(value) if isinstance(value, Path) else value.tolist())


def append(path: Path, data: Any) -> None:
    """Opened anew each time, because a network file system shows a write to other hosts on closing."""
    with path.open("a", encoding="ascii") as stream:
        stream.write(to_json(data) + "\n")


class Tail:
    """Follows a file of JSON lines that another process appends to."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0

    def new_lines(self) -> list[dict[str, Any]]:
        with self._path.open("rb") as stream:
            stream.seek(self._position)
            complete = stream.read().rpartition(b"\n")[0]
        self._position += len(complete) + bool(complete)
        return [json.loads(line) for line in complete.splitlines()]
