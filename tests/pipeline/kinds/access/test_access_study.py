import importlib
import re
import shlex
import shutil
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest

from flows.cli import invoke
from models.access.budget import gamma_for
from models.access.generate import generate_network
from pipeline.exports.tables import read_csv, write_csv
from pipeline.kinds.access.from_rollout import group_pixels
from pipeline.kinds.access.generate import write_study
from pipeline.kinds.access.inputs import checked_inputs, read_inputs
from pipeline.kinds.access.verify import verify
from pipeline.kinds.rollout.demo import write_demo
from pipeline.kinds.rollout.inputs import read_inputs as read_rollout
from pipeline.runs.execute import RunOptions, execute
from pipeline.study.load import load_study, study_from_mapping
from scenarios.errors import InputError
from tests.models.access.tiny import brute_force
from tests.pipeline.kinds.finished import AMPLE_SECONDS, AMPLE_TIME, declared_summary

ROOT = Path(__file__).parents[4]
EXAMPLES = ROOT / "examples/access"
GUIDE = ROOT / "docs/guides/access.md"


def run(study, out, changes=None, **options):
    finished = execute(
        load_study(study, {"solve.time_limit": AMPLE_SECONDS} | (changes or {})), RunOptions(out), **options
    )
    declared_summary(finished.folder)
    return finished


@pytest.fixture
def small(tmp_path):
    """Two sites that hear each other's points, a point out of reach, and one that no site can carry."""
    (tmp_path / "sites.csv").write_text("site_id,cost\n007,900\n=B,\n")
    (tmp_path / "points.csv").write_text(
        "point_id,demand,deviation\n01,15000,9000\n02,15000,9000\n03,9000,9000\nfar,5,\nhuge,99000,0\n"
    )
    losses = {"007": {"01": 100, "02": 104, "03": 112, "huge": 90}, "=B": {"01": 125, "02": 110, "03": 100}}
    rows = "".join(f"{site},{point},{loss}\n" for site, own in losses.items() for point, loss in own.items())
    (tmp_path / "path_loss.csv").write_text("site_id,point_id,loss_db\n" + rows)
    tables = "".join(f'[{name}]\nfile = "{name}.csv"\n' for name in ("sites", "points", "path_loss"))
    (tmp_path / "study.toml").write_text(
        f'kind = "access"\n{tables}[model]\npenalty = 5000\n[solve]\ntime_limit = {AMPLE_SECONDS}\n'
    )
    return tmp_path / "study.toml"


@pytest.mark.parametrize("name", ["study", "interference", "bands", "nights"])
def test_examples_are_solved_and_verify(name, tmp_path):
    study, out = str(EXAMPLES / f"{name}.toml"), str(tmp_path / "run")
    assert invoke(["check", study]) == 0
    assert invoke(["run", study, "--out", out, "--direct", *AMPLE_TIME, "--set", "robustness.references=false"]) == 0
    assert invoke(["verify", out]) == 0
    summary = declared_summary(tmp_path / "run")
    assert (summary["status"], summary["method"]) == ("optimal", "search")
    assert {"x_m", "y_m", "worst_load"} <= set(read_csv(tmp_path / "run/plan.csv"))


def test_a_run_names_the_unserved_and_measures_robustness(small, tmp_path):
    finished = run(small, tmp_path / "run", {"model.gamma": 2})
    summary, unserved = finished.summary, read_csv(finished.folder / "unserved.csv")
    assert (summary["objective"], summary["bound"], summary["sites_built"]) == (14_900, 14_900, ["007", "=B"])
    assert dict(zip(unserved["point_id"], unserved["reason"], strict=True)) == {
        "far": "out of reach",
        "huge": "too much for any site",
    }
    assert summary["unserved"] == ["far", "huge"]
    assert any("far" in line and "huge" in line for line in summary["headline"])
    robustness = summary["robustness"]
    assert (robustness["nominal"]["objective"], robustness["sites_saved"]) == (10_900, 0)
    assert robustness["price_of_robustness"] == pytest.approx(4000 / 10_900)
    assert robustness["protection_uniform"] == robustness["protection_normal"] == 1
    assert len(read_csv(finished.folder / "snapshots.csv")) == 1000


