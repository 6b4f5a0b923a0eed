import itertools
import json
import os
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pandas as pd
import pytest

from flows.cli import invoke
from pipeline.kinds.rollout.demo import write_demo
from pipeline.multistage.experiment.grid import plan_trials
from pipeline.multistage.experiment.runs import STOP_FILE, Experiment
from pipeline.multistage.experiment.steps import run_experiment, run_in_turn
from tests.flows.processes import with_startup_code
from tests.pipeline.kinds.finished import AMPLE_SECONDS
from tests.pipeline.mpi.waiting import PATIENCE_SECONDS, wait_for

STUDY = f"""kind = "rollout"
sites.file = "sites.csv"
population = {{ file = "population.tif", pixel_m = 100 }}
traffic = {{ stages = 4, initial_mb = 30 }}
tree.nodes = 6
limits.build_limit = 2
solve.method = "search"
solve.time_limit = {AMPLE_SECONDS}
analysis.paths = 100
"""
# The second run waits for the request to stop, so that a third is always left to do.
HOLD_SECOND_RUN = f"""
import pathlib, sys, time

def hold(event, arguments):
    if event == "os.mkdir" and (run := pathlib.Path(str(arguments[0]))).parent.name == "runs" and not run.exists():
        while any(run.parent.glob("*/summary.json")) and not (run.parents[1] / {STOP_FILE!r}).exists():
            time.sleep(0.05)

sys.addaudithook(hold)
"""


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.setenv("FORESITE_HOME", str(tmp_path / "home"))
    (study := write_demo(tmp_path, sites=6)).write_text(STUDY)
    return study


def experiment(town, *arguments):
    return invoke(["experiment", str(town), "--out", str(town.parent / "out"), "--direct", *arguments])


def radio_was_cached(town):
    records = (json.loads(path.read_text()) for path in town.parent.glob("out/runs/*/run.json"))
    return sorted(step["cached"] for record in records for step in record["steps"] if step["name"] == "radio")


def test_a_grid_ends_in_a_table_and_a_plot_and_can_grow(town, capsys):
    out = town.parent / "out"
    assert experiment(town, "--vary", "tree.nodes=5", "--seeds", "2") == 0
    earlier = {path: path.stat().st_mtime_ns for path in out.glob("runs/*/summary.json")}
    assert experiment(town, "--vary", "tree.nodes=5,9", "--seeds", "2") == 2
    assert "--resume" in capsys.readouterr().err
    assert experiment(town, "--vary", "tree.nodes=5,9", "--seeds", "2", "--resume") == 0
    assert {path: path.stat().st_mtime_ns for path in earlier} == earlier
    assert radio_was_cached(town) == [False, True, True, True]

    table = pd.read_csv(out / "experiment.csv")
    assert table[["nodes", "traffic.seed"]].to_numpy().tolist() == [[5, 0], [5, 1], [9, 0], [9, 1]]
    last = json.loads((out / "runs" / table["run"][3] / "summary.json").read_text())
    assert table["in_sample"][3] == pytest.approx(last["objective"])
    tried = last["analysis"]["out_of_sample"]["stochastic_plan"]
    assert table["out_of_sample"][3] == pytest.approx(tried["mean"]["value"])
    assert table["in_sample_spread"][3] == pytest.approx(table["in_sample"][2:].std())
    assert (out / "stability.png").read_bytes().startswith(b"\x89PNG")

    assert experiment(town, "--vary", "tree.nodes=5,9", "--seeds", "2", "--resume", "--set", "traffic.drift=1") == 2
    assert "traffic.drift changed" in capsys.readouterr().err


def test_an_infeasible_setting_is_a_row_and_an_impossible_tree_stops_all(town):
    assert experiment(town, "--vary", "tree.nodes=5,2") == 2
    assert not (town.parent / "out").exists()
    rule = ["--set", "coverage.required=0.3", "--set", "coverage.mandatory_from_year=0"]
    assert experiment(town, "--vary", "limits.build_limit=0,6", *rule) == 0
    table = pd.read_csv(town.parent / "out/experiment.csv")
    assert (table["status"][0], table["in_sample"].notna().tolist()) == ("infeasible", [False, True])


def test_a_stop_keeps_what_is_finished(town):
    grid, stop = {"traffic.seed": [0, 1]}, threading.Event()
    planned = Experiment(grid, plan_trials(town, grid, {}), town.parent / "out", resume=True)

    def stopping(experiment, trials):
        for ended in run_in_turn(experiment, trials):
            stop.set()
            wait_for((experiment.out / STOP_FILE).exists, "the request to reach the runs")
            yield ended

    assert run_experiment(planned, stopping, stop).table["status"].tolist() == ["optimal", "stopped"]
    assert planned.pending() == planned.trials[1:]


def test_runs_on_dask_share_the_radio_step_and_end_in_order_on_ctrl_c(town, monkeypatch):
    pytest.importorskip("prefect_dask")
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    monkeypatch.setenv("PREFECT_HOME", str(town.parent / "prefect"))
    command = [Path(sys.executable).with_name("foresite"), "experiment", town, "--out", "out", "--seeds", "3"]
    options = {"cwd": town.parent, "env": with_startup_code(town.parent, HOLD_SECOND_RUN), "start_new_session": True}
    with subprocess.Popen([*command, "--workers", "1"], stderr=subprocess.PIPE, text=True, **options) as process:
        try:
            told = list(itertools.takewhile(lambda line: not line.startswith("Run 1 of"), process.stderr))
            os.killpg(process.pid, signal.SIGINT)
            told.append(process.communicate(timeout=PATIENCE_SECONDS)[1])
        finally:
            process.kill()
    assert "--resume makes them up" in told[-1], told
    assert "Traceback" not in told[-1]
    assert {"optimal", "stopped"} <= set(pd.read_csv(town.parent / "out/experiment.csv")["status"])
    assert set(radio_was_cached(town)) == {True}
