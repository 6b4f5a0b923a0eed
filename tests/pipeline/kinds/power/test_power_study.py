import re
import shutil
import threading
import tomllib
from pathlib import Path

import numpy as np
import pytest

from flows.cli import invoke
from models.power.generate import paper_network
from pipeline.exports.tables import read_csv, write_csv
from pipeline.kinds.power.generate import write_study
from pipeline.kinds.power.inputs import read_inputs
from pipeline.kinds.power.study import PowerModel
from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.verify import verify_run
from pipeline.study.load import load_study
from scenarios.errors import InputError
from tests.models.power.tiny import brute_force
from tests.pipeline.kinds.finished import AMPLE_SECONDS, AMPLE_TIME, declared_summary

ROOT = Path(__file__).parents[4]
EXAMPLES = ROOT / "examples/power"


def run(study, out, **overrides):
    changes = {f"solve.{key}": value for key, value in ({"time_limit": AMPLE_SECONDS} | overrides).items()}
    finished = execute(load_study(study, changes), RunOptions(out))
    declared_summary(finished.folder)
    return finished


def small_study(folder, model="levels_dbm = [20, 30]\nsir_min_db = 10"):
    (folder / "sites.csv").write_text("site_id,max_power_dbm\n007,\n=B,\nmute,0\n")
    (folder / "points.csv").write_text("point_id,demand\n01,5\n02,4\nbetween,2\nfar,9\n")
    (folder / "loss.csv").write_text(
        "site_id,point_id,loss_db\n007,01,105\n007,between,112\n=B,between,112\n=B,02,118\n007,02,135\n=B,far,140\n"
    )
    files = {"sites": "sites", "points": "points", "path_loss": "loss"}
    tables = "".join(f'[{table}]\nfile = "{name}.csv"\n' for table, name in files.items())
    (folder / "study.toml").write_text(f'kind = "power"\n{tables}[model]\n{model}\n')
    return folder / "study.toml"


@pytest.fixture(scope="module")
def wimax_run(tmp_path_factory):
    return run(EXAMPLES / "wimax.toml", tmp_path_factory.mktemp("wimax") / "run", local_search=False)


@pytest.fixture(scope="module")
def profiles_run(tmp_path_factory):
    """The only optimum covers 01 and 02, and each fits its channel on the faster profile alone."""
    folder = tmp_path_factory.mktemp("profiles")
    profiles = "[{sir_min_db = 10, bits_per_hz = 1}, {sir_min_db = 11, bits_per_hz = 4}]"
    model = f"levels_dbm = [20, 30]\nchannel_mhz = 1\nkbps_per_demand = 300\nprofiles = {profiles}"
    return run(small_study(folder, model), folder / "run")


@pytest.mark.parametrize("name", ["study", "dvbt"])
def test_examples_reach_the_optimum_and_verify(name, tmp_path):
    study = EXAMPLES / f"{name}.toml"
    assert invoke(["check", str(study)]) == 0
    assert invoke(["run", str(study), "--out", str(tmp_path / "run"), "--direct", *AMPLE_TIME]) == 0
    assert invoke(["verify", str(tmp_path / "run")]) == 0
    summary = declared_summary(tmp_path / "run")
    assert (summary["status"], summary["coverage_errors"]) == ("optimal", 0)
    assert summary["objective"] == brute_force(read_inputs(load_study(study)).problem)
    assert {"x_m", "y_m", "sir_db", "covered"} <= set(read_csv(tmp_path / "run/coverage.csv"))


def test_wimax_example_keeps_within_capacity(wimax_run):
    channels = read_csv(wimax_run.folder / "transmitters.csv")
    assert wimax_run.summary["status"] == "optimal" and not verify_run(wimax_run.folder).violations
    assert channels["load"].max() <= 1 and channels["revenue"].sum() == wimax_run.summary["objective"] == 201
    covered = read_csv(wimax_run.folder / "coverage.csv").query("covered")
    load = read_inputs(load_study(EXAMPLES / "wimax.toml")).problem.load
    assert channels["load"].sum() == pytest.approx(load[covered.index, covered["profile"].astype(int) - 1].sum())


@pytest.mark.parametrize("method", ["wplan", "pi", "dm", "dm-covers"])
def test_every_exact_method_on_a_case_worked_by_hand(method, tmp_path):
    # 02 needs =B at 30 dBm. Then 007 at 20 dBm serves 01, and leaves the point between them just under 10 dB.
    finished = run(small_study(tmp_path), tmp_path / "run", method=method)
    assert finished.summary["objective"] == 9
    assert not verify_run(finished.folder).violations
    assert any("mute" in warning for warning in finished.summary["warnings"])
    points = read_csv(finished.folder / "coverage.csv")
    assert points["state"].tolist() == ["covered", "covered", "low SIR", "out of reach"]
    assert points["site_id"].tolist()[:2] == ["007", "=B"]


def test_the_local_search_brackets_that_case(tmp_path):
    finished = run(small_study(tmp_path), tmp_path / "run", method="search")
    assert 0 < finished.summary["objective"] <= 9 <= finished.summary["bound"]
    assert not verify_run(finished.folder).violations


