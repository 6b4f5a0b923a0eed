"""Keeps released names working after a move, from the table in `moves.toml`.

It lives in the lowest package because every other one calls `serve` when it is imported.
"""

import functools
import importlib
import importlib.util
import inspect
import sys
import tomllib
from collections.abc import Callable, Mapping
from importlib.machinery import ModuleSpec
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType, ModuleType
from typing import Any


class Moves:
    """An import hook that acts only on the modules that the table names."""

    def __init__(self, table: Mapping[str, str]) -> None:
        self.modules = {old: new for old, new in table.items() if ":" not in old}
        self.inside: dict[str, dict[str, str]] = {}
        for old, new in table.items():
            if ":" in old:
                module, name = old.split(":")
                self.inside.setdefault(module, {})[name] = new
        self._packages = {old.rpartition(".")[0] for old in self.modules}

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name in self.modules:
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        if name not in self.inside and name not in self._packages:
            return None
        others = (finder.find_spec(name, path) for finder in sys.meta_path if finder is not self)
        spec: Any = next(filter(None, others), None) or ModuleSpec(name, None, is_package=True)
        if spec.loader and name in self.inside:
            spec.loader.exec_module = functools.partial(self._execute, spec.loader.exec_module)
        return spec

    def _execute(self, execute: Callable[[ModuleType], None], module: ModuleType) -> None:
        execute(module)
        _restore(module, self.inside[module.__name__])

    def create_module(self, spec: ModuleSpec) -> None:
        """Leave it to Python."""

    def exec_module(self, placeholder: ModuleType) -> None:
        old = placeholder.__name__
        sys.modules[old] = importlib.import_module(self.modules[old])
        _restore(sys.modules[old], self.inside.get(old, {}))

    def get_code(self, old: str) -> CodeType:
        """For `python -m`."""
        spec: Any = importlib.util.find_spec(self.modules[old])
        return spec.loader.get_code(spec.name)


def _restore(module: ModuleType, moves: Mapping[str, str]) -> None:
    """Give a module its released names again. Those that live elsewhere now are imported on first use."""
    earlier = vars(module).get("__getattr__")

    def find(name: str) -> Any:
        if name in moves:
            return resolve_name(moves[name])
        if earlier:
            return earlier(name)
        raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

    vars(module)["__getattr__"] = find
    for old, new in moves.items():
        path, _, argument = old.removesuffix(")").partition("(")
        *owners, name = path.split(".")
        owner = functools.reduce(getattr, owners, module)
        if argument == "*":
            setattr(owner, name, _with_old_order(getattr(owner, name), new.split()))
        elif argument:
            setattr(owner, name, _with_old_keyword(getattr(owner, name), argument, new))
        elif owners:
            setattr(owner, name, getattr(owner, new) if inspect.isfunction(getattr(owner, new, None)) else _alias(new))


def _alias(new: str) -> property:
    return property(lambda self: getattr(self, new), lambda self, value: setattr(self, new, value))


def _with_old_keyword(function: Callable[..., Any], old: str, new: str) -> Callable[..., Any]:
    @functools.wraps(function, updated=())
    def either(*arguments: Any, **keywords: Any) -> Any:
        if old in keywords:
            keywords[new] = keywords.pop(old)
        return function(*arguments, **keywords)

    signature = inspect.signature(function)
    released = [each.replace(name=old) if each.name == new else each for each in signature.parameters.values()]
    either.__signature__ = signature.replace(parameters=released)  # type: ignore[attr-defined]
    return either


def _with_old_order(new: type, fields: list[str]) -> type:
    class Released(type(new)):  # type: ignore[misc]
        def __call__(cls, *arguments: Any, **keywords: Any) -> Any:
            return new(**dict(zip(fields, arguments, strict=False)), **keywords)

        def __instancecheck__(cls, value: Any) -> bool:
            return isinstance(value, new)

    return Released(new.__name__, (new,), {})


@functools.cache
def serve() -> None:
    sys.meta_path.insert(0, Moves(tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))))
