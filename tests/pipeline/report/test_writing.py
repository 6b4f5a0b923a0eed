"""The report as a step and as a command, and its numbers."""

import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.cli import invoke
from pipeline.report import charts, figures
from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.verify import verify_run
from pipeline.study.load import load_study

ROOT = Path(__file__).parents[3]
STUDY = ROOT / "examples/allocation/study.toml"


@pytest.fixture
def folder(tmp_path):
    return execute(load_study(STUDY), RunOptions(tmp_path / "run")).folder


def test_the_command_makes_the_same_report_from_a_moved_folder(folder, tmp_path):
    first, moved = (folder / "report.html").read_bytes(), shutil.move(folder, tmp_path / "moved")
    (moved / "report.html").unlink()
    shutil.rmtree(moved / "inputs")
    assert invoke(["report", str(moved)]) == 0
    assert (moved / "report.html").read_bytes() == first


def test_the_guides_commands(tmp_path, monkeypatch):
    guide = (ROOT / "docs/guides/report.md").read_text(encoding="utf-8")
    (commands,), (code,) = (re.findall(rf"```{language}\n(.*?)```", guide, re.DOTALL) for language in ("sh", "python"))
    shutil.copytree(STUDY.parent, tmp_path / "examples/allocation")
    monkeypatch.chdir(tmp_path)
    assert [invoke(shlex.split(line, comments=True)[1:]) for line in commands.splitlines()] == [0, 0]
    names = {}
    exec(code, names)
    assert names["path"] == tmp_path / "result/report.html"


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("towers.csv", None, "towers.csv"),
        ("towers.csv", "site_id,load\nT1,1\n", "lacks the column or key 'price'"),
        ("summary.json", "{", "summary.json cannot be read"),
    ],
)
def test_a_damaged_folder_is_named_and_keeps_its_report(folder, capsys, name, content, told):
    before = (folder / "report.html").read_bytes()
    (folder / name).unlink()
    if content:
        (folder / name).write_text(content)
    assert invoke(["report", str(folder)]) == 2
    assert told in " ".join(capsys.readouterr().err.split())
    assert (folder / "report.html").read_bytes() == before


def failing_with(error):
    def write_report(folder):
        raise error

    return write_report


def test_a_failure_to_draw_only_warns_and_leaves_no_older_report(folder, monkeypatch):
    monkeypatch.setattr("pipeline.runs.report.write_report", failing_with(ZeroDivisionError("no scale")))
    run = execute(load_study(STUDY), RunOptions(folder, overwrite=True))
    assert "no scale" in run.summary["warnings"][-1]
    assert json.loads((folder / "summary.json").read_text()) == run.summary
    assert not (folder / "report.html").exists() and not verify_run(folder).violations


def test_an_interrupt_while_drawing_keeps_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr("pipeline.runs.report.write_report", failing_with(KeyboardInterrupt()))
    with pytest.raises(KeyboardInterrupt):
        execute(load_study(STUDY), RunOptions(tmp_path))
    assert not verify_run(tmp_path).violations


def test_rounding_never_hides_a_chance():
    shares = (0, 1e-15, 0.001, 0.006, 0.5, 0.997, 1 - 1e-15, float("nan"))
    assert [figures.percent(share) for share in shares] == ["0%", "0%", "<1%", "1%", "50%", ">99%", "100%", "–"]
    assert [figures.reliability(share) for share in (0.9, 0.999925, 1)] == ["90.0%", "99.99250%", "100%"]


def test_amounts():
    written = [figures.amount(value, "EUR") for value in (-0.0, 12.345, 99.97, -270_000, 5_056_064, 2.5e9)]
    assert written == ["0 EUR", "12.3 EUR", "100 EUR", "-270,000 EUR", "5.06 million EUR", "2.50 billion EUR"]


@given(st.lists(st.integers(-(10**9), 10**9), min_size=1), st.sampled_from([1e-6, 0.1, 1, 1e3]))
def test_a_histogram_counts_every_value_in_a_bin_that_holds_it(counts, unit):
    values = np.array(counts) * unit
    edges = charts.round_edges(values)
    place, slack = charts.bin_of(values, edges), 1e-6 * (edges[1] - edges[0])
    assert len(edges) <= 23 and (edges[place] - slack <= values).all() and (values <= edges[place + 1] + slack).all()
    assert sum(charts.histogram(values, edges, "", "")["y"]) == len(values)
