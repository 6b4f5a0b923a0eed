import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from flows.cli import invoke
from models.cdma.families import sparse_family
from pipeline.exports.tables import read_csv, write_csv
from pipeline.kinds.towers.inputs import read_inputs
from pipeline.readers.uplink import write_study
from pipeline.study.load import load_study
from tests.pipeline.kinds.finished import AMPLE_TIME, declared_summary

ROOT = Path(__file__).parents[4]
EXAMPLES = ROOT / "examples" / "towers"


def run(study, out, *flags):
    assert invoke(["run", str(study), "--out", str(out), "--direct", *AMPLE_TIME, *flags]) == 0
    assert invoke(["verify", str(out)]) == 0
    return declared_summary(out), read_csv(out / "towers.csv")


def test_the_example_keeps_existing_towers_at_no_cost(tmp_path):
    summary, towers = run(EXAMPLES / "study.toml", tmp_path)
    assert summary["status"] == "optimal" and summary["objective"] <= 19_826_160 <= summary["bound"] + 1
    assert towers["built"][towers["existing"]].tolist() == [True] * 3
    new = read_csv(EXAMPLES / "sites.csv")["cost"][towers["built"] & ~towers["existing"]]
    assert summary["objective"] == 42_820 * read_csv(tmp_path / "assignment.csv")["channels"].sum() - new.sum()


def test_capacity_uses_existing_towers_only(tmp_path):
    summary, towers = run(EXAMPLES / "capacity.toml", tmp_path, "--gap", "0.001")
    assert summary["cost"] == 0 and summary["channels"] == 275 and towers["built"].equals(towers["existing"])


@pytest.mark.parametrize("method", ["auto", "mip", "plain"])
def test_capacity_leaves_a_tower_idle_whose_limit_would_hold_others_back(tmp_path, method):
    (tmp_path / "sites.csv").write_text("site_id\nwest\nmiddle\neast\n")
    (tmp_path / "points.csv").write_text("point_id,demand\nw,9\ne,9\n")
    (tmp_path / "path_loss.csv").write_text(
        "site_id,point_id,loss_db\nwest,w,90\neast,e,90\nmiddle,w,91\nmiddle,e,91\n"
    )
    tables = "".join(f'[{name}]\nfile = "{name}.csv"\n' for name in ("sites", "points", "path_loss"))
    (tmp_path / "study.toml").write_text(f'kind = "towers"\n{tables}[model]\nvariant = "capacity"\nsir_min = 0.125\n')
    summary, towers = run(tmp_path / "study.toml", tmp_path / "out", "--method", method)
    assert summary["channels"] == 18 and towers["built"].tolist() == [True, False, True]


def test_expansion_keeps_its_budget(tmp_path):
    summary, _ = run(EXAMPLES / "expansion.toml", tmp_path)
    assert 0 < summary["cost"] <= 500_000 and 11_775_500 < summary["objective"] < 19_826_160


def test_uncertain_demand_calls_for_more_towers(tmp_path):
    summary, towers = run(EXAMPLES / "uncertain.toml", tmp_path, "--gap", "0.0001")
    assert summary["status"] == "optimal" and summary["objective"] == pytest.approx(17_331_378, rel=2e-4)
    assert towers["built"].sum() > 8  # What certain demand calls for.


def test_unreachable_coverage_exits_with_three(tmp_path, capsys):
    study = write_study(tmp_path, sparse_family(0, 5, 30, towers_in_reach=0.5), "towers", min_coverage=0.9)
    assert invoke(["run", str(study), "--out", str(tmp_path / "out"), "--direct"]) == 3
    assert "At most" in "".join(capsys.readouterr())


def test_part_of_a_channel_is_refused_unless_demand_is_uncertain(tmp_path, capsys):
    shutil.copytree(EXAMPLES, tmp_path, dirs_exist_ok=True)
    with (tmp_path / "points.csv").open("a") as points:
        points.write("half,10,10,2.5\n")
    assert invoke(["check", str(tmp_path / "study.toml")]) == 2
    assert "row 72" in "".join(capsys.readouterr())
    assert invoke(["check", str(tmp_path / "uncertain.toml")]) == 0


def test_verify_finds_an_overloaded_tower_and_a_broken_budget(tmp_path, capsys):
    _, towers = run(EXAMPLES / "expansion.toml", tmp_path)
    points = read_csv(tmp_path / "assignment.csv")
    write_csv(points.assign(channels=points["demand"] * 3), tmp_path / "assignment.csv")
    write_csv(towers.assign(built=True), tmp_path / "towers.csv")
    assert invoke(["verify", str(tmp_path)]) != 0
    said = "".join(capsys.readouterr())
    assert "SIR limit of tower T" in said and "over the budget" in said and "more than its demand" in said


def test_verify_finds_a_bound_that_the_plan_beats(tmp_path, capsys):
    summary, _ = run(EXAMPLES / "expansion.toml", tmp_path)
    (tmp_path / "summary.json").write_text(json.dumps(summary | {"bound": summary["objective"] / 2, "gap": 0.5}))
    assert invoke(["verify", str(tmp_path)]) != 0
    assert "beats" in "".join(capsys.readouterr())


def test_the_guide_generates_the_family_exactly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/guides/towers.md").read_text(), re.DOTALL)[1], {})
    problem, expected = read_inputs(load_study(tmp_path / "sparse" / "study.toml")).problem, sparse_family(1)
    assert np.array_equal(problem.uplink.loss_db, expected.uplink.loss_db)
    assert np.array_equal(problem.reach, expected.uplink.reach) and problem.min_coverage == 0.25
