"""Running the command line as a user does, and watching what it starts."""

import contextlib
import subprocess
import sys
import time

import psutil
import tomli_w

from pipeline.kinds.rollout.demo import write_demo
from pipeline.mpi.guard import end_processes, is_alive
from pipeline.study.load import read_toml

PATIENCE_SECONDS = 400
"""Only a hang takes this long, however busy the machine."""


def write_rollout(folder, **options):
    """The example town without its backhaul, which takes time and is not at stake here."""
    study = write_demo(folder, **options)
    study.write_text(tomli_w.dumps({name: table for name, table in read_toml(study).items() if name != "backhaul"}))
    return study


def wait_for(condition, what, seconds=PATIENCE_SECONDS):
    give_up = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < give_up, f"gave up waiting for {what}"
        time.sleep(0.5)
    return found


class Command:
    """A `foresite` process in a session of its own. Whatever is left of it ends with the `with` block."""

    def __init__(self, arguments, log, **options):
        self.log, self.family = log, set()
        with log.open("wb") as output:
            words = [sys.executable, "-P", "-m", "flows.cli", *map(str, arguments)]
            self.process = psutil.Popen(
                words, stdout=output, stderr=subprocess.STDOUT, start_new_session=True, **options
            )

    def __enter__(self):
        return self

    def __exit__(self, *error):
        end_processes({self.process, *self.descendants()})
        self.process.wait()
        print(self.output)

    @property
    def output(self):
        return self.log.read_text()

    def descendants(self):
        with contextlib.suppress(psutil.Error):
            self.family |= set(self.process.children(recursive=True))
        return {process for process in self.family if is_alive(process)}

    def ranks(self):
        def is_rank(process):
            with contextlib.suppress(psutil.Error):
                return process.cmdline()[1:5] == ["-P", "-u", "-m", "mpi4py"]

        return sorted(filter(is_rank, self.descendants()), key=lambda process: process.pid)

    def wait_for(self, condition, what):
        def met():
            self.descendants()
            assert self.process.poll() is None, f"it ended before {what}"
            return condition()

        return wait_for(met, what)

    def exit_status(self):
        """Wait for the end, and see that it leaves no process behind."""
        status = self.process.wait(PATIENCE_SECONDS)
        wait_for(lambda: not self.descendants(), "all its processes to end", seconds=30)
        return status
