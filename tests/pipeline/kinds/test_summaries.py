import json
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.kind import kind_named
from pipeline.runs.record import open_run
from pipeline.runs.report import write_report
from pipeline.runs.verify import verify_run
from pipeline.study.load import load_study
from scenarios.errors import InputError
from tests.pipeline.kinds.finished import AMPLE_SECONDS, declared_summary

ROOT = Path(__file__).parents[3]
KINDS = ("access", "allocation", "backhaul", "power", "towers")


@pytest.fixture(scope="module", params=KINDS)
def finished(request, tmp_path_factory):
    study = load_study(ROOT / f"examples/{request.param}/study.toml", {"solve.time_limit": AMPLE_SECONDS})
    return execute(study, RunOptions(tmp_path_factory.mktemp(request.param) / "run")).folder


def edited(finished, tmp_path, summary):
    folder = shutil.copytree(finished, tmp_path / "copy", dirs_exist_ok=True)
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder


def test_a_run_holds_its_kind_s_plan_table(finished):
    run = open_run(finished)
    assert len(run.table(run.kind.plan_table))


@pytest.mark.parametrize("kind", KINDS)
def test_every_key_is_described(kind):
    schema = kind_named(kind).summary.model_json_schema()
    keys = [item for model in (schema, *schema["$defs"].values()) for item in model["properties"].items()]
    assert [name for name, key in keys if "description" not in key] == []


@pytest.mark.parametrize("example", ["access/nights", "allocation/study", "power/study", "towers/study"])
def test_a_run_stopped_before_its_solve_has_a_whole_summary(example, tmp_path):
    stop = threading.Event()
    stop.set()
    execute(load_study(ROOT / f"examples/{example}.toml"), RunOptions(tmp_path), stop=stop)
    summary = declared_summary(tmp_path)
    assert summary["status"] == "interrupted" and not any("report" in warning for warning in summary["warnings"])


def test_the_report_names_the_keys_that_an_edit_broke(finished, tmp_path):
    summary = declared_summary(finished) | {"inputs": {}, "objective": "much"}
    with pytest.raises(InputError, match=r"summary\.json lacks or misstates objective .*inputs\.\w+ .*Restore"):
        write_report(edited(finished, tmp_path, summary))


@pytest.mark.parametrize("value", [None, "much", [1]])
def test_verify_answers_an_edited_figure_with_a_violation_or_a_message(finished, tmp_path, value):
    summary = declared_summary(finished)
    for key in ("objective", "bound", *(("cost", "carried", "reliability") if summary["kind"] == "backhaul" else ())):
        try:
            assert verify_run(edited(finished, tmp_path, summary | {key: value})).violations, key
        except InputError as error:
            assert key in str(error) and "summary.json" in str(error)


def test_the_models_load_no_arrays_and_no_solver():
    imports = "; ".join(f"import pipeline.kinds.{kind}.summary" for kind in KINDS)
    check = "import sys; assert not {'numpy', 'pandas', 'models'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", f"{imports}; {check}"], cwd=ROOT, check=True)
