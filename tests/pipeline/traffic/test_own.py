import numpy as np
import pytest

from pipeline.exports.tables import write_csv
from pipeline.traffic.settings import TrafficSettings, TreeSettings
from pipeline.traffic.step import make_scenarios, read_tree_csv
from scenarios.errors import InputError


def with_paths(tmp_path, text, source=None, **traffic):
    (tmp_path / "own.csv").write_text(text)
    settings = TrafficSettings(own_paths={"file": tmp_path / "own.csv", **(source or {})}, **traffic)
    return make_scenarios(settings, TreeSettings())


def with_tree(tmp_path, rows, **traffic):
    (tmp_path / "own.csv").write_text("node,parent,probability,traffic\n" + rows.replace(" ", "\n"))
    return make_scenarios(TrafficSettings(**traffic), TreeSettings(own={"file": tmp_path / "own.csv"}))


def assert_same(tree, other):
    assert tree.parent.tolist() == other.parent.tolist()
    for name in ("probability", "traffic", "stage_years"):
        assert getattr(tree, name) == pytest.approx(getattr(other, name))


@pytest.mark.parametrize(
    "text",
    [
        "path,now,next,later\nlow,1,2,3\nhigh,1,4,9\n",
        "0,1,2\n1,2,3\n1,4,9\n",
        ",0,1,2\n0,1,2,3\n1,1,4,9\n",
        "Scenario;2026;2027;2028\nlow;1,0;2,0;3,0\nhigh;1,0;4,0;9,0\n",
        "path,stage,traffic,note\na,2,3,x\nb,0,1,\na,0,1,\nb,2,9,\na,1,2,\nb,1,4,\n",
        "scenario,year,value,weight\na,2026,1,2\na,2027,2,2\na,2028,3,2\nb,2026,1,2\nb,2027,4,2\nb,2028,9,2\n",
    ],
)
def test_layouts_give_the_same_paths(tmp_path, text):
    made = with_paths(tmp_path, text)
    assert made.paths.traffic.tolist() == [[1, 2, 3], [1, 4, 9]]
    assert (made.paths.probability.tolist(), made.paths.stage_years.tolist()) == ([0.5, 0.5], [1, 1, 1])
    assert made.process is None


def test_paths_of_several_quantities(tmp_path):
    text = "path,stage,traffic,price\na,0,1,5\na,1,2,4\nb,0,1,5\nb,1,2,1\n"
    assert with_paths(tmp_path, text).tree.node_count == 2
    table = with_paths(tmp_path, text, {"quantities": ["price"]}).tables()["tree.csv"]
    assert sorted(table["price"]) == [1, 4, 5]
    assert with_paths(tmp_path, text.replace("traffic", "north")).quantities == ("traffic", "price")


def test_what_a_run_writes_can_be_given_back(tmp_path):
    made = make_scenarios(TrafficSettings(stage_years=[0.25, 0.25, 0.5, 1, 1], paths=60), TreeSettings())
    for name, table in made.tables().items():
        write_csv(table, tmp_path / name)
    assert_same(read_tree_csv(tmp_path), made.tree)
    assert_same(make_scenarios(TrafficSettings(), TreeSettings(own={"file": tmp_path / "tree.csv"})).tree, made.tree)
    own_paths = TrafficSettings(own_paths={"file": tmp_path / "paths.csv"})
    assert_same(make_scenarios(own_paths, TreeSettings()).tree, made.tree)


@pytest.mark.parametrize(
    "rows",
    [
        "0,-1,1,1 1,0,0.4,2 2,0,0.6,3 3,1,0.4,4 4,2,0.15,5 5,2,0.45,6",
        "c,low,1,4 d,high,0.25,5 now,,1,1 low,now,0.4,2 e,high,0.75,6 high,now,0.6,3",
        "1,0,1,1 2,1,0.4,2 3,1,0.6,3 4,2,0.4,4 5,3,0.15,5 6,3,0.45,6",
        "0,,1,1 1,0.0,0.4,2 2,0.0,0.6,3 3,1.0,0.4,4 4,2.0,0.15,5 5,2.0,0.45,6",
    ],
)
def test_ways_to_write_a_tree_give_the_same(tmp_path, rows):
    tree = with_tree(tmp_path, rows).tree
    assert (tree.parent.tolist(), tree.traffic.tolist()) == ([-1, 0, 0, 1, 2, 2], [1, 2, 3, 4, 5, 6])
    assert tree.probability == pytest.approx([1, 0.4, 0.6, 0.4, 0.15, 0.45])


def test_rounded_thirds_are_made_exact_and_a_stated_drift_starts_at_the_root(tmp_path):
    made = with_tree(tmp_path, "r,,1,7 a,r,0.333,1 b,r,0.333,2 c,r,0.333,3", drift=0.3)
    assert made.tree.probability[1:] == pytest.approx(np.full(3, 1 / 3), abs=1e-15)
    assert (made.process.initial, made.process.drift) == (7, 0.3)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("r,,1,1 a,r,0.5,2 b,r,0.4,3", "row 2: this node has probability 1, its children 0.9"),
        ("r,,1,1 a,r,0.5,2 b,r,0.5,3 c,a,0.5,4", "row 4: this node ends at stage 1"),
        ("r,,1,1 a,x,1,2", "row 3: the parent is not a node"),
        ("r,,1,1 s,,1,2", "one root"),
        ("r,,1,1 a,b,1,2 b,a,1,3", "rows 3, 4: these parents never lead to the root"),
        ("r,,1,1 a,r,1,0", "row 3: traffic is 0"),
    ],
)
def test_bad_trees_name_the_row(tmp_path, rows, words):
    with pytest.raises(InputError, match=words):
        with_tree(tmp_path, rows)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("path,stage,traffic\na,0,1\na,1,2\nb,0,1\n", "row 4: this path lacks"),
        ("path,stage,traffic\na,0,1\na,1,2\na,1,3\n", "rows 3, 4: these rows repeat"),
        ("path,a,b\nx,1,\ny,1,2\n", "row 2: b is missing"),
        ("path,probability,a,b\nx,0.5,1,2\ny,0.4,1,3\n", "add up to 0.9"),
        ("1.0,2.5,3.5\n1.0,4.5,9.5\n1.0,3.5,5.5\n", "has no header"),
        ("a,b\n1,2\n2,3\n", "first stage"),
    ],
)
def test_bad_paths_name_the_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        with_paths(tmp_path, text)


def test_the_study_and_the_file_must_agree_on_the_stages(tmp_path):
    with pytest.raises(InputError, match=r"2 stages, and \[traffic\] has 5"):
        with_paths(tmp_path, "a,b\n1,2\n1,3\n", stages=5)