def test_a_nominal_plan_saves_a_site_and_is_less_protected(small, tmp_path):
    robustness = run(small, tmp_path / "run").summary["robustness"]
    assert (robustness["price_of_robustness"], robustness["sites_saved"]) == (0, 1)
    assert 0.5 < robustness["protection_normal"] < robustness["protection_uniform"] < 0.95


def test_sleep_at_night(small, tmp_path):
    finished = run(small, tmp_path / "run", {"model.gamma": 2, "nights.demand_shares": [0.2, 0.6]})
    nights = finished.summary["nights"]
    assert finished.summary["objective"] == brute_force(
        read_inputs(load_study(finished.folder / "resolved-study.toml")).problem
    )
    assert nights["worst_night_saving"] == 1200 - 3000
    assert nights["gain_of_recovery"] == pytest.approx(1200 / 17_900)
    # Only the worst night counts, so =B may sleep or wake in the other.
    worst = read_csv(finished.folder / "nights.csv").iloc[1]
    assert (worst["saving"], worst["penalties"]) == (1200, 3000)
    ever_awake = read_csv(finished.folder / "night-sites.csv").groupby("site_id")["awake"].any()
    assert nights["asleep_every_night"] == ([] if ever_awake["=B"] else ["=B"])


@pytest.mark.parametrize("method", ["search", "compact", "price", "lagrangian"])
def test_every_method_brackets_the_optimum(small, tmp_path, method):
    changes = {"model.gamma": 2, "model.require_all_sites": method == "lagrangian", "solve.method": method}
    summary = run(small, tmp_path / "run", changes).summary
    assert summary["method"] == method and 0 < summary["bound"] <= 14_900 <= summary["objective"]


def test_a_plan_that_costs_nothing_has_a_summary(small, tmp_path):
    summary = run(small, tmp_path / "run", {"model.penalty": 0, "nights.saving_share": 0.5}).summary
    assert (summary["objective"], summary["sites_built"], summary["robustness"]["price_of_robustness"]) == (0, [], 0)


def test_sweep(small, tmp_path):
    assert invoke(["sweep", str(small), "--out", str(tmp_path / "run"), "--gammas", "2,0,1", "--direct"]) == 0
    declared_summary(tmp_path / "run")
    table = read_csv(tmp_path / "run/sweep.csv")
    problem = read_inputs(load_study(small)).problem
    assert list(table["objective"]) == [brute_force(problem.with_gamma(gamma)) for gamma in (0, 1, 2)]
    assert list(table["price_of_robustness"] > 0) == [False, False, True]
    assert (tmp_path / "run/sweep.png").read_bytes().startswith(b"\x89PNG")
    assert invoke(["verify", str(tmp_path / "run")]) == 0
    write_csv(table.assign(objective=table["objective"] - 1), tmp_path / "run/sweep.csv")
    assert invoke(["verify", str(tmp_path / "run")]) != 0


def test_comparison(small, tmp_path):
    assert invoke(["compare", str(small), "--out", str(tmp_path / "run"), "--set", "model.gamma=2", "--direct"]) == 0
    declared_summary(tmp_path / "run")
    table = read_csv(tmp_path / "run/comparison.csv").set_index("treatment")
    assert list(table.index) == ["none", "ratio", "sinr", "sinr-cover", "cqi", "iterative", "mitigation", "node"]
    optimum = brute_force(read_inputs(load_study(small, {"model.gamma": 2})).problem, "true")
    assert set(table["own_objective"][["cqi", "mitigation", "node"]]) == {optimum}
    assert table["own_objective"]["sinr"] < optimum <= table["repaired_objective"]["sinr"]
    assert invoke(["verify", str(tmp_path / "run")]) == 0


