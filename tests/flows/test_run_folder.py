import errno
import hashlib
import json
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import foresite
from flows.cli import invoke
from pipeline.runs.execute import RunOptions, execute
from pipeline.runs.folder import FolderBusyError
from pipeline.runs.record import open_run
from pipeline.study.kinds import kind_module
from pipeline.study.load import load_study
from scenarios.errors import InputError, SolveError
from tests.pipeline.mpi.waiting import PATIENCE_SECONDS
from tests.pipeline.report.reading import Document, value


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def run(study, out, *flags):
    return invoke(["run", study, "--out", out, "--direct", *flags])


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("[!.]*") if path.is_file()}


def objective(folder):
    return open_run(folder).summary["objective"]


def steps_of(study):
    return lambda context: kind_module("knapsack", "steps").run(study, context)


def test_a_run_writes_the_envelope_and_what_it_takes_to_repeat_it(study, out, capsys):
    assert run(study, out, "--seed", "7", "--set", "model.price=2") == 0

    printed = capsys.readouterr().out
    assert "Take =b, [red]c." in printed and "gap 100.00%" in printed and str(out) in printed
    summary, record = open_run(out).summary, open_run(out).record
    expected = {"format_version": 1, "kind": "knapsack", "status": "feasible", "method": "sort", "objective": 16}
    assert summary.items() >= (expected | {"bound": 32, "gap": 1, "taken": 2, "undefined": None}).items()
    assert "\n=b" not in (out / "plan.csv").read_text()
    assert "choose,sorting,16" in (out / "convergence.csv").read_text()
    assert record["seeds"] == {"solve.seed": 7} and {"python", "numpy", "mpi-sppy"} <= record["versions"].keys()
    assert record["inputs"][0]["sha256"] == hashlib.sha256(study.with_name("items.csv").read_bytes()).hexdigest()
    defaults = {setting["key"]: setting["default"] for setting in record["settings"]}
    assert defaults["model.capacity"] and not defaults["model.price"]
    assert "# capacity = 2  (default)" in (out / "resolved-study.toml").read_text()
    assert load_study(out / "resolved-study.toml") == load_study(study, {"solve.seed": 7, "model.price": 2})
    assert not (out / "unfinished").exists()


def test_a_kind_made_of_modules_has_a_plain_report_and_opens_in_python(study, out):
    assert run(study, out) == 0
    report, opened = Document(out), foresite.open_run(out)
    assert value(report.answers["What is the objective?"]) == 8
    assert "Knapsack plan" in report.text and "Take =b, [red]c." in report.text
    assert (opened.kind, opened.objective, opened.summary["taken"], opened.summary.warnings) == ("knapsack", 8, 2, [])
    assert opened.plan["item_id"].tolist() == ["=b", "[red]c"]
    assert opened.verify().ok and opened.study == load_study(study)


def test_exit_statuses(study, out, capsys, monkeypatch):
    assert invoke(["check", study]) == 0 and "3 items" in capsys.readouterr().out
    assert run(study, out, "--set", "model.capacity=0") == 3 and not out.exists()
    assert run(study, out, "--analyse") == 2
    assert run(study, out, "--ranks", "many") == 2
    assert run(study.with_name("absent.toml"), out) == 2
    assert run(study, study) == 2
    assert run(study, study.parent, "--overwrite") == 2
    assert invoke(["verify", study.parent]) == 2
    monkeypatch.setattr("tempfile.tempdir", str(study.parent))
    assert run(study, out, "--set", "model.price=[1.5]") == 1  # the test kind has a bug here
    assert "Traceback" not in capsys.readouterr().err
    assert "Traceback" in next(study.parent.glob("foresite-*.log")).read_text()
    assert run(study, out) == 0, "failed runs must not block the folder"


def test_an_earlier_run_is_replaced_only_on_request_and_other_files_never(study, out):
    run(study, out)
    (out / "notes.txt").write_text("mine")
    before = contents(out)
    assert run(study, out, "--set", "model.price=2") == 2
    assert run(study, out, "--overwrite", "--set", "model.capacity=0") == 3
    assert contents(out) == before

    assert run(study, out, "--overwrite", "--set", "model.price=2") == 0
    assert objective(out) == 16 and contents(out).keys() == before.keys()


def test_a_users_file_with_one_of_our_names_is_kept(study, out):
    out.mkdir()
    (out / "plan.csv").write_text("mine")
    assert run(study, out) == 2
    assert run(study, out, "--overwrite") == 0
    assert (out / "plan.before-1.csv").read_text() == "mine"


def test_a_full_disk_is_named_and_leaves_the_earlier_run_whole(study, out, monkeypatch, capsys):
    run(study, out)
    before, write_text = contents(out), Path.write_text

    def fill_up(path, text, **options):
        if path.name.endswith("summary.json"):
            write_text(path, text[:10])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write_text(path, text, **options)

    monkeypatch.setattr(Path, "write_text", fill_up)
    assert run(study, out, "--overwrite", "--set", "model.price=2") == 1
    assert "the disk is full" in capsys.readouterr().err
    assert contents(out) == before


