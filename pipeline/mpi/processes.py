"""Child processes that cannot outlive us, and that a user's own `models.py` cannot shadow."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from pipeline.runs.home import PACKAGE_ROOT

PYTHON = (sys.executable, "-P")
"""With -P the working folder stays off the import path."""


def child_environment(extra: Mapping[str, str] | None = None) -> dict[str, str]:
    """Return our environment, with our own packages first on the import path."""
    inherited = [str(Path(part).absolute()) for part in os.environ.get("PYTHONPATH", "").split(os.pathsep) if part]
    import_path = os.pathsep.join(dict.fromkeys([str(PACKAGE_ROOT), *inherited]))
    return {**os.environ, "PYTHONPATH": import_path, **(extra or {})}


@contextlib.contextmanager
def guarded(
    command: Sequence[str], folder: Path, log: Path, environment: Mapping[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a command in a session of its own, out of reach of Ctrl-C. It ends with the block, or with this process."""
    with log.open("ab") as output:
        process = subprocess.Popen(
            [*PYTHON, "-m", "pipeline.mpi.guard", *command],
            cwd=folder,
            env=environment,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )
    try:
        yield process
    finally:
        assert process.stdin is not None
        with contextlib.suppress(BrokenPipeError):
            os.write(process.stdin.fileno(), b"\n")  # A forked child may hold the pipe open, so closing is not enough.
        process.stdin.close()
        process.wait()


def last_lines(log: Path, count: int = 3) -> str:
    """Return the end of a log, indented for a message."""
    try:
        with log.open("rb") as stream:
            stream.seek(max(0, log.stat().st_size - 4000))
            lines = stream.read().decode(errors="replace").splitlines()
    except OSError:
        return ""
    return "".join(f"\n    {line.strip()}" for line in [line for line in lines if line.strip(" =")][-count:])
