import json
import shutil
import subprocess
import sys
import threading
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from flows.cli import invoke
from pipeline.exports.tables import read_csv, write_csv
from pipeline.runs.context import Observer
from pipeline.runs.verify import verify_run
from tests.pipeline.kinds.finished import AMPLE_SECONDS, AMPLE_TIME, declared_summary
from tests.pipeline.kinds.rollout.running import copy_of, run


def test_the_run_is_profitable_proved_and_verified(planned):
    summary, found = planned.summary, verify_run(planned.folder)
    assert summary["status"] == "optimal" and 0 < summary["objective"] <= summary["bound"] + 1e-6
    assert (summary["inputs"]["sites"], summary["inputs"]["population"]) == (8, 20_000)
    assert summary["plan"]["fewest_sites"] < summary["plan"]["most_sites"]
    assert found.violations == [] and found.objective == pytest.approx(summary["objective"], rel=1e-9)
    sizes = [row["variables"] for row in summary["presolve"]]
    assert sizes == sorted(sizes, reverse=True) and sizes[0] > sizes[1] > sizes[2]


def test_the_independent_checker_agrees(planned, shared):
    files = [planned.folder / "instance.npz", planned.folder / "plan.csv"]
    printed = subprocess.check_output([sys.executable, shared / "tools/check_plan.py", *files])
    assert float(printed) == pytest.approx(planned.summary["objective"], abs=0.01)


def test_the_tables_and_the_map_tell_one_story(planned):
    plan, nodes, scenarios, sites, loads = (
        read_csv(planned.folder / f"{name}.csv") for name in ("plan", "nodes", "scenarios", "sites", "site-loads")
    )
    value, ends = planned.summary["objective"], scenarios.groupby("scenario").last()
    assert nodes.probability @ (nodes.cash_flow / 1.2**nodes.year) == pytest.approx(value)
    assert ends.probability @ ends.cumulative_value == pytest.approx(value)
    assert np.bincount(plan.node, sites.capex[plan.site], len(nodes)) == pytest.approx(nodes.capex.to_numpy())
    assert np.bincount(plan.site, plan.probability, 8) == pytest.approx(sites.probability.to_numpy())
    assert (nodes.served * 20_000 * 0.25 * nodes.monthly_bill * 12).to_numpy() == pytest.approx(
        nodes.revenue.to_numpy()
    )
    assert np.bincount(loads.node, loads.mbps, len(nodes)) == pytest.approx(nodes.busy_hour_mbps.to_numpy(), abs=1e-4)
    assert loads.load.max() <= 0.6
    with np.load(planned.folder / "map.npz") as grid:
        for layer, column in (("covered", "coverage"), ("served", "served")):
            share = (grid[layer] * grid["residents"]).sum(axis=(1, 2)) / 100 / 20_000
            assert share == pytest.approx(nodes[column].to_numpy(), abs=0.005)
        row, column = (grid["north"] - sites.y_m) // grid["cell_m"], (sites.x_m - grid["west"]) // grid["cell_m"]
        assert (grid["covered"][-1][row.astype(int), column.astype(int)][sites.probability == 1] == 100).all()


def test_odd_site_names_and_existing_sites_reach_every_export(town, tmp_path):
    study = copy_of(town, tmp_path)
    names = ["007", "=1+1", "<b>Łódź</b>", "a,b", "NA", "1e3", "True", "[red]x"]
    table = pd.read_csv(study.with_name("sites.csv")).assign(site_id=names, existing=[1] * 3 + [0] * 5)
    table.to_csv(study.with_name("sites.csv"), index=False)
    folder = run(study, tmp_path / "run", {"economics.price_per_gb": 5000, "risk.weight": 0.5}).folder

    built = set(read_csv(folder / "plan.csv").site_id)
    assert built and built <= set(names[3:])
    features = json.loads((folder / "plan.geojson").read_text())["features"]
    places = {feature["properties"]["site_id"]: feature["geometry"]["coordinates"] for feature in features}
    assert set(places) == built | set(names[:3])
    given = table.set_index("site_id").loc[list(places), ["longitude", "latitude"]]
    assert np.array(list(places.values())) == pytest.approx(given.to_numpy())
    assert features[0]["properties"]["status"] == "existing"
    assert len(ElementTree.parse(folder / "plan.kml").findall(".//{*}Placemark")) == len(places)
    sheet = pd.read_excel(folder / "plan.xlsx", "Sites", dtype=str, keep_default_na=False)
    assert list(sheet.site_id) == names
    assert verify_run(folder).violations == []


@pytest.mark.parametrize(
    ("name", "damage", "complaint"),
    [
        ("plan.csv", lambda plan: plan.iloc[1:], "plan's value"),
        ("plan.csv", lambda plan: pd.concat([plan, plan.iloc[:1]]), "already stands"),
        ("plan.csv", lambda plan: plan.assign(node=0).drop_duplicates("site"), "build limit"),
        ("plan.csv", lambda plan: plan.assign(site=plan.site + 8), "no such node or site"),
        ("plan.csv", lambda plan: plan.assign(site_id="elsewhere"), "not elsewhere"),
        ("nodes.csv", lambda nodes: nodes.assign(coverage=1.0), "coverage"),
        ("tree.csv", lambda tree: tree.assign(traffic=2 * tree.traffic), "traffic"),
    ],
)
def test_verify_finds_a_changed_table(planned, tmp_path, name, damage, complaint):
    folder = shutil.copytree(planned.folder, tmp_path / "run")
    write_csv(damage(read_csv(folder / name)), folder / name)
    assert complaint in "\n".join(verify_run(folder).violations)


