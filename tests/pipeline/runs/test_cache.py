import json
import os
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

from models.multistage.risk import Risk
from models.rollout.problem import SiteSets
from pipeline.mpi.settings import LauncherSettings
from pipeline.runs.cache import store
from pipeline.runs.cache.codec import decode
from pipeline.runs.cache.fingerprint import content_hash
from pipeline.runs.cache.store import StepCache, step_key
from pipeline.runs.context import DirectContext


def test_values_come_back_as_they_were(tmp_path):
    simple = {1: (Risk(0.5), [None, float("inf"), "é"]), "b": (Path("x"), date(2020, 1, 2), LauncherSettings())}
    sets = SiteSets(np.array([0, 2]), np.array([3, 4], np.int32))
    matrix, table = sp.csc_array(np.triu(np.ones((3, 2)))), pd.DataFrame({"id": ["007", "b"], "value": [1.5, 2]})
    cache = StepCache(tmp_path)
    cache.save("key", [simple, sets, matrix, table, np.array(["a", (1, 2)], object), np.float32(2)])

    found = cache.load("key")

    assert found[0] == simple
    assert found[1].sites.dtype == np.int32 and found[1].sites.tolist() == [3, 4]
    assert isinstance(found[2], sp.csc_array) and (found[2] != matrix).nnz == 0
    pd.testing.assert_frame_equal(found[3], table)
    assert found[4].tolist() == ["a", (1, 2)] and type(found[5]) is np.float32


def test_the_key_sees_content_settings_and_code(tmp_path, monkeypatch):
    shapes = tmp_path / "area.shp"
    shapes.write_text("outline")

    def key(array=(1, 2), dtype=np.int64, risk=0.0):
        return step_key(json.dumps, (shapes, np.array(array, dtype)), {"risk": Risk(risk)})

    first = key()
    os.utime(shapes, (0, 0))
    assert key() == first
    keys = [first, key(array=(1, 3)), key(array=[(1, 2)]), key(dtype=np.uint64), key(risk=0.1)]
    shapes.with_suffix(".prj").write_text("another CRS")
    keys.append(key())
    monkeypatch.setattr(store, "code_version", lambda: "next")
    assert len({*keys, key()}) == 7
    with pytest.raises(TypeError, match="module-level"):
        step_key(lambda: shapes, (), {})


def test_a_folder_is_hashed_by_all_its_files(tmp_path):
    (tmp_path / "cell-1.tif").write_text("a")
    before = content_hash(tmp_path)
    (tmp_path / "cell-1.tif").rename(tmp_path / "cell-2.tif")
    assert content_hash(tmp_path) != before


def ramp(length):
    return np.arange(length)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-50], lambda data: b"", lambda data: data[:900] + b"?" + data[901:]]
)
def test_a_damaged_entry_is_recomputed(tmp_path, damage):
    context = DirectContext(tmp_path, cache=StepCache(tmp_path))
    context.cached_step("ramp", ramp, 1000)
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(damage(entry.read_bytes()))

    for _ in range(2):
        assert context.cached_step("ramp", ramp, 1000).tolist() == list(range(1000))
    assert [step["cached"] for step in context.steps] == [False, False, True]


def test_the_least_recently_used_entries_make_room(tmp_path):
    cache = StepCache(tmp_path, limit_bytes=20_000)
    for age, key in enumerate("ab"):
        cache.save(key, ramp(1000))
        os.utime(tmp_path / f"{key}.npz", (age, age))
    cache.load("a")
    cache.save("c", ramp(1000))
    cache.save("too large", ramp(10_000))
    assert sorted(path.stem for path in tmp_path.iterdir()) == ["a", "c"]


def test_a_cache_that_cannot_be_written_does_not_fail_the_run(tmp_path):
    (tmp_path / "file").touch()
    context = DirectContext(tmp_path, cache=StepCache(tmp_path / "file"))
    assert len(context.cached_step("ramp", ramp, 3)) == 3
    assert "could not be cached" in context.warnings[0]


@pytest.mark.parametrize(
    "name", ["pathlib:Path", "pipeline.runs.cache.store:Path", "pipeline.runs.context:DirectContext"]
)
def test_an_entry_can_name_only_our_own_records(name):
    with pytest.raises(ValueError, match="not one of"):
        decode(["record", name, ["dict", []]], {})
