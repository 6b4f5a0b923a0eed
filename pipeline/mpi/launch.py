"""The parent's side: start the ranks, pass messages on, and make sure that they end."""

import contextlib
import errno
import os
import signal
import socket
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from models.solving import Deadline
from pipeline.mpi.command import launcher_command, launcher_environment
from pipeline.mpi.mailbox import (
    FORMAT_VERSION,
    HEARTBEAT_SECONDS,
    Failed,
    Job,
    Mailbox,
    Orders,
    Report,
    Started,
    Tail,
    append,
    to_json,
)
from pipeline.mpi.processes import guarded, last_lines
from pipeline.mpi.settings import LauncherSettings
from scenarios.errors import InfeasibleError, InputError, SolveError

POLL_SECONDS = 0.05
EXIT_PATIENCE_SECONDS = 3.0
ERRORS = {error.exit_status: error for error in (SolveError, InputError, InfeasibleError)}

OnMessage = Callable[[int, dict[str, Any]], bool | None]
"""Takes a rank's index and its message. Returning True asks all ranks to stop."""


class RankFailure(SolveError):
    """A rank died, hung or never started. The message names its log."""


@dataclass(frozen=True)
class LaunchReport:
    """Each list has one entry a rank."""

    results: list[Any]
    """What the entry function returned, or None if the rank was killed first."""
    peak_memory_mb: list[float]
    overran: bool
    """Whether ranks had to be killed after the deadline or a request to stop."""
    logs: list[Path]
    hosts: list[str]


@dataclass
class _RankState:
    index: int
    inbox: Tail
    heard: float
    host: str = ""
    process: psutil.Process | None = None
    cpu_seconds: float = 0.0
    peak_memory_mb: float = 0.0
    finished: bool = False
    result: Any = None

    def is_computing(self) -> bool:
        """Compiled code that holds Python's lock sends no heartbeat, but on this host we can see it work."""
        before = self.cpu_seconds
        with contextlib.suppress(psutil.Error):
            self.cpu_seconds = sum(self.process.cpu_times()[:2]) if self.process else 0.0
        return self.cpu_seconds > before


def launch(
    entry: str,
    job: Mapping[str, Any],
    folder: Path,
    ranks: int,
    deadline: Deadline,
    settings: LauncherSettings | None = None,
    on_message: OnMessage | None = None,
    grace: float = 5.0,
) -> LaunchReport:
    """Run `module:function` on each rank, and return when none is left.

    Ranks get `grace` seconds after the deadline, or after a request to stop, before they are killed.
    """
    settings = settings or LauncherSettings()
    mailbox = Mailbox(Path(folder).resolve())
    command = launcher_command(settings, ranks, mailbox.folder)
    mailbox.folder.mkdir(parents=True, exist_ok=True)
    # Logs are kept, since they may tell why an earlier try failed.
    for path in (mailbox.orders, *map(mailbox.messages, range(ranks))):
        path.write_bytes(b"")
    limit = settings.silence_limit
    description = Job(format_version=FORMAT_VERSION, entry=entry, job=dict(job), ranks=ranks, silence_limit=limit)
    mailbox.job.write_text(to_json(description), encoding="ascii")
    watch = _Watch(mailbox, ranks, deadline, settings, on_message)
    watch.send_orders()
    with guarded(command, mailbox.folder, mailbox.launcher_log, launcher_environment(settings)) as launcher:
        watch.until_done(launcher.poll, grace)
    for path in (mailbox.orders, mailbox.job, *map(mailbox.messages, range(ranks))):
        path.unlink(missing_ok=True)
    return LaunchReport(
        results=[state.result for state in watch.states],
        peak_memory_mb=[state.peak_memory_mb for state in watch.states],
        overran=bool(watch.unfinished),
        logs=[mailbox.log(index) for index in range(ranks)],
        hosts=[state.host for state in watch.states],
    )


