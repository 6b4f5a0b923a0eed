import numpy as np
import pytest

from pipeline.kinds.rollout.instance import fingerprint, load_instance, problem_arrays, save_instance
from scenarios.errors import InputError
from tests.models.rollout.tiny import random_problem

PROBLEM = random_problem(0, parent=[-1, 0, 0], coverage=True, budget=True, risk=True)
ARRAYS = problem_arrays(PROBLEM)


def test_an_instance_comes_back_as_it_was_saved(tmp_path):
    save_instance(PROBLEM, tmp_path / "instance.npz")
    loaded = load_instance(tmp_path / "instance.npz")
    assert fingerprint(loaded) == fingerprint(PROBLEM)
    assert loaded.risk == PROBLEM.risk
    assert np.array_equal(loaded.capex_budget, PROBLEM.capex_budget)


def test_arrays_of_any_number_type_and_order_give_the_same_problem(tmp_path):
    np.savez(tmp_path / "instance.npz", **{name: np.array(array, float, order="F") for name, array in ARRAYS.items()})
    assert fingerprint(load_instance(tmp_path / "instance.npz")) == fingerprint(PROBLEM)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"opex": None}, "`opex` is missing"),
        ({"format_version": 2}, "Upgrade Foresite"),
        ({"opex": np.ones((3, 5))}, r"make it \(3, 4\)"),
        ({"capex": np.full((3, 4), np.nan)}, r"`capex\[0, 0\]` is nan \(and 11 more\)"),
        ({"revenue": -ARRAYS["revenue"]}, "at least 0"),
        ({"revenue_sites": ARRAYS["revenue_sites"] + 1}, "from 0 to 3"),
        ({"revenue_ptr": ARRAYS["revenue_ptr"][::-1]}, "no CSR pointer"),
        ({"parent": [-1, 2, 0]}, r"`parent\[1\]` is 2"),
        ({"probability": [1, 0.5, 0.4]}, "sum of a node's children"),
        ({"build_limit": [1, 1.5, 1]}, "whole number"),
        ({"revenue": np.array([{}], object)}, "no Python objects"),
    ],
)
def test_a_bad_array_is_named(tmp_path, change, message):
    np.savez(tmp_path / "bad.npz", **{name: array for name, array in (ARRAYS | change).items() if array is not None})
    with pytest.raises(InputError, match=message):
        load_instance(tmp_path / "bad.npz")


def test_a_file_cut_short_is_refused(tmp_path):
    path = tmp_path / "instance.npz"
    save_instance(PROBLEM, path)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="not a whole"):
        load_instance(path)
