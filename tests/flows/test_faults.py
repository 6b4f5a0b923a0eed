"""Real progressive hedging on two ranks, ended in mid-solve in each way that happens."""

import ipaddress
import os
import signal

import pytest

from flows.cli import invoke
from pipeline.runs.record import open_run
from pipeline.runs.verify import verify_run
from tests.flows.processes import Command, write_rollout

ENDLESS = ["--method", "ph", "--ranks", 2, "--gap", 0, "--time-limit", 900]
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


def wait_until_mid_solve(command, out):
    command.wait_for((out / "unfinished" / "checkpoint" / "weights.npz").exists, "PH's first weights")
    command.wait_for(lambda: verify_run(out).objective > 0, "a plan worth keeping")
    assert len(command.ranks()) == 2


def check_and_resume(study, out):
    kept = verify_run(out)
    assert not kept.violations and kept.objective > 0
    assert invoke(["run", study, "--out", out, "--direct", "--resume", "--ranks", 2, "--time-limit", 1]) == 0
    resumed = open_run(out).summary
    assert resumed["objective"] >= kept.objective * (1 - 1e-9) and resumed["status"] != "interrupted"
    assert not verify_run(out).violations


def test_killing_a_rank(study, tmp_path):
    out = tmp_path / "out"
    with Command(["run", study, "--out", out, "--direct", *ENDLESS], tmp_path / "log") as command:
        wait_until_mid_solve(command, out)
        command.ranks()[1].kill()
        assert command.exit_status() == 1
    (log,) = out.rglob("rank-1.log")
    assert str(log) in command.output and "Traceback" not in command.output
    check_and_resume(study, out)


def test_killing_the_parent(study, tmp_path):
    out = tmp_path / "out"
    with Command(["run", study, "--out", out, "--direct", *ENDLESS], tmp_path / "log") as command:
        wait_until_mid_solve(command, out)
        command.process.kill()
        assert command.exit_status() == -signal.SIGKILL
    check_and_resume(study, out)


def test_ctrl_c_in_a_flow_that_connects_to_loopback_only(study, tmp_path):
    out, connections = tmp_path / "out", tmp_path / "connections"
    (tmp_path / "sitecustomize.py").write_text(NOTE_CONNECTIONS.format(log=str(connections)))
    # Prefect's telemetry is silent under CI, which would hide it from this test.
    variables = {key: value for key, value in os.environ.items() if not key.startswith(("CI", "PREFECT", "DO_NOT"))}
    variables |= {"PYTHONPATH": str(tmp_path), "HOME": str(tmp_path)}

    with Command(["run", study, "--out", out, *ENDLESS], tmp_path / "log", env=variables) as command:
        wait_until_mid_solve(command, out)
        sockets = [link for process in command.descendants() for link in process.net_connections("inet")]
        os.killpg(command.process.pid, signal.SIGINT)
        assert command.exit_status() == 0

    assert open_run(out).summary["status"] == "interrupted" and "--resume" in command.output
    assert set(connections.read_text().split()) == {"127.0.0.1"}
    assert sockets and all(ipaddress.ip_address(link.laddr.ip).is_loopback for link in sockets)
    check_and_resume(study, out)
