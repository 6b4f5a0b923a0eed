"""Scenario reduction beside the ScenarioReducer package, and trees from many paths.

    pip install scenarioreducer
    python -m benchmarks.scenarios [selection] [trees]

Each measurement has a process of its own, on one thread, and compiles its kernels before the clock starts.
"""

import argparse
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from multiprocessing import get_context
from typing import Any, get_args

import numpy as np
from scipy.spatial.distance import cdist

from scenarios.arrays import Floats
from scenarios.build import TreeMethod, build_tree
from scenarios.process import TrafficProcess
from scenarios.reduction import reduce_paths


def select_ours(paths: Floats, size: int) -> Floats:
    return paths[reduce_paths(paths, size=size, norm=2, order=1).kept]


def select_theirs(paths: Floats, size: int) -> Floats:
    from ScenarioReducer import Fast_forward

    return Fast_forward(np.ascontiguousarray(paths.T), np.full(len(paths), 1 / len(paths))).reduce(2, size)[0].T


def time_selection(select: Callable[[Floats, int], Floats], count: int, size: int) -> tuple[float, float, float]:
    paths = np.log(TrafficProcess().sample(count).traffic)
    select(paths[:20], 3)
    started = time.perf_counter()
    kept = select(paths, size)
    seconds, memory = time.perf_counter() - started, peak_mb()
    return seconds, memory, float(cdist(paths, kept).min(axis=1).mean())


def time_tree(method: TreeMethod, count: int, size: dict[str, Any]) -> tuple[float, float, int, float]:
    build_tree(TrafficProcess().sample(20), method)
    started = time.perf_counter()
    built = build_tree(TrafficProcess().sample(count), method, **size)
    return time.perf_counter() - started, peak_mb(), built.tree.node_count, built.relative_distance


def peak_mb() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def apart(work: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def selection(count: int = 10_000, size: int = 100) -> None:
    print(f"| {size} of {count:,} paths | Seconds | Peak MB | Distance |\n|---|--:|--:|--:|")
    seconds = []
    for name, select in (("Foresite", select_ours), ("ScenarioReducer", select_theirs)):
        took, memory, distance = apart(time_selection, select, count, size)
        seconds.append(took)
        print(f"| {name} | {took:.1f} | {memory:,.0f} | {distance:.9f} |", flush=True)
    print(f"\nFaster by a factor of {seconds[1] / seconds[0]:.1f}.\n")


def trees(count: int = 100_000) -> None:
    print(f"| Tree from {count:,} paths | Asked for | Seconds | Peak MB | Nodes | Relative distance |")
    print("|---|---|--:|--:|--:|--:|")
    cases: list[tuple[TreeMethod, dict[str, Any]]] = [(method, {"nodes": 30}) for method in get_args(TreeMethod)]
    for method, size in [*cases, ("forward", {"nodes": 1000}), ("forward", {"tolerance": 0.5})]:
        seconds, memory, nodes, distance = apart(time_tree, method, count, size)
        asked = ", ".join(f"{key} {value}" for key, value in size.items())
        print(f"| {method} | {asked} | {seconds:.1f} | {memory:,.0f} | {nodes:,} | {distance:.3f} |", flush=True)


def main() -> None:
    parts: dict[str, Callable[[], None]] = {"selection": selection, "trees": trees}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help="selection, trees, or by default both")
    chosen = parser.parse_args().parts or list(parts)
    if set(chosen) - set(parts):
        parser.error("the parts are selection and trees")
    if "selection" in chosen and not find_spec("ScenarioReducer"):
        parser.error("the baseline is missing: pip install scenarioreducer")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
