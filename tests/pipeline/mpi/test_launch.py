import ipaddress
import shutil
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

from models.solving import Deadline
from pipeline.mpi.command import launcher_command
from pipeline.mpi.guard import is_alive
from pipeline.mpi.launch import RankFailure, _Watch, launch
from pipeline.mpi.settings import LauncherSettings
from scenarios.errors import InfeasibleError, InputError
from tests.pipeline.kinds.finished import AMPLE_SECONDS
from tests.pipeline.mpi.waiting import PATIENCE_SECONDS, wait_for

PATIENT = LauncherSettings(silence_limit=AMPLE_SECONDS, start_limit=AMPLE_SECONDS)


@pytest.fixture(autouse=True)
def rank_programs(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    before = set(psutil.Process().children(recursive=True))
    yield
    assert not [child for child in psutil.Process().children(recursive=True) if child not in before]


def start(program, folder, job=None, ranks=2, deadline=None, settings=PATIENT, **options):
    deadline = deadline or Deadline.after(PATIENCE_SECONDS)
    return launch(f"rank_programs:{program}", job or {}, folder, ranks, deadline, settings, **options)


def wait_until_ended(folder):
    """A killed process is gone only once the system has given it a turn."""
    pids = [int((folder / f"rank-{rank}.log").read_text().splitlines()[0].split()[-1]) for rank in range(2)]
    wait_for(lambda: not any(is_alive(one) for one in psutil.process_iter() if one.pid in pids), "the ranks to end")


def test_ranks_work_together_beside_a_users_own_models_file(tmp_path, monkeypatch):
    folder = tmp_path / "a folder; with $signs"
    folder.mkdir()
    for place in (tmp_path, folder):
        (place / "models.py").write_text("raise SystemExit('shadowed')")
    monkeypatch.chdir(tmp_path)
    heard = {}

    report = start("add_up", folder, {"offset": 10}, ranks=3, on_message=heard.__setitem__)

    assert [result["total"] for result in report.results] == [33, 33, 33]
    assert heard == {0: {"square": 0}, 1: {"square": 1}, 2: {"square": 4}}
    assert not report.overran
    assert all(10 < peak < 2000 for peak in report.peak_memory_mb)
    assert "Rank 2 of 3" in report.logs[2].read_text()
    addresses = [address for result in report.results for ends in result["sockets"] for address in ends if address]
    assert all(ipaddress.ip_address(address).is_loopback for address in addresses)


def test_the_parent_can_ask_ranks_to_stop(tmp_path):
    deadline = Deadline.after(PATIENCE_SECONDS)
    report = start("until_stopped", tmp_path, deadline=deadline, on_message=lambda *_: True, grace=PATIENCE_SECONDS)
    assert report.results == ["stopped", "stopped"] and not deadline.passed


def test_ranks_that_ignore_a_stop_are_killed_and_their_logs_show_where(tmp_path, monkeypatch):
    deadline, running, log_stacks = Deadline.after(PATIENCE_SECONDS), set(), _Watch._log_stacks

    def stop_when_all_run(rank, message):
        running.add(rank)
        if len(running) == 2:
            deadline.stop.set()

    def log_stacks_patiently(watch):
        """The launcher allows only a moment for this."""
        log_stacks(watch)
        wait_for(lambda: "in misbehave" in (tmp_path / "rank-0.log").read_text(), "the stack")

    monkeypatch.setattr(_Watch, "_log_stacks", log_stacks_patiently)
    report = start("misbehave", tmp_path, {"how": "sleep"}, deadline=deadline, on_message=stop_when_all_run, grace=0.2)

    assert report.overran and report.results == [None, None]
    assert "in misbehave" in report.logs[0].read_text()
    wait_until_ended(tmp_path)


@pytest.mark.parametrize(("how", "words"), [("raise", "KeyError"), ("die", "died")])
def test_a_failing_rank_ends_the_solve_with_its_log_named(tmp_path, how, words):
    with pytest.raises(RankFailure, match=words) as failure:
        start("misbehave", tmp_path, {"how": how})
    assert str(tmp_path / "rank-1.log") in str(failure.value)
    wait_until_ended(tmp_path)


def test_a_frozen_rank_is_told_from_one_that_still_speaks(tmp_path, monkeypatch):
    """The parent's clock leaps with each word from rank 0, so a busy machine cannot make that one seem silent."""
    ranks, leaps = {}, []

    def leap_once_frozen(rank, message):
        if message:
            ranks[rank] = psutil.Process(message["pid"])
        elif 1 in ranks and ranks[1].status() == psutil.STATUS_STOPPED:
            leaps.append(PATIENT.silence_limit / 10)

    clock = SimpleNamespace(monotonic=lambda: time.monotonic() + sum(leaps), sleep=time.sleep)
    monkeypatch.setattr("pipeline.mpi.launch.time", clock)
    with pytest.raises(RankFailure, match=r"Rank 1 on .* hangs") as failure:
        start("misbehave", tmp_path, {"how": "freeze"}, on_message=leap_once_frozen)
    assert str(tmp_path / "rank-1.log") in str(failure.value) and len(leaps) >= 7
    wait_until_ended(tmp_path)


def test_our_own_errors_keep_their_type(tmp_path):
    with pytest.raises(InfeasibleError, match="at most 40 %"):
        start("misbehave", tmp_path, {"how": "infeasible"})


def test_a_launcher_of_another_mpi_is_noticed(tmp_path):
    lone = LauncherSettings(command=(shutil.which("sh"), "-c", 'shift 2; exec "$@"', "launcher"))
    with pytest.raises(Exception, match="2 ranks were started, but this one sees 1"):
        start("add_up", tmp_path, settings=lone.model_copy(update={"command": ("env", "UCX_TLS=self", *lone.command)}))


def test_a_launcher_that_fails_is_quoted(tmp_path):
    settings = LauncherSettings(command=(sys.executable, "-c", "raise SystemExit('no allocation')"))
    with pytest.raises(RankFailure, match=r"(?s)did not all start.*launcher\.log.*no allocation"):
        start("add_up", tmp_path, settings=settings)


def test_hosts_and_other_launchers_are_passed_through(tmp_path, monkeypatch):
    (tmp_path / "srun").touch(mode=0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    hosts = launcher_command(LauncherSettings(hosts=("a:2", "b:2"), arguments=("-iface", "ib0")), 4, tmp_path)
    assert Path(hosts[0]).name == "mpiexec" and hosts[1:7] == ["-host", "a:2,b:2", "-iface", "ib0", "-n", "4"]
    slurm = launcher_command(LauncherSettings(command=("srun", "--mpi=pmi2")), 8, tmp_path)
    assert slurm[:5] == [str(tmp_path / "srun"), "--mpi=pmi2", "-n", "8", sys.executable]
    with pytest.raises(InputError, match="aprun is not found"):
        launcher_command(LauncherSettings(command=("aprun",)), 2, tmp_path)