class _Watch:
    def __init__(
        self, mailbox: Mailbox, ranks: int, deadline: Deadline, settings: LauncherSettings, on_message: OnMessage | None
    ) -> None:
        self.states = [_RankState(index, Tail(mailbox.messages(index)), time.monotonic()) for index in range(ranks)]
        self._mailbox, self._deadline, self._settings, self._on_message = mailbox, deadline, settings, on_message
        self._enough = False
        self._last_orders = (-HEARTBEAT_SECONDS, False)

    @property
    def unfinished(self) -> list[_RankState]:
        return [state for state in self.states if not state.finished]

    @property
    def _stopping(self) -> bool:
        return self._enough or self._deadline.passed

    def send_orders(self) -> None:
        (sent, was_stopping), stopping = self._last_orders, self._stopping
        if time.monotonic() - sent >= HEARTBEAT_SECONDS or stopping != was_stopping:
            append(self._mailbox.orders, Orders(remaining=self._deadline.remaining, stop=stopping))
            self._last_orders = (time.monotonic(), stopping)

    def until_done(self, exit_status: Callable[[], int | None], grace: float) -> None:
        kill_at = float("inf")
        while True:
            status = exit_status()  # before the messages, so that a rank's last words are not missed
            self._receive()
            now = time.monotonic()
            if status is not None:
                # A batch system signals the ranks together with us, and that is no failure.
                if self.unfinished and not self._deadline.stop.wait(0.2):
                    raise self._death(status)
                return
            if not self.unfinished:
                kill_at = min(kill_at, now + EXIT_PATIENCE_SECONDS)
            elif self._stopping:
                kill_at = min(kill_at, now + grace)
            if now >= kill_at:
                self._log_stacks()
                return
            self._check_signs_of_life(now)
            self.send_orders()
            time.sleep(POLL_SECONDS)

    def _receive(self) -> None:
        errors = []
        for state in self.states:
            for line in map(Report.model_validate, state.inbox.new_lines()):
                state.heard, state.peak_memory_mb = time.monotonic(), line.peak_memory_mb
                kind, body = line.kind, line.body
                if kind == "message" and self._on_message and self._on_message(state.index, body) is True:
                    self._enough = True
                elif kind == "started":
                    started = Started.model_validate(body)
                    state.host, state.process = started.host, _own_descendant(started.host, started.pid)
                elif kind == "result":
                    state.finished, state.result = True, body
                elif kind == "error":
                    errors.append(self._error(state, Failed.model_validate(body)))
        if errors:
            time.sleep(0.2)  # lets the rank write its traceback
            raise errors[0]

    def _error(self, state: _RankState, failure: Failed) -> Exception:
        if failure.exit_status:
            return ERRORS[failure.exit_status](*failure.lines)
        log = self._mailbox.log(state.index)
        if failure.errno in (errno.ENOSPC, errno.EDQUOT):
            return OSError(failure.errno, os.strerror(failure.errno))
        return RankFailure(f"Rank {state.index} failed with {failure.lines[0]}. See {log}.")

    def _check_signs_of_life(self, now: float) -> None:
        for state in self.unfinished:
            limit = self._settings.silence_limit if state.host else self._settings.start_limit
            if now - state.heard > 2 * HEARTBEAT_SECONDS and state.is_computing():
                state.heard = now
            if now - state.heard <= limit:
                continue
            if not state.host:
                raise self._no_start(f"within {limit:g} s (solve.launcher.start_limit)")
            self._log_stacks()
            raise RankFailure(
                f"Rank {state.index} on {state.host} hangs: it gave no sign of life for {limit:g} s "
                f"(solve.launcher.silence_limit). See {self._mailbox.log(state.index)}."
            )

    def _death(self, status: int) -> RankFailure:
        if not all(state.host for state in self.states):
            return self._no_start(f"(the launcher's exit status is {status})")
        # The launcher ends the other ranks too, so any that has not finished may be the one.
        logs = ", ".join(str(self._mailbox.log(state.index)) for state in self.unfinished[:8])
        return RankFailure(
            f"A rank died (the launcher's exit status is {status}). If nobody killed it, memory may have run out. "
            f"See {logs} and {self._mailbox.launcher_log}.{last_lines(self._mailbox.launcher_log)}"
        )

    def _no_start(self, how: str) -> RankFailure:
        log = self._mailbox.launcher_log
        return RankFailure(f"The ranks did not all start {how}. See {log}, and run `foresite doctor`.{last_lines(log)}")

    def _log_stacks(self) -> None:
        for state in self.unfinished:
            if state.process:
                with contextlib.suppress(psutil.Error):
                    state.process.send_signal(signal.SIGUSR1)
        time.sleep(0.1)


def _own_descendant(host: str, pid: int) -> psutil.Process | None:
    """A process number means nothing unless the process is one that we started."""
    with contextlib.suppress(psutil.Error):
        if host == socket.gethostname() and psutil.Process() in (process := psutil.Process(pid)).parents():
            return process
    return None