@pytest.mark.parametrize(
    ("file", "column", "row", "value", "message"),
    [
        ("assignment.csv", "site_id", 4, "007", "Site 007 is loaded beyond its bandwidth"),
        ("assignment.csv", "site_id", 3, "=B", r"without a usable link \(point far\)"),
        ("assignment.csv", "sinr_db", 0, 40.0, "misstates sinr_db"),
        ("plan.csv", "built", 1, False, "Site =B serves the point but is not on"),
        ("plan.csv", "worst_load", 0, 0.1, "misstates worst_load"),
        ("unserved.csv", "point_id", 0, "01", "does not list the unserved points"),
        ("night-sites.csv", "awake", 1, True, "gives up the point .* in night 1"),
    ],
)
def test_verify_finds_edits(small, tmp_path, file, column, row, value, message):
    changes = {"model.gamma": 2, "nights.demand_shares": [0.2], "robustness.references": False}
    folder = run(small, tmp_path / "run", changes | {"robustness.snapshots": 1}).folder
    assert not verify(load_study(small, changes), folder).violations
    table = read_csv(folder / file)
    table.loc[row, column] = value
    write_csv(table, folder / file)
    assert re.search(message, "\n".join(verify(load_study(small, changes), folder).violations))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.gamma": 1, "model.violation_probability": 0.01}, "keep one of them"),
        ({"model.gamma": -1}, "model.gamma"),
        ({"model.interference": "conflict"}, "needs the distances"),
        ({"model.usual_drop": 2}, "must exceed usual_drop"),
        ({"model.bands": [{"share": 1, "gamma": 1}] * 2}, "same share"),
        ({"radio.sinr_db": [0, 1]}, "2 levels"),
        ({"radio.sinr_db": [1, 0], "radio.bits_per_hz": [1, 2]}, "must both rise"),
        ({"solve.method": "lagrangian"}, "require_all_sites"),
        ({"solve.method": "price", "model.interference": "cqi"}, "does not solve"),
        ({"solve.solver": "nonesuch"}, "nonesuch"),
        ({"nights.saving_share": 0.2, "sweep.gammas": [1]}, "day alone"),
    ],
)
def test_bad_studies(small, changes, message):
    with pytest.raises(InputError, match=message):
        checked_inputs(load_study(small, changes))


def test_bad_commands(small, tmp_path):
    out = ["--out", str(tmp_path / "run")]
    assert invoke(["sweep", str(small), "--gammas", "1;2", "--direct", *out]) == 2
    assert invoke(["compare", str(small), "--treatments", "magic", "--direct", *out]) == 2
    assert invoke(["sweep", str(ROOT / "examples/power/study.toml"), "--direct", *out]) == 2
    assert invoke(["extract", str(run(small, tmp_path / "access").folder), "--node", "0", *out]) == 2


def test_optional_columns(small):
    small.with_name("sites.csv").write_text("site_id,power_dbm,cells,required\n007,40,3,yes\n=B,,,\n")
    rows = "01,10,,1/2\n02,20,7,3/4\n03,30,,5/6\nfar,1,,0/0\nhuge,1,,0/0\n"
    small.with_name("points.csv").write_text("point_id,demand,penalty,night_demand\n" + rows)
    changes = {"model.deviation_share": 0.5, "model.penalty_per_kbps": 2, "nights.saving_share": 0.5}
    problem = read_inputs(load_study(small, changes)).problem
    assert problem.received_mw[:, 0] == pytest.approx([1e-6, 10**-7.9])
    assert (list(problem.bandwidth_khz), list(problem.required)) == ([30_000, 10_000], [True, False])
    assert (list(problem.penalty[:2]), list(problem.deviation[:2])) == ([5020, 47], [5, 10])
    assert problem.nights.demand[:, :3].tolist() == [[1, 3, 5], [2, 4, 6]]
    assert any("no effect" in warning for warning in read_inputs(load_study(small)).warnings)
    small.with_name("points.csv").write_text("point_id,demand,penalty,night_demand\n" + rows.replace("3/4", "3"))
    with pytest.raises(InputError, match=r"fewer for .?02"):
        read_inputs(load_study(small, changes))


def test_required_sites_in_conflict_are_named():
    changes = {"model.require_all_sites": True, "model.interference": "conflict"}
    with pytest.raises(InputError, match="S01"):
        read_inputs(load_study(EXAMPLES / "study.toml", changes | {"model.conflict_distance_m": 5000}))


def test_generated_tables_read_back_and_gamma_follows_the_probability(tmp_path):
    study = write_study(tmp_path / "study", 5, 60, seed=3, extra_loss_db=10)
    study.write_text(study.read_text().replace("gamma = 8", "violation_probability = 0.01"))
    problem, direct = read_inputs(load_study(study)).problem, generate_network(5, 60, 3, 10).problem()
    assert (problem.clear_levels == direct.clear_levels).all()
    assert (problem.deviation == direct.deviation).all()
    assert list(problem.uncertainty.budgets[:, 0]) == [
        gamma_for(n, 0.01) for n in (direct.clear_levels > 0).sum(axis=1)
    ]


