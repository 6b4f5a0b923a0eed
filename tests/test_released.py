"""Programs written against a release keep working. Lines are only ever added to the list of released names."""

import importlib
import pickle
import pkgutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from scenarios.moves import Moves
from tests.released import broken

ROOT = Path(__file__).parents[1]
TABLE = tomllib.loads((ROOT / "scenarios" / "moves.toml").read_text())


def python(*arguments):
    return subprocess.run([sys.executable, *map(str, arguments)], cwd=ROOT, capture_output=True, text=True, check=True)


def test_every_released_name_flag_and_key_still_works():
    """In a process of its own, since some modules start MPI."""
    said = python("-m", "tests.released", ROOT / "tests" / "fixtures" / "released.txt").stdout
    assert [line for line in said.splitlines() if line.startswith("BROKEN")] == []


@pytest.mark.parametrize(
    "line",
    [
        "pipeline.never_was:load(path)",
        "pipeline.study:never_was(path)",
        "pipeline.study:load_study(overrides path)",
        "pipeline.study:load_study(path overrides= third=)",
        "pipeline.study:load_study(path= overrides=)",
        "pipeline.kind:Outcome.never_was",
        "flag run --never-was",
        "key rollout study solve.never_was",
    ],
)
def test_a_break_would_be_noticed(line):
    assert len(list(broken([line]))) == 1


def test_every_target_in_the_table_exists():
    targets = [new for old, new in TABLE.items() if "(" not in old and "." not in old.partition(":")[2]]
    python("-c", "import pkgutil, sys; [pkgutil.resolve_name(name) for name in sys.argv[1:]]", *targets)
    assert not [old for old in TABLE if ":" not in old and ROOT.joinpath(*old.split(".")).with_suffix(".py").exists()]


def test_our_own_code_uses_no_released_path():
    """Without the table, every module still imports."""
    program = "import scenarios.moves as m, tests; m.serve = lambda: None; import importlib, pkgutil\n"
    program += "for name in 'foresite flows pipeline models'.split():\n"
    program += "    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + '.'):\n"
    program += "        importlib.import_module(module.name); print(module.name)"
    assert "pipeline.kinds.rollout.steps" in python("-c", program).stdout


def test_a_program_of_the_first_release_runs(tmp_path):
    from pipeline.runs.execute import RunOptions, execute
    from pipeline.study import load_study

    from pipeline.report import write_report  # isort: skip

    study = load_study(ROOT / "examples/allocation/study.toml", {"solve.time_limit": 3600})
    finished = execute(study, RunOptions(tmp_path / "run"))
    assert finished.summary["objective"] == finished.outcome.objective > 0
    assert write_report(finished.folder).is_file()
    assert pickle.loads(b"cpipeline.kind\nOutcome\n.") is type(finished.outcome)


def test_the_four_step_outputs_keep_their_own_orders():
    from pipeline.node_yield.step import NodeYield
    from pipeline.rollout_backhaul.step import BackhaulResult

    from pipeline.runs.kind import StepOutput  # isort: skip

    output = StepOutput("summary", "tables", "headline", ())
    assert NodeYield("tables", "summary", "headline", ()) == output
    assert BackhaulResult("headline", "summary", "tables") == output
    assert BackhaulResult(headline="headline", details="summary", tables="tables") == output
    assert isinstance(output, BackhaulResult) and output.details == "summary"


@pytest.fixture
def town(tmp_path, monkeypatch):
    """A package `town` in which `old.py` became `new.py`, and `stay.py` lost a function to it."""
    (tmp_path / "town").mkdir()
    (tmp_path / "town/__init__.py").touch()
    (tmp_path / "town/stay.py").write_text("def scale(value, factor=2):\n    return value * factor\n")
    (tmp_path / "town/new.py").write_text("def add(left):\n    return left + 1\nclass Site:\n    height = 3\n")
    table = {
        "town.gone.old": "town.new",
        "town.gone.old:Site.tall": "height",
        "town.stay:plus": "town.new:add",
        "town.stay:scale(times)": "factor",
    }
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", [Moves(table), *sys.meta_path])
    yield
    for name in [name for name in sys.modules if name.partition(".")[0] == "town"]:
        del sys.modules[name]


def test_each_form_of_move(town):
    assert importlib.import_module("town.gone.old") is importlib.import_module("town.new")
    site = pkgutil.resolve_name("town.gone.old:Site")()
    site.tall += 1
    assert site.height == 4
    stay = importlib.import_module("town.stay")
    assert stay.plus(1) == 2 and stay.scale(2, times=3) == stay.scale(2, factor=3) == stay.scale(2, 3) == 6
    assert not hasattr(stay, "minus")
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("town.gone.other")


def test_a_moved_module_still_runs_as_a_program(town, tmp_path, capsys):
    import runpy

    (tmp_path / "town/new.py").write_text("print(__name__)")
    runpy.run_module("town.gone.old", run_name="__main__")
    assert capsys.readouterr().out == "__main__\n"
