from pathlib import Path

import pytest

from pipeline import kinds


@pytest.fixture
def study(tmp_path, monkeypatch):
    """A study file of the test kind `knapsack`, with a cache of its own."""
    monkeypatch.setattr(kinds, "__path__", [*kinds.__path__, str(Path(__file__).parent / "kinds")])
    monkeypatch.setenv("FORESITE_HOME", str(tmp_path / "home"))
    folder = tmp_path / "Kraków study"
    folder.mkdir()
    (folder / "items.csv").write_text("a,1\n=b,5\n[red]c,3\n")
    (folder / "study.toml").write_text('kind = "knapsack"\n\n[items]\nfile = "items.csv"\n')
    return folder / "study.toml"
