"""Runs a command, and ends it with all its descendants once our standard input closes.

The parent holds the other end of that pipe, so the system closes it even if the parent is killed outright.
Started as `python -m pipeline.mpi.guard COMMAND...` by `pipeline.mpi.processes`.
"""

import contextlib
import os
import select
import signal
import subprocess
import sys
import time

import psutil

POLL_SECONDS = 0.1
SCAN_SECONDS = 1.0
PATIENCE_SECONDS = 2.0
CANNOT_START = 127


def is_alive(process: psutil.Process) -> bool:
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def end_processes(processes: set[psutil.Process]) -> None:
    """Ask first, so that a launcher can end its ranks on other hosts, and then insist."""
    for request in (signal.SIGTERM, signal.SIGKILL):
        for process in processes:
            with contextlib.suppress(psutil.Error):
                process.send_signal(request)
        give_up = time.monotonic() + PATIENCE_SECONDS
        while any(map(is_alive, processes)) and time.monotonic() < give_up:
            time.sleep(0.02)


def main(command: list[str]) -> int:
    parent, myself = os.getppid(), psutil.Process()
    signal.signal(signal.SIGTERM, lambda *_: None)  # A batch system signals every process; the parent decides.
    try:
        child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    except OSError as error:
        print(f"{command[0]} cannot be started: {error.strerror}", file=sys.stderr)
        return CANNOT_START
    # Launchers give ranks sessions of their own, and an orphan is nobody's descendant: so remember them.
    family: set[psutil.Process] = set()
    next_scan = 0.0
    while child.poll() is None and os.getppid() == parent and not select.select([sys.stdin], [], [], POLL_SECONDS)[0]:
        if time.monotonic() >= next_scan:
            family = set(filter(is_alive, family)) | set(myself.children(recursive=True))
            next_scan = time.monotonic() + SCAN_SECONDS
    end_processes(family | set(myself.children(recursive=True)))
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
