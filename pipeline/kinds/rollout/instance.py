"""Prepared roll-out instances as `.npz` files."""

import hashlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from models.multistage.risk import Risk
from models.rollout.problem import RolloutProblem, SiteSets
from pipeline.runs.arrays import Arrays, load_arrays, save_arrays
from pipeline.study.limits import MAX_NODES, MAX_SITES
from scenarios.errors import InputError

FORMAT_VERSION = 1

_WHOLE = ("parent", "build_limit", "revenue_node", "revenue_ptr", "revenue_sites", "coverage_ptr", "coverage_sites")
_REAL = ("probability", "capex", "opex", "revenue", "coverage_share", "coverage_required")
_REQUIRED = ("format_version", *_WHOLE, *_REAL, "coverage_mandatory")
_OPTIONAL = ("existing", "capex_budget", "risk_weight", "risk_tail")


def problem_arrays(problem: RolloutProblem) -> Arrays:
    arrays = {
        "format_version": np.array(FORMAT_VERSION),
        "revenue_ptr": problem.revenue_sets.pointer,
        "revenue_sites": problem.revenue_sets.sites,
        "coverage_ptr": problem.coverage_sets.pointer,
        "coverage_sites": problem.coverage_sets.sites,
    }
    arrays |= {name: getattr(problem, name) for name in (*_REQUIRED, "existing") if name not in arrays}
    if problem.capex_budget is not None:
        arrays["capex_budget"] = problem.capex_budget
    if problem.risk.weight:
        arrays |= {"risk_weight": np.array(problem.risk.weight), "risk_tail": np.array(problem.risk.tail)}
    return arrays


def save_instance(problem: RolloutProblem, path: Path) -> None:
    save_arrays(problem_arrays(problem), path)


def load_instance(path: Path) -> RolloutProblem:
    """Read and validate an instance. Each stage of checks reports all its problems together."""
    arrays = load_arrays(path, (*_REQUIRED, *_OPTIONAL))
    for check in (_type_problems, _shape_problems, _value_problems, _tree_problems):
        if problems := [f"{path}: {problem}" for problem in check(arrays)]:
            raise InputError(*problems)
    return problem_from(arrays)


def problem_from(arrays: Arrays) -> RolloutProblem:
    """Return the problem that valid arrays describe."""
    sites = arrays["capex"].shape[1]
    real = {name: np.ascontiguousarray(arrays[name], np.float64) for name in _REAL}
    return RolloutProblem(
        parent=arrays["parent"].astype(np.int64),
        probability=real["probability"],
        capex=real["capex"],
        opex=real["opex"],
        build_limit=arrays["build_limit"].astype(np.float64).clip(max=2**31).astype(np.int64),
        revenue=real["revenue"],
        revenue_node=arrays["revenue_node"].astype(np.int32, copy=False),
        revenue_sets=_site_sets(arrays, "revenue", sites),
        coverage_share=real["coverage_share"],
        coverage_sets=_site_sets(arrays, "coverage", sites),
        coverage_required=real["coverage_required"],
        coverage_mandatory=arrays["coverage_mandatory"].astype(bool),
        existing=arrays.get("existing", np.zeros(sites)).astype(bool),
        capex_budget=arrays["capex_budget"].astype(np.float64) if "capex_budget" in arrays else None,
        risk=Risk(float(arrays.get("risk_weight", Risk.weight)), float(arrays.get("risk_tail", Risk.tail))),
    )


def _site_sets(arrays: Arrays, name: str, site_count: int) -> SiteSets:
    pointer, sites = (arrays[f"{name}_{part}"].astype(np.int32, copy=False) for part in ("ptr", "sites"))
    matrix = SiteSets(pointer, sites).matrix(site_count)
    matrix.sum_duplicates()  # A site that a class lists twice counts once.
    return SiteSets.from_matrix(matrix)


def _type_problems(arrays: Arrays) -> Iterator[str]:
    version = arrays.get("format_version", np.array(FORMAT_VERSION))
    if version.tolist() not in (FORMAT_VERSION, [FORMAT_VERSION]):
        yield f"format_version is {version}, and this Foresite reads {FORMAT_VERSION}. Upgrade Foresite."
        return
    for name in _REQUIRED:
        if name not in arrays:
            yield f"the array `{name}` is missing. Add it; docs/reference/instance.md lists all arrays."
    for name, array in arrays.items():
        if array.dtype.kind not in "biuf":
            yield f"`{name}` holds {array.dtype}. Store numbers in it."
        elif array.dtype.kind == "f":
            unlimited = (array == np.inf) & (name in ("capex_budget", "build_limit"))
            yield from _where(name, array, ~np.isfinite(array) & ~unlimited, "a finite number")
            if name in _WHOLE:
                yield from _where(name, array, np.isfinite(array) & (array != np.floor(array)), "a whole number")


