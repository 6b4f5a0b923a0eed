import shutil
from functools import partial

import numpy as np
import pytest

from flows.cli import invoke
from pipeline.exports.tables import read_csv
from pipeline.kinds.rollout.replan import follow
from pipeline.multistage.replanning.earlier import EarlierRun, carry_over
from pipeline.multistage.replanning.horizon import moved
from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.verify import verify_run
from pipeline.study.load import load_study
from tests.pipeline.kinds.finished import declared_summary
from tests.pipeline.kinds.rollout.running import copy_of, run


def replan(earlier, out, *flags):
    assert invoke(["replan", str(earlier), "--out", str(out), "--direct", *map(str, flags)]) == 0
    return declared_summary(out)


@pytest.fixture(scope="module")
def busy(town, tmp_path_factory):
    """A run that must build at the root."""
    return run(
        town,
        tmp_path_factory.mktemp("busy") / "run",
        {"economics.price_per_gb": 3000, "coverage.required": 0.9, "coverage.mandatory_from_year": 0},
    )


def test_with_no_news_nothing_changes(busy, tmp_path):
    summary = replan(busy.folder, tmp_path / "same")
    changes = summary["replan"]
    assert changes["next_step"] == {"kept": busy.summary["plan"]["build_now"], "added": [], "dropped": []}
    assert changes["years"] == 0 and changes["changed_inputs"] == []
    assert list(changes["value_changes"].values()) == pytest.approx([0] * 5, abs=1e-3)


def test_a_newer_history_and_a_missed_site(busy, town, tmp_path, capsys):
    built, missed = busy.summary["plan"]["build_now"]
    (tmp_path / "built.csv").write_text(f"site_id\n{built}\n")
    (tmp_path / "history.csv").write_text(town.with_name("history.csv").read_text() + "2026,12\n")
    out = tmp_path / "next"
    summary = replan(busy.folder, out, "--history", tmp_path / "history.csv", "--built", tmp_path / "built.csv")

    changes, root = summary["replan"], read_csv(out / "nodes.csv").iloc[0]
    assert (changes["years"], root.traffic, root.price_per_gb, root.upgrades) == (1, 12, 1200, 1)
    assert summary["scenarios"]["process"]["drift"] > changes["earlier_process"]["drift"]
    assert changes["missed_sites"] == [missed] and missed in capsys.readouterr().out
    assert built not in set(read_csv(out / "plan.csv").site_id)
    effects = changes["value_changes"]
    assert busy.summary["objective"] + sum(effects.values()) == pytest.approx(summary["objective"])
    spent = read_csv(busy.folder / "nodes.csv").cash_flow[0]
    assert busy.summary["objective"] + effects["time"] == pytest.approx(1.2 * (busy.summary["objective"] - spent))
    assert effects["outlook"] > 0 > effects["built"] and effects["replanning"] >= 0
    assert verify_run(out).violations == []

    later = replan(out, tmp_path / "later", "--years", 1, "--traffic", 30, "--as-planned")
    sites = read_csv(tmp_path / "later/sites.csv")
    assert set(sites.site_id[sites.status == "existing"]) == {built, *summary["plan"]["build_now"]}
    assert later["elapsed_years"] == 2 and later["replan"]["missed_sites"] == [] and later["replan"]["traffic"] == 30

    # The history catches up with the year that was told by hand, and passes it by one.
    with (tmp_path / "history.csv").open("a") as history:
        history.write("2027,31\n2028,70\n")
    last = replan(tmp_path / "later", tmp_path / "last")
    assert (last["elapsed_years"], last["replan"]["traffic"]) == (3, 70)


def test_a_scheduled_study_follows_a_history_in_any_unit(town, tmp_path):
    file = copy_of(town, tmp_path)
    file.write_text(file.read_text().replace("mb_per_unit = 1", "\n[traffic]\ninitial_mb = 4"))
    earlier = run(file, tmp_path / "first").folder
    with file.with_name("history.csv").open("a") as history:
        history.write("2026,3\n2027,10\n")
    study = moved(load_study(file), earlier)
    finished = execute(study, RunOptions(tmp_path / "second"), partial(follow, study, earlier))
    assert (finished.summary["replan"]["years"], finished.summary["replan"]["traffic"]) == (2, 40)
    assert verify_run(finished.folder).violations == []
    assert moved(load_study(file, {"traffic.initial_mb": 25}), earlier).traffic.history.mb_per_unit is None


def test_a_moved_run_without_its_inputs_and_with_another_site_list(town, tmp_path):
    file = copy_of(town, tmp_path)
    first = run(file, tmp_path / "first", {"economics.price_per_gb": 3000})
    gone = first.summary["plan"]["build_now"][0]
    header, *rows = file.with_name("sites.csv").read_text().splitlines()
    (tmp_path / "fewer.csv").write_text("\n".join([header, *(row for row in rows[::-1] if gone not in row)]))
    shutil.rmtree(file.parent)
    earlier = first.folder.rename(tmp_path / "archive")
    summary = replan(earlier, tmp_path / "next", "--set", f"sites.file={tmp_path / 'fewer.csv'}")
    changes = read_csv(tmp_path / "next/changes.csv").set_index("site_id")
    assert changes.reason[gone] == "is no longer a candidate" and summary["replan"]["changed_inputs"] == ["sites.file"]


def test_carrying_over_matches_nodes_by_date_and_sites_by_id(busy):
    earlier = EarlierRun.open(busy.folder)
    same = carry_over(earlier, 0, earlier.tree, earlier.site_id[::-1])
    assert np.array_equal(same.standing, earlier.standing[:, ::-1]) and not same.due.any()
    assert not carry_over(earlier, 0.25, earlier.tree, earlier.site_id).due.any()
    beyond = carry_over(earlier, 20, earlier.tree, earlier.site_id)
    assert beyond.node[0] in earlier.tree.leaves and (beyond.standing == beyond.due).all()


def test_bad_news_is_refused_with_its_remedy(busy, town, tmp_path, capsys):
    (tmp_path / "built.csv").write_text("site_id\nS99\n")
    (tmp_path / "older.csv").write_text(town.with_name("history.csv").read_text().replace("2025,1.0\n", ""))
    for earlier, flags, complaint in [
        (busy.folder, ["--built", tmp_path / "built.csv"], "S99"),
        (busy.folder, ["--history", tmp_path / "older.csv"], "newer history"),
        (busy.folder, ["--history", tmp_path / "absent.csv"], "does not exist"),
        (busy.folder, ["--years", 1], "--traffic"),
        (town.parent, [], "summary.json"),
    ]:
        assert invoke(["replan", str(earlier), "--out", str(tmp_path / "out"), "--direct", *map(str, flags)]) == 2
        assert complaint in " ".join(capsys.readouterr().err.split())
