from pathlib import Path

import pytest
from scipy import stats

from flows.cli import invoke
from pipeline.exports.tables import read_csv, write_csv
from tests.pipeline.kinds.finished import AMPLE_TIME, declared_summary

EXAMPLE = Path(__file__).parents[4] / "examples" / "allocation" / "study.toml"


def run(study, out, *flags):
    assert invoke(["run", str(study), "--out", str(out), "--direct", *AMPLE_TIME, *flags]) == 0
    return declared_summary(out)


def two_islands(folder, points, model=""):
    """Two towers with room for ten channels each, which do not hear each other's point."""
    (folder / "sites.csv").write_text("site_id\n01\n=2\n")
    (folder / "points.csv").write_text(points)
    (folder / "path_loss.csv").write_text("site_id,point_id,loss_db\n01,a,100\n=2,b,100\n")
    tables = "".join(f'[{name}]\nfile = "{name}.csv"\n' for name in ("sites", "points", "path_loss"))
    (folder / "study.toml").write_text(f'kind = "allocation"\n{tables}[model]\nsir_min = {1 / 9}\n{model}')
    return folder / "study.toml"


def test_the_example_beats_the_deterministic_allocation_by_any_method(tmp_path):
    summary = run(EXAMPLE, tmp_path / "newton")
    assert summary["status"] == "optimal" and summary["objective"] == pytest.approx(21_488_358, abs=1)
    deterministic = summary["deterministic"]
    assert deterministic["expected_revenue"] < summary["objective"] < deterministic["promised_revenue"]
    for method in ("scaopt-a", "scaopt-b", "scaopt-c", "barrier"):
        other = run(EXAMPLE, tmp_path / method, "--method", method)
        assert deterministic["expected_revenue"] < other["objective"] <= summary["bound"]
        assert summary["objective"] <= other["bound"] < deterministic["promised_revenue"]
        assert other["status"] == "optimal" or method != "barrier"  # A step rule may stall short of the gap.
        assert invoke(["verify", str(tmp_path / method)]) == 0


def test_points_have_their_own_price_and_variability(tmp_path):
    points = "point_id,demand,revenue,cv,deviation\na,8,3,1,\nb,20,,,20\nfar,5,,,\n"
    summary = run(two_islands(tmp_path, points, "revenue = 2"), tmp_path / "out")
    assert summary["objective"] == pytest.approx(3 * 8 * stats.expon.cdf(10 / 8) + 2 * 20 * stats.expon.cdf(10 / 20))
    table = read_csv(tmp_path / "out" / "allocation.csv")
    assert table["site_id"].tolist() == ["01", "=2", ""] and table["cv"].tolist() == [1, 1, 0.25]
    assert table["market_price"][0] == pytest.approx(3 * stats.expon.sf(10 / 8), rel=1e-3)
    assert invoke(["verify", str(tmp_path / "out")]) == 0


def test_no_variability_gives_the_deterministic_allocation(tmp_path):
    summary = run(two_islands(tmp_path, "point_id,demand\na,8\nb,20\n", "cv = 0\nrevenue = 1"), tmp_path / "out")
    assert summary["objective"] == pytest.approx(18) == summary["bound"]
    assert invoke(["verify", str(tmp_path / "out")]) == 0


def test_likely_negative_demand_is_warned_of(tmp_path, capsys):
    study = two_islands(tmp_path, "point_id,demand\na,8\nb,20\n", 'distribution = "normal"\ncv = 2')
    assert invoke(["check", str(study)]) == 0
    assert "31%" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("points", "model", "named"),
    [
        ("point_id,demand\na,8\nb,2\n", "cv = -1", "model.cv"),
        ("point_id,demand,revenue\na,8,1\nb,2,-1\n", "", "row 3"),
        ("point_id,demand,deviation\na,8,1\nb,0,1\n", "", "b: the deviation"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, points, model, named):
    assert invoke(["check", str(two_islands(tmp_path, points, model))]) == 2
    assert named in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    ("file", "column", "change", "named"),
    [
        ("allocation.csv", "channels", lambda values: values * 1.001, "with room for"),
        ("allocation.csv", "channels", lambda values: values * 0.99, "objective"),
        ("allocation.csv", "site_id", lambda values: "T1", "best server"),
        ("allocation.csv", "point_id", lambda values: "M01", "each point_id"),
        ("towers.csv", "price", lambda values: values * 2, "prove"),
    ],
)
def test_verify_finds_what_was_changed(tmp_path, capsys, file, column, change, named):
    run(EXAMPLE, tmp_path)
    table = read_csv(tmp_path / file)
    write_csv(table.assign(**{column: change(table[column])}), tmp_path / file)
    capsys.readouterr()
    assert invoke(["verify", str(tmp_path)]) != 0
    assert named in "".join(capsys.readouterr())
