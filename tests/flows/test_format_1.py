"""What the first release stored must open for good. The fixtures are never made again."""

import shutil
from pathlib import Path

import pytest

from flows.cli import invoke
from pipeline.runs.record import open_run

FIXTURES = Path(__file__).parents[1] / "fixtures" / "format-1"
OPTIMUM = pytest.approx(485_240, abs=1)


@pytest.fixture
def run(tmp_path):
    """The run as found on another machine, where its original inputs do not exist."""
    return shutil.copytree(FIXTURES / "run", tmp_path / "run")


def test_the_run_verifies(run):
    assert invoke(["verify", run]) == 0
    assert open_run(run).summary["objective"] == OPTIMUM


def test_the_run_gets_its_report(run):
    assert invoke(["report", run]) == 0
    assert "<strong>485,240 EUR</strong>" in (run / "report.html").read_text(encoding="utf-8")


def test_the_run_is_replanned(run, tmp_path):
    history, out = tmp_path / "history.csv", tmp_path / "next"
    history.write_text((run / "inputs" / "3" / "history.csv").read_text() + "2026,3.5\n")
    news = ["--history", history, "--as-planned"]

    assert invoke(["replan", run, "--out", out, *news, "--direct", "--method", "search", "--gap", 0.05]) == 0

    assert open_run(out).study().horizon.standing_sites == ("S01",)
    assert invoke(["verify", out]) == 0


def test_the_instance_is_solved(tmp_path):
    assert invoke(["solve", FIXTURES / "instance.npz", "--out", tmp_path, "--method", "search", "--gap", 1e-6]) == 0
    assert open_run(tmp_path).summary["objective"] == OPTIMUM
    assert invoke(["verify", tmp_path]) == 0
