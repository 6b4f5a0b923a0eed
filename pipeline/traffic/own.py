"""The user's own paths and own tree."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pipeline.readers.columns import Column
from pipeline.readers.settings import TableSource
from pipeline.readers.table import Table, read_cells, read_table, typed
from pipeline.study.limits import check_count
from pipeline.traffic.settings import MAX_STAGES, MAX_TREE_NODES, PathsSource, TrafficSettings
from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError
from scenarios.paths import Paths
from scenarios.tree import ScenarioTree, node_stages, shape_faults

ROUNDING = 0.005
"""Probabilities typed as 0.333 are scaled to add up exactly. A larger difference is a mistake."""

_PROBABILITY = Column("probability", "number", "By default all equal.", spellings=("prob", "p", "weight"), minimum=0)
_TRAFFIC = Column("traffic", "number", "Per head and month.", "MB", spellings=("value", "demand"))
_YEAR = Column("year", "number", "When the stage starts.", "years", spellings=("time",))
PATH_COLUMNS = (
    Column(
        "path", "text", "The path's name.", spellings=("path_id", "scenario", "scenario_id", "sample", "id", "name")
    ),
    Column("stage", "integer", "The stage's number.", spellings=("period", "step", "t")),
    _YEAR,
    _PROBABILITY,
    _TRAFFIC,
)
TREE_COLUMNS = (
    Column("node", "text", "The node's name.", required=True, unique=True, spellings=("node_id", "id", "name")),
    Column("parent", "text", "Blank or -1 at the root.", spellings=("parent_id", "predecessor", "father")),
    replace(_PROBABILITY, description="Of reaching the node, or given its parent.", required=True, maximum=1),
    replace(_TRAFFIC, required=True, minimum=0),
    _YEAR,
    Column("duration", "number", "The stage's length.", "years", minimum=0),
)


def read_paths(source: PathsSource, traffic: TrafficSettings, section: str) -> tuple[Paths, tuple[str, ...], Table]:
    """Return the paths, the names of their quantities, and the table with its notes."""
    cells = read_cells(source, PATH_COLUMNS, section)
    keys = typed(cells, PATH_COLUMNS)
    others = [title for title in cells.header if title and title not in keys.found.values()]
    long = keys.has("stage") or keys.has("year")
    if long and (keys.has("traffic") or source.quantities):
        others = list(source.quantities or ())
    if not others and not (long and keys.has("traffic")):
        raise InputError(
            f"{keys.path} holds no traffic. Give the columns path, stage and traffic, or a column a stage."
        )
    if not long and keys.has("traffic"):
        raise InputError(f'{keys.path} has no column for stage. Name it in [{section}]: columns = {{ stage = "..." }}.')
    if reserved := [name for name in others if name in ("node", "parent", "duration", "traffic_from", "traffic_to")]:
        raise InputError(f"{keys.path}: a quantity may not be called {reserved[0]}. Rename the column.")
    present = [replace(column, required=True) for column in PATH_COLUMNS if keys.has(column.name)]
    table = typed(cells, [*present, *(Column(name, "number", "", required=True) for name in others)])
    names = (*(["traffic"] if table.has("traffic") else []), *others)
    columns = np.column_stack([table[name] for name in names])

    starts = None
    if long:
        rows = _rows_by_path_and_stage(table)
        values, starts = columns[rows], table["year"][rows[0]] if table.has("year") else None
    else:
        _refuse_missing_header(table, columns[:, 0])
        rows, values, names = np.arange(len(table))[:, None], columns[:, :, None], ("traffic",)
        if all(re.fullmatch(r"(19|20)\d\d", title) for title in others):
            starts = np.array(others, np.float64)
    lengths = _stage_years(table, traffic, values.shape[1], starts)
    probability = _path_probability(table, rows)
    return Paths.of(values[probability > 0], probability[probability > 0], lengths), ("traffic", *names[1:]), table


def read_tree(source: TableSource, traffic: TrafficSettings) -> tuple[ScenarioTree, Table]:
    """Return the tree, with its nodes numbered by stage and then as the file lists them, and the table."""
    table = read_table(source, TREE_COLUMNS, "tree.own")
    check_count(len(table), MAX_TREE_NODES, f"{table.path}, nodes", "Give a smaller tree.")
    if not table.has("parent"):
        raise InputError(
            f'{table.path} has no column for parent. Name it in [tree.own]: columns = {{ parent = "..." }}.'
        )
    table.refuse(table["probability"] == 0, "the probability is 0. Remove the node and those below it.")
    table.refuse(table["traffic"] == 0, "traffic is 0. Give a value above zero.")
    order, parent = _root_first(table)
    table = table.take(order)
    stage = node_stages(parent)
    first = np.unique(stage, return_index=True)[1]
    timed = next((name for name in ("duration", "year") if table.has(name)), None)
    if timed:
        table.refuse(table[timed] != table[timed][first][stage], f"give all nodes of a stage the same {timed}.")
    lengths = _stage_years(table, traffic, len(first), table["year"][first] if timed == "year" else None)
    if timed == "duration" and traffic.stage_years == 1.0:
        table.refuse(table["duration"] == 0, "the duration is 0. Give the stage's length in years.")
        lengths = table["duration"][first]
    return ScenarioTree.of(parent, _node_probability(table, parent), table["traffic"], lengths), table


def _rows_by_path_and_stage(table: Table) -> Ints:
    """Return the P x T rows, with paths in the order in which they first appear."""
    if not table.has("path"):
        section = table.cells.in_section
        raise InputError(f'{table.path} has no column for path. Name it{section}: columns = {{ path = "..." }}.')
    numbers: dict[str, int] = {}
    path = np.array([numbers.setdefault(name, len(numbers)) for name in table["path"]])
    stages, stage = np.unique(table["stage" if table.has("stage") else "year"], return_inverse=True)
    check_count(len(stages), MAX_STAGES, f"{table.path}, stages", "Give fewer, longer stages.")
    slot = path * len(stages) + stage
    table.refuse(np.bincount(slot)[slot] > 1, "these rows repeat a stage of a path. Keep one row for each.")
    table.refuse(np.bincount(path)[path] < len(stages), f"this path lacks some of the {len(stages)} stages. Add them.")
    return np.argsort(slot).reshape(len(numbers), len(stages))


def _refuse_missing_header(table: Table, first_stage: Floats) -> None:
    """Without a header, the first path would be lost as one. It shows in a title equal to the common start."""
    titles = [name.replace(",", ".") for name in table.header]
    if all(re.fullmatch(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", name) for name in titles):
        numbers = [float(name) for name in titles if name.count(".") < 2]
        counting = len(set(np.diff(numbers))) == 1 and all(name.isdigit() for name in titles)
        if not counting and np.isclose(numbers[0], first_stage).any():
            raise InputError(f"{table.path} has no header. Put a row with the stages' names above the paths.")


def _path_probability(table: Table, rows: Ints) -> Floats:
    if not table.has("probability"):
        return np.full(len(rows), 1 / len(rows))
    given = table["probability"][rows]
    if len(differing := rows[given != given[:, :1]]):
        raise InputError(f"{table.place(*differing)}: give all rows of a path the same probability.")
    total = given[:, 0].sum()
    weights = table.found["probability"].casefold() == "weight" and total > 0
    if abs(total - 1) > ROUNDING and not weights:
        raise InputError(f"{table.path}: probabilities add up to {total:g}. Make that 1, or head the column weight.")
    return given[:, 0] / total


def _stage_years(table: Table, traffic: TrafficSettings, count: int, starts: Floats | None) -> ArrayLike:
    """Return the study's stage lengths, or the file's own if the study leaves them at one year."""
    check_count(count, MAX_STAGES, f"{table.path}, stages", "Give fewer, longer stages.")
    if traffic.stage_count not in (None, count):
        raise InputError(f"{table.path} has {count} stages, and [traffic] has {traffic.stage_count}. Make them agree.")
    if starts is None or count == 1 or traffic.stage_years != 1.0:
        return traffic.stage_years
    if (np.diff(starts) <= 0).any():
        raise InputError(f"{table.path}: the years do not rise from stage to stage. Put the stages in order.")
    return np.append(np.diff(starts), starts[-1] - starts[-2])


def _root_first(table: Table) -> tuple[Ints, Ints]:
    """Return the rows in the order of stages, and each one's parent as a position in that order."""
    row_of = {name: row for row, name in enumerate(table["node"])}
    # A column of numbers with one blank is often saved as 0.0, 1.0.
    names = [name if name in row_of else re.sub(r"(?<=\d)[.,]0$", "", name) for name in table["parent"]]
    parent = np.array([row_of.get(name, -1) for name in names])
    rootlike = np.array([name.casefold() in ("", "-1", "0", "-", "none", "null", "na", "nan") for name in names])
    table.refuse((parent < 0) & ~rootlike, "the parent is not a node of this table. Correct it.")
    roots = (parent < 0) | (parent == np.arange(len(parent)))
    if roots.sum() != 1:
        place = table.place(*np.flatnonzero(roots)) if roots.any() else table.path
        raise InputError(f"{place}: a tree has one root, and this has {roots.sum()}. Leave only its parent blank.")
    levels = [np.flatnonzero(roots)]
    while len(level := np.flatnonzero(np.isin(parent, levels[-1]) & ~roots)):
        levels.append(level)
        check_count(len(levels), MAX_STAGES, f"{table.path}, stages", "Give fewer, longer stages.")
    order = np.concatenate(levels)
    table.refuse(~np.isin(np.arange(len(parent)), order), "these parents never lead to the root. Correct them.")
    return order, np.concatenate([[-1], np.argsort(order)[parent[order[1:]]]])


def _node_probability(table: Table, parent: Ints) -> Floats:
    """Return unconditional probabilities that add up exactly, from conditional or unconditional ones."""
    given = table["probability"]
    shared = np.bincount(parent[1:], given[1:], len(parent))
    probability = np.ones(len(parent))
    for node in range(1, len(parent)):
        probability[node] = probability[parent[node]] * given[node] / shared[parent[node]]
    conditional = (np.abs(shared[parent[1:]] - 1) <= ROUNDING).all()
    faults = ([] if conditional else shape_faults(parent, given, ROUNDING)) or shape_faults(parent, probability)
    if faults:
        raise InputError(*(f"{table.place(node)}: this node {fault}" for node, fault in faults[:10]))
    return probability
