"""Traffic processes, their fit and sampling, scenario reduction and the scenario tree.

The names below are the interface for notebooks. Each is imported when it is first used.
"""

import importlib
from typing import Any

_HOMES = {
    "BuiltTree": "build",
    "InputError": "errors",
    "Paths": "paths",
    "Reduction": "reduction",
    "ScenarioTree": "tree",
    "TrafficFit": "fit",
    "TrafficProcess": "process",
    "build_tree": "build",
    "fit_traffic": "fit",
    "plot_tree": "plot",
    "reduce_paths": "reduction",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
