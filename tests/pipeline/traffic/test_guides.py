"""The examples of the guides on trees, analysis and experiments."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest

from flows.cli import invoke
from pipeline.kinds.rollout.demo import write_demo
from pipeline.multistage.analysis.settings import AnalysisSettings

GUIDES = Path(__file__).resolve().parents[3] / "docs/guides"


def blocks(guide, language):
    found = re.findall(rf"```{language}\n(.*?)```", (GUIDES / f"{guide}.md").read_text(), re.DOTALL)
    assert found
    return found


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FORESITE_HOME", str(tmp_path / "home"))


def test_the_python_examples_run():
    for code in blocks("trees-in-python", "python"):
        exec(code, {})
    assert Path("tree.png").exists()


def test_the_study_examples_are_accepted():
    for name, text in zip(("history", "paths", "tree"), blocks("scenario-trees", "csv"), strict=True):
        Path(f"{name}.csv").write_text(text)
    for text in blocks("scenario-trees", "toml"):
        Path("study.toml").write_text(text)
        assert invoke(["tree", "study.toml", "--out", "out", "--overwrite"]) == 0
    assert AnalysisSettings(**tomllib.loads(blocks("analysis", "toml")[0])["analysis"]).enabled


@pytest.mark.parametrize("guide", ["scenario-trees", "analysis", "experiments"])
def test_the_commands_run(guide, tmp_path):
    write_demo(tmp_path, sites=5).write_text(
        'kind = "rollout"\nsites.file = "sites.csv"\npopulation = { file = "population.tif", pixel_m = 200 }\n'
        'traffic = { stages = 3, initial_mb = 100 }\nsolve.method = "search"\n'
    )
    for line in "".join(blocks(guide, "sh")).splitlines():
        assert invoke(shlex.split(line)[1:]) == 0
