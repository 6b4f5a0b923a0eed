"""Finding the kinds of study by name. Each is a package in `pipeline/kinds/`, whose `kind.py` holds `KIND`."""

import importlib.util
import pkgutil
from types import ModuleType, SimpleNamespace
from typing import Any

KINDS = "pipeline.kinds"


def kind_names() -> list[str]:
    return sorted(module.name for module in pkgutil.iter_modules(importlib.import_module(KINDS).__path__))


def kind_has(kind: str, part: str) -> bool:
    return importlib.util.find_spec(f"{KINDS}.{kind}.{part}") is not None


def kind_module(kind: str, part: str) -> ModuleType:
    return importlib.import_module(f"{KINDS}.{kind}.{part}")


def find_kind(name: str) -> Any:
    """Return a `pipeline.runs.kind.Kind`."""
    return kind_module(name, "kind").KIND if kind_has(name, "kind") else _from_modules(name)


def _from_modules(name: str) -> SimpleNamespace:
    """A user's own kind may have no `kind.py`, and offer its parts as modules, as in the first release."""

    def part(module: str, member: str) -> Any:
        return getattr(kind_module(name, module), member, None) if kind_has(name, module) else None

    return SimpleNamespace(
        study=part("study", "STUDY"),
        summary=pkgutil.resolve_name("pipeline.runs.summary:Summary"),
        plan_table="plan.csv",
        text_columns=(),
        prepared=None,
        replanning=kind_module(name, "replan") if kind_has(name, "replan") else None,
        describe=part("inputs", "describe"),
        run=part("steps", "run"),
        verify=part("verify", "verify"),
        verify_checkpoint=part("verify", "verify_checkpoint") or (lambda folder: None),
        page=part("page", "page") or (lambda run: None),
    )
