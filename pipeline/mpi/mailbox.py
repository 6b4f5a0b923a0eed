"""The files through which the parent and the ranks talk. Files need no port, and hosts share the folder anyway."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from pipeline.exports.json_files import plain
from pipeline.exports.records import Record

FORMAT_VERSION = 1
HEARTBEAT_SECONDS = 0.5
ReportKind = Literal["started", "heartbeat", "message", "result", "error"]


class Job(Record):
    format_version: int
    entry: str
    """`module:function`"""
    job: dict[str, Any]
    ranks: int
    silence_limit: float


class Orders(Record):
    remaining: float
    """Seconds until the deadline."""
    stop: bool


class Report(Record):
    """One line from a rank."""

    kind: ReportKind
    body: Any
    peak_memory_mb: float


class Started(Record):
    host: str
    pid: int


class Failed(Record):
    lines: list[str]
    exit_status: int | None = None
    """Of one of our own errors."""
    errno: int | None = None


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
    """Unlike a stored file, a message may hold infinities."""

    def simpler(value: Any) -> Any:
        return (
            dict(value) if isinstance(value, Mapping) else value.tolist() if hasattr(value, "tolist") else plain(value)
        )

    return json.dumps(data, default=simpler)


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