@pytest.mark.parametrize("renames", [1, 2, 4, 6])
def test_a_run_killed_while_it_moves_into_place_is_not_lost(study, out, monkeypatch, renames):
    run(study, out)
    rename, budget = Path.rename, iter(range(renames))

    def rename_until_killed(path, target):
        if next(budget, None) is None:
            raise KeyboardInterrupt
        return rename(path, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename_until_killed)
        assert run(study, out, "--overwrite", "--set", "model.price=2") == 1
    assert not (out / "summary.json").exists(), "a summary vouches for a whole folder"
    assert invoke(["verify", out]) == 0 and objective(out) == 16


def test_verify_follows_a_moved_run_whose_inputs_are_gone(study, out, capsys):
    run(study, out)
    moved = out.rename(out.with_name("moved"))
    study.with_name("items.csv").write_text("a,100\n")
    assert invoke(["verify", moved]) == 0
    assert "own copy" in capsys.readouterr().out
    shutil.rmtree(moved / "inputs")
    assert invoke(["verify", moved]) == 2
    assert "items.csv is missing or has changed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "old", "new", "status"),
    [
        ("plan.csv", "[red]c", "a", 1),
        ("plan.csv", "[red]c", "[red]c\na", 1),
        ("summary.json", '"objective": 8', '"objective": 9', 1),
        ("summary.json", '"gap": 1.0', '"gap": 0.0', 1),
        ("summary.json", '"format_version": 1', '"format_version": 2', 2),
        ("run.json", "{", "", 2),
    ],
)
def test_verify_notices_a_changed_result(study, out, name, old, new, status):
    run(study, out)
    (out / name).write_text((out / name).read_text().replace(old, new))
    assert invoke(["verify", out]) == status


def test_a_run_keeps_the_defaults_of_its_own_day(study, out):
    run(study, out)
    record = json.loads((out / "run.json").read_text())
    next(setting for setting in record["settings"] if setting["key"] == "model.capacity")["value"] = 9
    (out / "run.json").write_text(json.dumps(record))
    assert open_run(out).study().model.capacity == 9


def test_resume_finds_the_checkpoint_of_the_same_problem_only(study, out):
    loaded, seen = load_study(study), []

    def fail(context):
        (context.folder / "checkpoint").mkdir()
        (context.folder / "checkpoint" / "best").write_text("plan")
        raise SolveError("a rank died")

    def carry_on(context):
        seen.append((context.resume, (context.folder / "checkpoint" / "best").read_text()))
        context.stop.set()
        context.step("more", int)
        return steps_of(loaded)(type(context)(context.folder))

    with pytest.raises(SolveError):
        execute(loaded, RunOptions(out), fail)
    with pytest.raises(InputError, match="--resume"):
        execute(loaded, RunOptions(out))
    with pytest.raises(InputError, match=r"model\.price changed"):
        execute(load_study(study, {"model.price": 3}), RunOptions(out, resume=True))
    for time_limit in (10, 20):
        finished = execute(load_study(study, {"solve.time_limit": time_limit}), RunOptions(out, resume=True), carry_on)
    assert seen == [(True, "plan")] * 2 and finished.summary["status"] == "interrupted"


def test_runs_at_once_share_the_cache_but_never_a_folder(study, out):
    loaded, together = load_study(study), threading.Barrier(2, timeout=PATIENCE_SECONDS)

    def work(context):
        together.wait()
        with pytest.raises(FolderBusyError):
            execute(loaded, RunOptions(context.folder.parent, overwrite=True))
        return steps_of(loaded)(context)

    with ThreadPoolExecutor() as pool:
        runs = list(pool.map(lambda name: execute(loaded, RunOptions(out / name), work), "ab"))
    assert [invoke(["verify", finished.folder]) for finished in runs] == [0, 0]
    execute(loaded, RunOptions(out / "c"))
    assert open_run(out / "c").record["steps"][0]["cached"]


def test_a_step_is_cached_by_the_content_of_what_it_reads(study, out):
    def was_cached(*flags):
        assert run(study, out, "--overwrite", *flags) == 0
        return open_run(out).record["steps"][0]["cached"]

    assert [was_cached(), was_cached("--set", "model.price=2"), was_cached("--no-cache")] == [False, True, False]
    study.with_name("items.csv").write_text("a,2\n=b,5\n[red]c,4\n")
    assert not was_cached() and objective(out) == 9


def test_help_imports_nothing_heavy():
    code = "import sys; from flows.cli import invoke; invoke(['--help']); print(*sys.modules)"
    words = set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split())
    assert {"run", "solve", "demo", "check", "verify"} <= words
    assert not words & {"numpy", "pandas", "prefect", "numba", "pyomo", "mpi4py", "scipy"}