def _shape_problems(arrays: Arrays) -> Iterator[str]:
    if arrays["capex"].ndim != 2 or not arrays["capex"].size:
        yield f"`capex` has shape {arrays['capex'].shape}. Give it one row per node and one column per site."
        return
    (nodes, sites), classes, areas = arrays["capex"].shape, arrays["revenue"].size, arrays["coverage_share"].size
    if nodes > MAX_NODES or sites > MAX_SITES:
        yield f"it has {nodes:,} nodes and {sites:,} sites. Keep to {MAX_NODES:,} and {MAX_SITES:,}."
    per_node = ("parent", "probability", "build_limit", "coverage_required", "coverage_mandatory", "capex_budget")
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(per_node, (nodes,))
    shapes |= {"opex": (nodes, sites), "existing": (sites,), "risk_weight": (), "risk_tail": ()}
    shapes |= {"revenue": (classes,), "revenue_node": (classes,), "revenue_ptr": (classes + 1,)}
    shapes |= {"coverage_share": (areas,), "coverage_ptr": (areas + 1,)}
    shapes |= {name: (arrays[name].size,) for name in ("revenue_sites", "coverage_sites")}
    for name, shape in shapes.items():
        if name in arrays and arrays[name].shape != shape:
            yield f"`{name}` has shape {arrays[name].shape}. With {nodes} nodes and {sites} sites, make it {shape}."


def _value_problems(arrays: Arrays) -> Iterator[str]:
    nodes, sites = arrays["capex"].shape
    highest = dict.fromkeys(("capex", "opex", "revenue", "build_limit", "capex_budget"), np.inf)
    highest |= dict.fromkeys(("probability", "coverage_share", "coverage_required"), 1 + 1e-6)
    highest |= {"revenue_node": nodes - 1, "revenue_sites": sites - 1, "coverage_sites": sites - 1}
    highest |= dict.fromkeys(("existing", "coverage_mandatory", "risk_weight", "risk_tail"), 1)
    for name, most in highest.items():
        if name in arrays:
            wanted = "at least 0" if most == np.inf else f"from 0 to {most:.0f}"
            yield from _where(name, arrays[name], (arrays[name] < 0) | (arrays[name] > most), wanted)
    if arrays.get("risk_tail") == 0:
        yield "`risk_tail` is 0. Give the share of worst scenarios, such as 0.1."
    if arrays["coverage_share"].sum() > 1 + 1e-6:
        yield f"`coverage_share` sums to {arrays['coverage_share'].sum():g}. Give shares of the whole population."
    for name in ("revenue", "coverage"):
        pointer, count = arrays[f"{name}_ptr"], arrays[f"{name}_sites"].size
        if pointer[0] != 0 or pointer[-1] != count or (pointer[1:] < pointer[:-1]).any():
            yield f"`{name}_ptr` is no CSR pointer. Let it rise from 0 to {count}, the length of `{name}_sites`."
    parent, number = arrays["parent"], np.arange(nodes)
    misplaced = np.where(number == 0, parent != -1, (parent < 0) | (parent >= number))
    yield from _where("parent", parent, misplaced, "an earlier node, or -1 for node 0 alone")


def _tree_problems(arrays: Arrays) -> Iterator[str]:
    parent, probability = arrays["parent"].astype(np.int64), arrays["probability"]
    below = np.bincount(parent[1:], probability[1:], len(parent))
    wrong = np.isin(np.arange(len(parent)), parent) & (np.abs(below - probability) > 1e-6)
    wrong[0] |= abs(probability[0] - 1) > 1e-6
    yield from _where(
        "probability", probability, wrong, "unconditional: 1 at the root, and the sum of a node's children"
    )


def _where(name: str, array: np.ndarray, wrong: np.ndarray, wanted: str) -> Iterator[str]:
    if count := int(np.count_nonzero(wrong)):
        place = np.unravel_index(np.argmax(wrong), array.shape)
        index = f"[{', '.join(map(str, place))}]" if place else ""
        others = f" (and {count - 1:,} more)" if count > 1 else ""
        yield f"`{name}{index}` is {array[place]}{others}. Make it {wanted}."


INSTANCE = "instance.npz"


def fingerprint(problem: RolloutProblem) -> str:
    """Name a problem by its content, whatever types its arrays have."""
    digest = hashlib.sha256()
    for name, array in sorted(problem_arrays(problem_from(problem_arrays(problem))).items()):
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