def test_continuous_powers_also_reach_the_point_between(tmp_path):
    finished = run(small_study(tmp_path), tmp_path / "run", method="bm")
    points = read_csv(finished.folder / "coverage.csv")
    assert points["claimed"].tolist() == [True, True, True, False] and finished.summary["claimed_revenue"] == 11
    # The solver may leave a point a hair under its threshold, and such a claim does not count.
    assert 11 - points["revenue"][points["coverage_error"]].sum() <= finished.summary["objective"] <= 11
    assert not verify_run(finished.folder).violations


def edited(finished, tmp_path, name, edit):
    folder = shutil.copytree(finished.folder, tmp_path / "copy")
    table = read_csv(folder / name)
    edit(table)
    write_csv(table, folder / name)
    return folder


def test_resume_starts_from_the_saved_plan(wimax_run, tmp_path):
    folder = shutil.copytree(wimax_run.folder, tmp_path / "copy")
    study, stop = load_study(EXAMPLES / "wimax.toml", {"solve.local_search": False}), threading.Event()
    stop.set()
    assert execute(study, RunOptions(tmp_path / "fresh"), stop=stop).summary["objective"] == 0
    resumed = execute(study, RunOptions(folder, resume=True), stop=stop)
    assert resumed.summary["objective"] == wimax_run.summary["objective"]
    (folder / "checkpoint/powers.npz").write_text("damaged")
    with pytest.raises(InputError, match="overwrite"):
        execute(study, RunOptions(folder, resume=True), stop=stop)


def claim(state):
    def edit(points):
        nearest = {"covered": True, "site_id": "007", "frequency": 1, "profile": 1}
        points.loc[points["state"] == state, list(nearest)] = list(nearest.values())

    return edit


def off_the_levels(channels):
    channels["power_dbm"] -= 0.001


def slowest_profile(points):
    points.loc[points["covered"], "profile"] = 1


def misstate_the_sir(points):
    points["sir_db"] += 1e-4


def drop_a_point(points):
    points.loc[points["covered"].idxmax(), ["covered", "site_id"]] = [False, ""]


@pytest.mark.parametrize(
    ("name", "edit", "complaint"),
    [
        ("coverage.csv", claim("low SIR"), "is claimed, but its SIR"),
        ("coverage.csv", slowest_profile, "fills frequency"),
        ("coverage.csv", misstate_the_sir, "is listed with an SIR"),
        ("coverage.csv", drop_a_point, "gives the objective"),
        ("transmitters.csv", off_the_levels, "which it may not"),
    ],
)
def test_verify_catches_an_edited_plan(profiles_run, tmp_path, name, edit, complaint):
    assert any(complaint in line for line in verify_run(edited(profiles_run, tmp_path, name, edit)).violations)


@pytest.mark.parametrize(("name", "column"), [("coverage.csv", "profile"), ("transmitters.csv", "frequency")])
def test_verify_names_a_damaged_table(wimax_run, tmp_path, name, column):
    with pytest.raises(InputError, match=name):
        verify_run(edited(wimax_run, tmp_path, name, lambda table: table.__setitem__(column, 9)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("levels_dbm = []", "levels_dbm"),
        ("guard_interval_us = 224", "positions"),
        ("guard_interval_us = 224\nfrequencies = 2", "one frequency"),
        ("sir_min_db = 3\nprofiles = [{sir_min_db = 3, bits_per_hz = 1}]", "remove one"),
        ("profiles = [{sir_min_db = 3, bits_per_hz = 2}, {sir_min_db = 9, bits_per_hz = 1}]", "no faster"),
        ('[solve]\nsolver = "none such"', "none such"),
    ],
)
def test_bad_input_names_its_remedy(model, message, tmp_path, capsys):
    assert invoke(["check", str(small_study(tmp_path, model))]) == 2
    assert message in " ".join("".join(capsys.readouterr()).split())


def test_a_study_in_which_nothing_can_be_covered(tmp_path):
    finished = run(small_study(tmp_path, "noise_dbm = -20"), tmp_path / "run")
    assert (finished.summary["objective"], finished.summary["status"]) == (0, "optimal")
    assert any("No point can be covered" in warning for warning in finished.summary["warnings"])
    assert not verify_run(finished.folder).violations


@pytest.mark.parametrize("name", ["S1", "R1", "DVB7"])
def test_a_generated_study_reads_back_as_the_same_problem(name, tmp_path):
    read, made = read_inputs(load_study(write_study(tmp_path, name, 3))).problem, paper_network(name, 3).problem
    for part in ("loss_db", "revenue", "levels_dbm", "sir_min_db", "top_level", "load", "arrival_us", "frequencies"):
        assert np.array_equal(getattr(read, part), getattr(made, part))
    with pytest.raises(InputError, match="in use"):
        write_study(tmp_path, name)


def test_the_guide_s_examples_run():
    guide = (ROOT / "docs/guides/power.md").read_text(encoding="utf-8")
    models = [PowerModel(**tomllib.loads(text)["model"]) for text in re.findall(r"```toml\n(.*?)```", guide, re.DOTALL)]
    assert [len(model.thresholds_db) for model in models] == [1, 2, 1]
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], {})
