"""Real progressive hedging on two ranks, ended in mid-solve in each way that happens."""

import ipaddress
import os
import signal

import pytest

from flows.cli import invoke
from pipeline.runs.verify import verify_run
from tests.flows.processes import Command, with_startup_code, write_rollout
from tests.pipeline.kinds.finished import AMPLE_SECONDS, declared_summary

ENDLESS = ["--method", "ph", "--ranks", 2, "--gap", 0, "--set", f"solve.launcher.silence_limit={AMPLE_SECONDS}"]
# However soon a solve ends on this machine, its ranks are still at it when the test strikes.
HOLD_RANKS = """
import sys

if sys.orig_argv[1:5] == ["-P", "-u", "-m", "mpi4py"]:
    from pipeline.kinds.rollout import worker

    def hedge_and_stay(rank, hedge=worker.hedge):
        hedge(rank)
        rank.deadline.stop.wait()

    worker.hedge = hedge_and_stay
"""
NOTE_CONNECTIONS = """
import sys

def note(event, arguments):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        address = arguments[1] if event in ("socket.connect", "socket.sendto") else arguments
        if isinstance(address, tuple):
            host = address[0].decode() if isinstance(address[0], bytes) else address[0]
            with open({log!r}, "a") as log:
                print(host, file=log)
            if host != "127.0.0.1":
                raise PermissionError(host)

sys.addaudithook(note)
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_rollout(tmp_path_factory.mktemp("city"))


def endless_run(study, out, *flags, code="", variables=os.environ):
    variables = with_startup_code(out.parent, code + HOLD_RANKS, variables)
    return Command(["run", study, "--out", out, *flags, *ENDLESS], out.parent / "log", env=variables)


def wait_until_mid_solve(command, out):
    command.wait_for((out / "unfinished" / "checkpoint" / "weights.npz").exists, "PH's first weights")
    command.wait_for(lambda: verify_run(out).objective > 0, "a plan worth keeping")
    assert len(command.ranks()) == 2


def check_and_resume(study, out):
    kept = verify_run(out)
    assert not kept.violations and kept.objective > 0
    # The limit is meant to pass: what was kept must come back however little is done.
    assert invoke(["run", study, "--out", out, "--direct", "--resume", "--ranks", 2, "--time-limit", 1]) == 0
    resumed = declared_summary(out)
    assert resumed["objective"] >= kept.objective * (1 - 1e-9) and resumed["status"] != "interrupted"
    assert not verify_run(out).violations


def test_killing_a_rank(study, tmp_path):
    out = tmp_path / "out"
    with endless_run(study, out, "--direct") as command:
        wait_until_mid_solve(command, out)
        command.ranks()[1].kill()
        assert command.exit_status() == 1
    (log,) = out.rglob("rank-1.log")
    assert str(log) in command.output and "Traceback" not in command.output
    check_and_resume(study, out)


def test_killing_the_parent(study, tmp_path):
    out = tmp_path / "out"
    with endless_run(study, out, "--direct") as command:
        wait_until_mid_solve(command, out)
        command.process.kill()
        assert command.exit_status() == -signal.SIGKILL
    check_and_resume(study, out)


def test_ctrl_c_in_a_flow_that_connects_to_loopback_only(study, tmp_path):
    out, connections = tmp_path / "out", tmp_path / "connections"
    code = NOTE_CONNECTIONS.format(log=str(connections))
    # Prefect's telemetry is silent under CI, which would hide it from this test.
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("CI", "PREFECT", "DO_NOT"))}

    with endless_run(study, out, code=code, variables=variables | {"HOME": str(tmp_path)}) as command:
        wait_until_mid_solve(command, out)
        sockets = [link for process in command.descendants() for link in process.net_connections("inet")]
        os.killpg(command.process.pid, signal.SIGINT)
        assert command.exit_status() == 0

    assert declared_summary(out)["status"] == "interrupted" and "--resume" in command.output
    assert set(connections.read_text().split()) == {"127.0.0.1"}
    assert sockets and all(ipaddress.ip_address(link.laddr.ip).is_loopback for link in sockets)
    check_and_resume(study, out)
