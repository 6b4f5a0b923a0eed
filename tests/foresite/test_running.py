"""Studies as dictionaries, options as keywords, and errors as exceptions."""

import copy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import foresite
from flows.cli import invoke
from flows.reference import make_app
from foresite.options import Options
from pipeline.runs import record
from pipeline.runs.home import frames_folder
from tests.pipeline.kinds.finished import declared_summary

EXAMPLES = Path(__file__).parents[2] / "examples"


def changed(study, table, **keys):
    return study | {table: study.get(table, {}) | keys}


def test_frames_give_the_plan_of_the_same_tables_in_files(town, planned, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    study = copy.deepcopy(town)
    for name in ("sites", "population"):
        study[name]["file"].to_csv(f"{name}.csv", index=False)
        study[name]["file"] = Path(f"{name}.csv")
    from_files = foresite.run(study, "run")
    assert from_files.objective == planned.objective > 0 and from_files.plan.equals(planned.plan)
    assert list(planned.sites["site_id"]) == list(town["sites"]["file"]["site_id"])
    assert capfd.readouterr() == ("", "")
    assert "plan_phase" in declared_summary(planned.folder)


@pytest.mark.parametrize(
    "reshape",
    [
        lambda sites: sites.set_index("site_id"),
        lambda sites: sites.set_index("site_id", drop=False),
        lambda sites: sites.set_axis([9, 7, 7, 3, 1]),
        lambda sites: sites.convert_dtypes().assign(height_m=pd.NA),
        lambda sites: sites.astype({"site_id": "category", "x": np.float32, "y": object}),
        lambda sites: sites.assign(note=[1, "two", None, 4.5, pd.Timestamp("2020")], azimuths=[[0, 120, 240]] * 5),
        lambda sites: sites.rename(columns={"site_id": "Site ID", "x": "Easting", "y": "Northing"}),
    ],
)
def test_a_frame_is_read_however_it_was_made(town, reshape):
    from pipeline.kinds.rollout.inputs import read_inputs

    frame = reshape(town["sites"]["file"])
    before = frame.copy()
    studies = town, changed(town, "sites", file=frame)
    plain, other = (read_inputs(foresite.load_study(study)).network for study in studies)
    assert other.site_id == plain.site_id and np.allclose(other.site_x, plain.site_x)
    assert np.array_equal(other.cells.azimuth_deg, plain.cells.azimuth_deg) and frame.equals(before)


def test_any_table_of_any_kind_may_be_a_frame():
    tables = {name: pd.read_csv(EXAMPLES / "backhaul" / f"{name}.csv") for name in ("nodes", "links", "demands")}
    study = {"kind": "backhaul", "network": tables, "model": {"reliability": np.float64(0.9998)}}
    options = {"gap": 0, "time_limit": 3600}
    from_file = foresite.run(EXAMPLES / "backhaul" / "study.toml", **options)
    assert foresite.run(study, **options).objective == from_file.objective


def test_a_run_keeps_its_frames_however_large(town, tmp_path, monkeypatch):
    monkeypatch.setenv("FORESITE_HOME", str(tmp_path / "home"))
    monkeypatch.setattr(record, "MAX_COPIED_BYTES", 0)
    run = foresite.run(town, tmp_path / "run")
    shutil.rmtree(frames_folder())
    assert run.verify().ok


def test_the_same_frames_resume_and_other_ones_do_not(town, tmp_path):
    first = foresite.run(town, tmp_path)
    assert foresite.run(copy.deepcopy(town), tmp_path, resume=True).objective == first.objective
    with pytest.raises(foresite.InputError, match=r"sites\.file changed since"):
        foresite.run(changed(town, "sites", file=town["sites"]["file"][:4]), tmp_path, resume=True)


def test_options_are_the_flags(town):
    import typer

    flags = {
        flag for each in typer.main.get_command(make_app(["run", "check"])).commands["run"].params for flag in each.opts
    }
    assert {f"--{name.replace('_', '-')}" for name in Options.__annotations__} ^ flags == {
        "--verbose",
        "--out",
        "study",
    }
    sets = ["limits.build_limit=1", "analysis.parts=['clairvoyant']"]
    run = foresite.run(foresite.load_study(town), seed=3, gap=0.5, analyse=True, no_cache=True, set=sets)
    assert (run.study.solve.seed, run.study.solve.gap, run.nodes["built"].max()) == (3, 0.5, 1)
    assert run.summary.analysis.evpi.high >= 0 and run.summary.analysis.vss is None


@pytest.mark.parametrize(
    ("study", "options", "words"),
    [
        (lambda town: town, {"timelimit": 5}, "Did you mean time_limit?"),
        (lambda town: town, {"retries": 1}, "--retries needs Prefect"),
        (lambda town: town, {"resume": True}, "Give it as out"),
        (lambda town: town, {"method": "best"}, "solve.method should be 'ph', 'search' or 'ef'"),
        (lambda town: 7, {}, "not int"),
        (lambda town: town["sites"]["file"], {}, "A study is a dictionary"),
        (lambda town: changed(town, "tree", node=3), {}, "tree.node is not a known key. Did you mean nodes?"),
        (lambda town: changed(town, "sites", file=town["sites"]["file"][["x", "x"]]), {}, "two columns called 'x'"),
        (
            lambda town: changed(town, "sites", file=town["sites"]["file"].assign(height_m=[30, 30, "tall", 30, 30])),
            {},
            "The DataFrame for sites, row 3",
        ),
    ],
)
def test_bad_input_is_an_exception_with_place_and_remedy(town, study, options, words):
    with pytest.raises(foresite.InputError) as raised:
        foresite.run(study(town), **options)
    assert words in str(raised.value)


def test_errors_have_the_command_lines_messages(town, tmp_path, capsys):
    study = tmp_path / "study.toml"
    study.write_text('kind = "towers"\n[sites]\nfile = "nowhere.csv"\n[points]\nfile = "nowhere.csv"\n')
    with pytest.raises(foresite.InputError) as raised:
        foresite.run(study)
    assert invoke(["run", study, "--out", tmp_path / "out"]) == 2
    assert capsys.readouterr().err == f"Error: {raised.value}\n"
    impossible = {"coverage.required": 1, "coverage.mandatory_from_year": 0, "limits.build_limit": 1}
    with pytest.raises(foresite.InfeasibleError, match="the most that can be covered"):
        foresite.run(town, set=impossible)


def test_warnings_are_pythons_and_progress_is_on_request(town, capsys):
    with pytest.warns(foresite.ForesiteWarning, match="builds no site") as caught:
        foresite.run(town, set={"economics.price_per_gb": 0})
    assert caught[0].filename == __file__
    foresite.run(town, verbose=True)
    assert "solve: done" in capsys.readouterr().err


def test_an_instance_is_solved_to_the_same_value(planned):
    again = foresite.solve(planned.folder / "instance.npz", method="search", gap=0, time_limit=3600)
    assert again.objective == pytest.approx(planned.objective) and again.verify().ok
    assert foresite.check(again.study) == ["Instance: 5 sites on a tree of 7 nodes."]


def test_replanning_takes_frames(planned):
    built = pd.DataFrame({"site_id": ["007"]})
    later = foresite.replan(planned, built=built, years=1, traffic=100)
    assert later.summary.replan.traffic == pytest.approx(100) and later.summary.elapsed_years == 1
    assert list(later.sites.query("status == 'existing'")["site_id"]) == ["007"] and later.verify().ok
    assert "replan" in declared_summary(later.folder)


def test_a_tree_alone_is_the_runs_tree(town, planned):
    assert np.allclose(foresite.make_tree(town).tree.traffic, planned.tree["traffic"])
    assert len(foresite.make_tree(town, set={"tree.scenarios": 5}).tree.leaves) == 5


def test_an_experiment_returns_its_table_and_runs(town, planned):
    found = foresite.experiment(town, vary={"tree.nodes": np.array([4, 7])}, set={"analysis.paths": 50})
    assert list(found.table["nodes"]) == [4, 7] and found.table["out_of_sample"].notna().all()
    assert found.runs[found.table["run"][1]].objective == planned.objective
    assert len(found.plot().axes) == 2 and "<table" in found._repr_html_()
    with pytest.raises(foresite.InputError, match="a list of values"):
        foresite.experiment(town, vary={"tree.method": "forward"})


OWN_FLOW = """
import asyncio, sys
from prefect import flow, get_run_logger
from prefect.client.orchestration import get_client
import foresite

@flow(name="mine")
def mine():
    objective = foresite.run_flow(sys.argv[1], retries=1).objective
    get_run_logger().info("my own log line")
    return objective

async def as_in_a_notebook():
    with foresite.prefect_session():
        print(mine())
        with get_client(sync_client=True) as client:
            runs = {client.read_flow(run.flow_id).name: run for run in client.read_flow_runs()}
            print(sorted((name, bool(run.parent_task_run_id), run.state_name) for name, run in runs.items()))

asyncio.run(as_in_a_notebook())
"""


def test_a_users_own_flow_calls_ours_as_a_subflow_in_an_event_loop(tmp_path, monkeypatch):
    study = EXAMPLES / "allocation" / "study.toml"
    for name, value in {"FORESITE_HOME": tmp_path, "PREFECT_HOME": tmp_path / "prefect", "DO_NOT_TRACK": 1}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    (tmp_path / "mine.py").write_text(OWN_FLOW)
    done = subprocess.run([sys.executable, "mine.py", study], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    objective, runs = done.stdout.splitlines()
    assert float(objective) == pytest.approx(foresite.run(study).objective)
    assert runs == str([("foresite-allocation", True, "Completed"), ("mine", False, "Completed")])
    assert "my own log line" in done.stderr and "never awaited" not in done.stderr
