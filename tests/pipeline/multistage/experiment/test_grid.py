import pytest

from pipeline.multistage.experiment.grid import parse_grid, plan_trials
from scenarios.errors import InputError


@pytest.fixture
def study(tmp_path):
    (tmp_path / "any.csv").touch()
    (tmp_path / "study.toml").write_text(
        'kind = "rollout"\nsites.file = "any.csv"\npopulation.file = "any.csv"\ntree.tolerance = 0.5\n'
        "coverage = { required = 0.5, mandatory_from_year = 2 }\n"
    )
    return tmp_path / "study.toml"


def test_values_are_toml_or_words():
    assert parse_grid(["a.b=1, 2.5,forward,unset", 'c.d=[1,2],[3],"x,y"']) == {
        "a.b": [1, 2.5, "forward", None],
        "c.d": [[1, 2], [3], "x,y"],
    }


def test_each_combination_has_its_study_and_keeps_its_name_in_a_larger_grid(study):
    trials = plan_trials(study, {"tree.nodes": [10, 20], "coverage.mandatory_from_year": [None, 0]}, {"solve.gap": 0.1})
    settings = [(trial.study.tree.nodes, trial.study.coverage.mandatory_from_year) for trial in trials]
    assert settings == [(10, None), (10, 0), (20, None), (20, 0)]
    assert (trials[0].study.solve.gap, trials[0].study.analysis.parts) == (0.1, ("out_of_sample",))
    larger = plan_trials(study, {"coverage.mandatory_from_year": [0, 1, None], "tree.nodes": [20, 10]}, {})
    assert {trial.name for trial in trials} < {trial.name for trial in larger}


def test_unset_gives_a_key_its_default(study):
    [trial] = plan_trials(study, {"coverage.required": [None], "coverage.mandatory_from_year": [None]}, {})
    assert trial.study.coverage.required == 0


def test_values_that_read_alike_get_folders_of_their_own(study):
    names = [trial.name for trial in plan_trials(study, {"economics.currency": ["../a", "..\\a"]}, {})]
    assert len(set(names)) == 2
    assert not any("/" in name or "\\" in name for name in names)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        ([], "something to vary"),
        (["tree.nodes"], "section.key=a,b,c"),
        (["tree.node=10"], "nodes"),
        (["tree.nodes=10,-1"], "tree.nodes"),
        (["tree.nodes=10", "tree.nodes=20"], "twice"),
        ([f"{key}.seed={','.join(map(str, range(200)))}" for key in ("traffic", "solve")], "40,000 runs"),
    ],
)
def test_a_bad_grid_is_refused_before_any_run(study, texts, words):
    with pytest.raises(InputError, match=words):
        plan_trials(study, parse_grid(texts), {})
