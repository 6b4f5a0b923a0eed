import ipaddress
import shutil
import sys
from pathlib import Path

import psutil
import pytest

from models.solving import Deadline
from pipeline.mpi.command import launcher_command
from pipeline.mpi.guard import is_alive
from pipeline.mpi.launch import RankFailure, launch
from pipeline.mpi.settings import LauncherSettings
from scenarios.errors import InfeasibleError, InputError


@pytest.fixture(autouse=True)
def rank_programs(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    before = set(psutil.Process().children(recursive=True))
    yield
    assert not [child for child in psutil.Process().children(recursive=True) if child not in before]


def start(program, folder, job=None, ranks=2, deadline=None, **options):
    return launch(f"rank_programs:{program}", job or {}, folder, ranks, deadline or Deadline.after(300), **options)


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
    report = start("until_stopped", tmp_path, on_message=lambda rank, message: True, grace=120)
    assert report.results == ["stopped", "stopped"]


def test_ranks_that_ignore_a_stop_are_killed_and_their_logs_show_where(tmp_path):
    deadline, ranks = Deadline.after(300), []

    def stop_when_all_run(rank, message):
        ranks.append(psutil.Process(message["pid"]))
        if len(ranks) == 2:
            deadline.stop.set()

    report = start("misbehave", tmp_path, {"how": "sleep"}, deadline=deadline, on_message=stop_when_all_run, grace=0.2)

    assert report.overran and report.results == [None, None]
    assert not any(map(is_alive, ranks))
    assert "in misbehave" in report.logs[0].read_text()


@pytest.mark.parametrize(("how", "words"), [("raise", "KeyError"), ("die", "died"), ("freeze", "hangs")])
def test_a_failing_rank_ends_the_solve_with_its_log_named(tmp_path, how, words):
    settings = LauncherSettings(silence_limit=4 if how == "freeze" else 120)
    with pytest.raises(RankFailure, match=words) as failure:
        start("misbehave", tmp_path, {"how": how}, settings=settings)
    assert str(tmp_path / "rank-1.log") in str(failure.value)
    pids = [int((tmp_path / f"rank-{rank}.log").read_text().splitlines()[0].split()[-1]) for rank in range(2)]
    assert not any(psutil.pid_exists(pid) and is_alive(psutil.Process(pid)) for pid in pids)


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


def test_mpi_sppy_averages_over_uneven_trees(tmp_path):
    uneven = [-1, 0, 0, 0, 2, 1, 2, 4, 4], [1, 0.2, 0.5, 0.3, 0.4, 0.2, 0.1, 0.1, 0.3]
    fan = [-1, 0, 0, 0], [1, 0.5, 0.25, 0.25]

    report = start("hedge", tmp_path, {"trees": [uneven, fan]}, ranks=3)

    merged = [{int(n): mean for result in report.results for n, mean in result[k].items()} for k in range(2)]
    assert merged[0] == pytest.approx({0: 5.6, 1: 5, 2: 7.4, 3: 3, 4: 7.75, 5: 5, 6: 6})
    assert merged[1] == pytest.approx({0: 1.75})