def test_an_interrupted_run_keeps_a_plan_and_resumes(small, tmp_path):
    stop = threading.Event()
    stop.set()
    first = run(small, tmp_path / "run", stop=stop)
    assert first.summary["status"] == "interrupted"
    assert invoke(["verify", str(first.folder)]) == 0
    resumed = execute(load_study(small), RunOptions(first.folder, resume=True)).summary
    assert (resumed["status"], resumed["objective"]) == ("optimal", 10_900)
    assert not any("checkpoint" in warning for warning in resumed["warnings"])


def test_pixels_are_grouped_once_each_and_evenly():
    random = np.random.default_rng(0)
    xy, residents = random.random((500, 2)), random.uniform(1, 2, 500)
    groups = group_pixels(xy, residents, 16)
    assert sorted(np.concatenate(groups)) == list(range(500))
    assert np.array([residents[group].sum() for group in groups]) == pytest.approx(residents.sum() / 16, rel=0.1)
    assert len(group_pixels(xy[:3], residents[:3], 10)) == 3


def test_a_study_from_a_rollout_node(tmp_path):
    town = write_demo(tmp_path / "town", sites=5)
    town.write_text(town.read_text().partition("[solve]")[0] + '[tree]\nnodes = 8\n[solve]\nmethod = "search"\n')
    folder = execute(load_study(town, {"solve.time_limit": AMPLE_SECONDS}), RunOptions(tmp_path / "rollout")).folder
    tree, builds = read_csv(folder / "tree.csv"), read_csv(folder / "plan.csv")
    node = ancestor = int(builds["node"].max())
    extract = ["extract", str(folder), "--points", "30", "--out", str(tmp_path / "node"), "--node"]
    assert invoke([*extract, "99"]) == 2
    assert invoke([*extract, str(node)]) == 0
    assert invoke([*extract, str(node)]) == 2

    path = set()
    while ancestor >= 0:
        path.add(ancestor)
        ancestor = tree["parent"][ancestor]
    inputs, rollout = read_inputs(load_study(tmp_path / "node/study.toml")), read_rollout(load_study(town))
    assert set(inputs.tables.site_id) == set(builds["site_id"][builds["node"].isin(path)])
    traffic_kbps = rollout.network.residents.sum() * tree["traffic"][node] * rollout.terms.kbps_per_mb
    assert inputs.problem.demand.sum() == pytest.approx(traffic_kbps)
    changes = {"solve.gap": 0.2, "robustness.references": False}
    assert inputs.problem.clear_levels.any(axis=1).all()
    assert invoke(["verify", str(run(tmp_path / "node/study.toml", tmp_path / "access", changes).folder)]) == 0


def test_the_guide_s_examples_run(tmp_path, monkeypatch):
    guide, base = GUIDE.read_text(encoding="utf-8"), tomllib.loads((EXAMPLES / "study.toml").read_text())
    for text in re.findall(r"```toml\n(.*?)```", guide, re.DOTALL):
        checked_inputs(study_from_mapping(base | tomllib.loads(text), EXAMPLES))
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], {})
    shutil.copytree(EXAMPLES, tmp_path / "examples/access")
    monkeypatch.chdir(tmp_path)
    commands = [shlex.split(line)[1:] for line in re.findall(r"^foresite (?:run|verify|sweep) .*", guide, re.MULTILINE)]
    assert len(commands) == 3
    for command in commands:
        assert invoke(command + ["--direct"] * (command[0] != "verify")) == 0


def test_the_mathematics_page_names_real_functions():
    names = re.findall(r"`([a-z_.]+)\.([A-Za-z_]+)`", (ROOT / "docs/mathematics/access.md").read_text(encoding="utf-8"))
    assert len(names) > 20
    for module, name in names:
        source = Path(importlib.import_module(f"models.access.{module}").__file__).read_text(encoding="utf-8")
        assert f"def {name}(" in source or f"class {name}" in source, (module, name)
