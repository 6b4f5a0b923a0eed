"""Running the command line as a user does, and watching what it starts."""

import contextlib
import os
import subprocess
import sys

import psutil
import tomli_w

from pipeline.kinds.rollout.demo import write_demo
from pipeline.mpi.guard import end_processes, is_alive
from pipeline.study.load import read_toml
from tests.pipeline.kinds.finished import AMPLE_SECONDS
from tests.pipeline.mpi.waiting import PATIENCE_SECONDS, wait_for


def write_rollout(folder, **options):
    """The example town without its backhaul, which takes time and is not at stake here."""
    study = write_demo(folder, **options)
    tables = {name: table for name, table in read_toml(study).items() if name != "backhaul"}
    tables["solve"]["time_limit"] = AMPLE_SECONDS
    study.write_text(tomli_w.dumps(tables))
    return study


def with_startup_code(folder, code, variables=os.environ):
    """Return an environment in which every Python process runs this code first."""
    (folder / "sitecustomize.py").write_text(code)
    return {**variables, "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), variables.get("PYTHONPATH")]))}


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
        wait_for(lambda: not self.descendants(), "all its processes to end")
        return status
