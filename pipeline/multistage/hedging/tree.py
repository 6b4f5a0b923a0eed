"""A scenario tree in the form that mpi-sppy expects, made from a parent array. Imports no MPI."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

ROOT = "ROOT"


@dataclass(frozen=True)
class Stage:
    """A node whose decisions scenarios share."""

    name: str
    node: int | None
    """Our node, or None for padding below a leaf that lies above the deepest ones."""
    number: int
    """1 at the root."""
    conditional_probability: float
    parent_name: str | None


@dataclass(frozen=True)
class Scenario:
    name: str
    leaf: int
    path: tuple[int, ...]
    """Our nodes from the root to the leaf."""
    probability: float
    stages: tuple[Stage, ...]
    """As many in every scenario. The deepest leaves are not among them, since no other scenario shares those."""


@dataclass(frozen=True)
class HedgingTree:
    """Children are named from `_0` without gaps, all leaves lie at one depth, and scenarios are depth first."""

    scenarios: tuple[Scenario, ...]
    all_nodenames: list[str]

    @classmethod
    def from_parents(cls, parent: Iterable[int], probability: Iterable[float]) -> "HedgingTree":
        """Parents come before children, the root is node 0, and probabilities are unconditional."""
        parents, chance = [int(node) for node in parent], [float(value) for value in probability]
        names, child_count = [ROOT], [0] * len(parents)
        paths: list[tuple[int, ...]] = [(0,)]
        for node, above in enumerate(parents[1:], start=1):
            if not 0 <= above < node:
                raise ValueError(f"node {node} does not come after its parent {above}")
            names.append(f"{names[above]}_{child_count[above]}")
            paths.append((*paths[above], node))
            child_count[above] += 1
        leaves = sorted((node for node, count in enumerate(child_count) if not count), key=paths.__getitem__)
        total = math.fsum(chance[leaf] for leaf in leaves)
        if not math.isclose(total, 1.0, abs_tol=1e-6):
            raise ValueError(f"the scenarios' probabilities sum to {total}")

        depth = max(2, *map(len, paths))
        scenarios: list[Scenario] = []
        all_names: dict[str, None] = {}
        for leaf in leaves:
            nodes: list[int | None] = [*paths[leaf], *[None] * (depth - len(paths[leaf]))]
            stages: list[Stage] = []
            for level, step in enumerate(nodes):
                name = f"{stages[-1].name}_0" if step is None else names[step]
                share = chance[step] / chance[parents[step]] if step and chance[parents[step]] else 1.0
                stages.append(Stage(name, step, level + 1, share, stages[-1].name if stages else None))
                all_names[name] = None
            name = f"scenario{len(scenarios)}"
            scenarios.append(Scenario(name, leaf, paths[leaf], chance[leaf] / total, tuple(stages[:-1])))
        return cls(tuple(scenarios), list(all_names) if depth > 2 else [ROOT])

    @property
    def scenario_names(self) -> list[str]:
        return [scenario.name for scenario in self.scenarios]

    @cached_property
    def _by_name(self) -> dict[str, Scenario]:
        return {scenario.name: scenario for scenario in self.scenarios}

    def scenario(self, name: str) -> Scenario:
        return self._by_name[name]

    def usable_ranks(self, wanted: int) -> int:
        """Every rank needs a scenario."""
        return min(wanted, len(self.scenarios))

    def slices(self, size: int) -> Sequence[Sequence[int]]:
        """Each rank's scenario numbers, in whole-number arithmetic: mpi-sppy's own rounding can drop the last one."""
        count = len(self.scenarios)
        if not 1 <= size <= count:
            raise ValueError(f"{count} scenarios cannot occupy {size} ranks")
        return [range(rank * count // size, (rank + 1) * count // size) for rank in range(size)]

    def scenarios_of(self, rank: int, size: int) -> list[Scenario]:
        return [self.scenarios[number] for number in self.slices(size)[rank]]

    def ranks_by_node(self, size: int) -> dict[str, dict[str, int]]:
        """For each shared node, each of its scenarios' rank among the ranks that hold the node."""
        holders: dict[str, dict[int, int]] = {}
        table: dict[str, dict[str, int]] = {}
        for rank in range(size):
            for scenario in self.scenarios_of(rank, size):
                for stage in scenario.stages:
                    places = holders.setdefault(stage.name, {})
                    table.setdefault(stage.name, {})[scenario.name] = places.setdefault(rank, len(places))
        return table
