import numpy as np
import pandas as pd
import pytest

from flows.cli import invoke
from models.rollout.evaluate import evaluate
from pipeline.kinds.rollout.demo import write_demo
from pipeline.kinds.rollout.instance import load_instance
from pipeline.multistage.analysis.headline import headline
from pipeline.multistage.analysis.out_of_sample import fresh_paths
from pipeline.multistage.analysis.settings import AnalysisSettings
from pipeline.traffic.settings import TrafficSettings, TreeSettings
from pipeline.traffic.step import make_scenarios
from scenarios.errors import InputError
from tests.pipeline.kinds.finished import AMPLE_SECONDS, AMPLE_TIME, declared_summary

STUDY = f"""kind = "rollout"
sites.file = "sites.csv"
population = {{ file = "population.tif", pixel_m = 100 }}
traffic = {{ stages = 5, initial_mb = 10 }}
tree.nodes = 12
limits.build_limit = 2
solve.method = "search"
solve.time_limit = {AMPLE_SECONDS}
analysis.paths = 400
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    (study := write_demo(folder, sites=8)).write_text(STUDY)
    assert invoke(["run", str(study), "--out", str(folder / "run"), "--direct", "--no-cache", "--analyse"]) == 0
    return folder / "run"


def test_a_run_reports_every_figure_and_its_files_bear_them_out(run):
    summary, by_leaf = declared_summary(run), pd.read_csv(run / "analysis-scenarios.csv")
    analysis, problem = summary["analysis"], load_instance(run / "instance.npz")
    assert analysis["not_available"] == {}
    assert analysis["stochastic_plan"]["value"] == summary["objective"] > 0
    assert analysis["vss"]["value"] == pytest.approx(summary["objective"] - analysis["expected_traffic_plan"]["value"])
    assert by_leaf["probability"] @ by_leaf["clairvoyant"] == pytest.approx(analysis["clairvoyant"]["value"])
    plans = pd.read_csv(run / "analysis-plans.csv").groupby("plan")
    assert set(plans.groups) == {"expected_traffic_plan", "fixed_schedule", "rolling_horizon"}
    for name, rows in plans:
        built = np.zeros(problem.capex.shape, bool)
        built[rows["node"], rows["site"]] = True
        evaluation = evaluate(problem, problem.standing(built))
        assert (evaluation.objective, evaluation.violations) == (pytest.approx(analysis[name]["value"]), ())


def test_the_out_of_sample_figures_are_those_of_the_stored_paths(run):
    tried, paths = declared_summary(run)["analysis"]["out_of_sample"], pd.read_csv(run / "out-of-sample.csv")
    for name in ("stochastic_plan", "expected_traffic_plan"):
        figures = [tried[name][key]["value"] for key in ("mean", "loss_probability", "tail_mean")]
        assert figures == pytest.approx(
            [paths[name].mean(), (paths[name] < 0).mean(), paths[name].nsmallest(20).mean()]
        )
    shortfall = (paths["stochastic_plan"] - paths["expected_traffic_plan"]).mean()
    assert tried["expected_traffic_plan"]["shortfall"]["value"] == pytest.approx(shortfall)


def test_a_prepared_instance_gives_what_it_allows(run, tmp_path):
    flags = ["--method", "search", "--analyse", *AMPLE_TIME]
    assert invoke(["solve", str(run / "instance.npz"), "--out", str(tmp_path), *flags]) == 0
    analysis = declared_summary(tmp_path)["analysis"]
    assert set(analysis["not_available"]) == {"expected_traffic_plan", "rolling_horizon", "out_of_sample"}
    assert analysis["clairvoyant"]["value"] == pytest.approx(
        declared_summary(run)["analysis"]["clairvoyant"]["value"], 1e-3
    )


def test_fresh_paths_are_not_the_trees_and_do_not_depend_on_its_seed():
    first, second = (make_scenarios(TrafficSettings(seed=seed), TreeSettings()) for seed in (0, 1))
    fresh = fresh_paths(AnalysisSettings(), first).traffic
    assert not np.isin(fresh[:, 1:], [first.paths.traffic, second.paths.traffic]).any()
    assert (fresh == fresh_paths(AnalysisSettings(), second).traffic).all()


def test_own_test_paths_must_have_the_trees_stages(tmp_path):
    (tmp_path / "paths.csv").write_text("a,b,c\n1,2,3\n1,3,9\n")
    settings = AnalysisSettings(own_paths={"file": tmp_path / "paths.csv"})
    assert len(fresh_paths(settings, make_scenarios(TrafficSettings(stages=3), TreeSettings()))) == 2
    with pytest.raises(InputError, match="7 stages"):
        fresh_paths(settings, make_scenarios(TrafficSettings(), TreeSettings()))


def test_an_effect_within_the_gaps_is_not_stated():
    figure = {"value": 4321.0, "low": 0.0, "high": 9000.0, "share": 0.01, "distinct_from_zero": False, "proved": True}
    [hidden], [shown] = (
        headline({"evpi": figure}),
        headline({"evpi": figure | {"low": 1.0, "distinct_from_zero": True}}),
    )
    assert "4,321" not in hidden
    assert "9,000" in hidden
    assert "4,321" in shown
