"""The reference pages are current, and the guides' examples work."""

import pkgutil
import re
import shlex
import tomllib
from pathlib import Path

from flows.cli import invoke
from flows.reference import pages
from pipeline.kinds.rollout.solve_settings import RolloutSolveSettings
from pipeline.study.load import parse_assignments

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)


def test_reference_pages_are_current():
    stale = [name for name, text in pages().items() if (DOCS / "reference" / name).read_text(encoding="utf-8") != text]
    assert not stale, "run `make reference`"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_page_and_a_heading():
    broken = []
    for page in [DOCS.parent / "README.md", *DOCS.rglob("*.md")]:
        prose = re.sub(r"(?m)^    .*|`[^`]*`", "", page.read_text(encoding="utf-8"))
        for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", prose):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert not broken


def test_every_key_and_flag_is_described():
    assert not [line for text in pages().values() for line in text.splitlines() if line.endswith("|  |")]


def test_the_guide_to_runs(study, monkeypatch):
    monkeypatch.chdir(study.parent)
    lines = [line for block in blocks("guides/runs.md", "bash") for line in block.splitlines()]
    assert [invoke(shlex.split(line)[1:]) for line in lines] == [0] * 5


def test_the_architecture_matches_the_folders_and_names_what_exists():
    page = (DOCS / "architecture.md").read_text(encoding="utf-8")
    packages = [path.parent for path in DOCS.parent.glob("*/py.typed")]
    rooms = [path.parent for path in DOCS.parent.glob("pipeline/*/__init__.py")]
    assert sorted(re.findall(r"(?m)^(\w+)/ ", page)) == sorted(path.name for path in packages)
    assert sorted(re.findall(r"(?m)^  (\w+)/ ", page)) == sorted(path.name for path in rooms)
    for name in re.findall(r"`((?:flows|pipeline|models)(?:\.\w+){2,})`", page):
        assert "sppy" in name or pkgutil.resolve_name(name)  # Importing that one would start MPI.


def test_the_settings_in_the_guide_to_several_hosts():
    (table,) = blocks("guides/several-hosts.md", "toml")
    assert RolloutSolveSettings(**tomllib.loads(table)["solve"]).launcher.hosts == ("node1:8", "node2:8")
    words = shlex.split(blocks("guides/several-hosts.md", "bash")[0], comments=True)
    assert parse_assignments(words[-1:]) == {"solve.launcher.command": ["srun", "--mpi=pmi2"]}