def test_verify_finds_a_changed_instance(planned, tmp_path):
    folder = shutil.copytree(planned.folder, tmp_path / "run")
    arrays = dict(np.load(folder / "instance.npz"))
    np.savez(folder / "instance.npz", **arrays | {"revenue": 1.01 * arrays["revenue"]})
    assert "instance.npz" in verify_run(folder).violations[0]


def test_only_radio_inputs_redo_the_radio_step(town, tmp_path, monkeypatch):
    monkeypatch.setenv("FORESITE_HOME", str(tmp_path / "home"))
    business = {
        "economics.price_per_gb": 150,
        "tree.nodes": 9,
        "upgrades.years": [2],
        "horizon.standing_sites": ["S01"],
    }
    cached = []
    for number, overrides in enumerate([{}, business, {"radio.tilt_deg": 6}]):
        record = json.loads((run(town, tmp_path / str(number), overrides).folder / "run.json").read_text())
        cached += [step["cached"] for step in record["steps"] if step["name"] == "radio"]
    assert cached == [False, True, False]


def test_a_plan_that_builds_nothing_is_an_ordinary_result(town, tmp_path):
    finished = run(town, tmp_path / "run", {"economics.price_per_gb": 0.01})
    assert finished.summary["objective"] == 0 and finished.summary["headline"][0] == "Build now: nothing."
    assert any("builds no site" in warning for warning in finished.summary["warnings"])
    assert verify_run(finished.folder).violations == []


def test_quarters_a_budget_and_mandatory_coverage_hold(town, tmp_path):
    overrides = {
        "traffic.stage_years": [0.25, 0.75, 1, 2],
        "limits.build_limit": 8,
        "limits.capex_budget": [500_000, 130_000],
        "coverage.mandatory_from_year": 1,
    }
    folder = run(town, tmp_path / "run", overrides).folder
    nodes = read_csv(folder / "nodes.csv")
    assert (nodes.capex <= np.array([125_000, 375_000, 130_000, 260_000])[nodes.stage] + 1e-6).all()
    assert (nodes.coverage[nodes.stage >= 2] >= 0.5).all() and verify_run(folder).violations == []


def test_an_unreachable_mandatory_coverage_has_status_3(town, tmp_path, capsys):
    rule = ["--set", "coverage.required=0.999", "--set", "coverage.mandatory_from_year=0"]
    assert invoke(["run", str(town), "--out", str(tmp_path / "run"), "--direct", *rule]) == 3
    assert "%" in capsys.readouterr().err


def test_a_stopped_run_keeps_a_plan_that_verifies(town, tmp_path):
    stop = threading.Event()

    class StopAfterSolve(Observer):
        def run_step(self, name, work):
            value = work()
            if name == "solve":
                stop.set()
            return value

    finished = run(town, tmp_path / "run", stop=stop, observer=StopAfterSolve())
    assert finished.summary["status"] == "interrupted" and "yield" not in finished.summary
    assert verify_run(finished.folder).violations == []


def test_hedging_the_plan_and_its_backhaul_on_saturating_traffic(town, tmp_path):
    hedged = {"solve.method": "ph", "solve.iterations": 2, "backhaul.iterations": 1, "economics.price_per_gb": 5000}
    more = {"traffic.saturation_mb": 500, "backhaul.time_limit": AMPLE_SECONDS, "backhaul.gap": 0.9}
    finished = run(town, tmp_path / "run", hedged | more)
    summary = finished.summary
    assert summary["ph"]["history"] and summary["backhaul"]["ph"]["history"]
    assert summary["scenarios"]["process"]["saturation"] == 500
    assert summary["status"] == "optimal" and verify_run(finished.folder).violations == []


def test_the_extensive_form_on_a_runs_own_tree_gives_its_value(planned, town, tmp_path):
    study = copy_of(town, tmp_path)
    study.write_text(study.read_text().replace("nodes = 12", ""))
    own = {"tree.own.file": str(planned.folder / "tree.csv"), "solve.method": "ef"}
    summary = run(study, tmp_path / "run", own).summary
    assert (summary["solver"], summary["scenarios"]["method"]) == ("highs", "own")
    assert summary["objective"] == pytest.approx(planned.summary["objective"], 2e-3)


def test_a_runs_own_paths_give_its_value(planned, town, tmp_path):
    study = copy_of(town, tmp_path)
    shutil.copy(planned.folder / "paths.csv", study.with_name("history.csv"))
    study.write_text(study.read_text().replace("traffic.history", "traffic.own_paths").replace("mb_per_unit = 1", ""))
    summary = run(study, tmp_path / "run").summary
    assert summary["scenarios"]["sampling"] == "own"
    assert summary["objective"] == pytest.approx(planned.summary["objective"])


def test_solving_the_stored_instance_gives_the_same_value(planned, tmp_path):
    out = tmp_path / "again"
    instance = planned.folder / "instance.npz"
    assert invoke(["solve", str(instance), "--out", str(out), "--method", "search", *AMPLE_TIME]) == 0
    assert declared_summary(out)["objective"] == pytest.approx(planned.summary["objective"], 6e-3)
    assert list(read_csv(out / "tree.csv")) == ["node", "parent", "stage", "probability", "traffic"]
    assert verify_run(out).violations == []
    write_csv(read_csv(out / "plan.csv").iloc[1:], out / "plan.csv")
    assert verify_run(out).violations
