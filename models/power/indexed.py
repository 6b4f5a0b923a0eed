"""The power-indexed model on one set of levels, solved by branch and cut."""

from dataclasses import dataclass, replace

import numpy as np

from models.mip import CompiledModel, Point, Program, Row, SolveOptions, compile_model, solve
from models.power.formulation import add_ordered_levels, revenue_unit, service_model
from models.power.links import Links, sir_weights
from models.power.separation import Covers, joined, separate_fractional, separate_integer, starting_covers, widened
from models.power.service import Service, better, corrected, serve_greedily
from models.solving import Progress
from scenarios.arrays import Flags, Floats, Ints

NO_COLUMN = -1
# Probing and SCIP's general cuts cost much on these many short rows, and bring little beside the covers.
SCIP_SETTINGS = {
    "propagating/probing/maxprerounds": 0,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "presolving/maxrestarts": 0,
}


class Columns:
    """Translates between a model's `serves` and `at_least` columns, and covers and plans."""

    def __init__(self, links: Links, allowed: Flags, compiled: CompiledModel, serves: Ints, at_least: Ints) -> None:
        self.links, self.allowed, self.serves = links, allowed, serves
        self.count = compiled.program.column_count
        self.steps = allowed.copy()
        self.steps[:, :, 0] = False
        self.step_columns = at_least
        # By level: the column that says "this level or above", which is that of the next allowed level.
        self.from_level = np.full((*allowed.shape[:2], allowed.shape[2] + 1), NO_COLUMN)
        self.from_level[:, :, :-1][self.steps] = at_least
        for level in range(allowed.shape[2] - 1, 0, -1):
            closed = ~allowed[:, :, level]
            self.from_level[closed, level] = self.from_level[closed, level + 1]

    def rows(self, covers: Covers) -> list[Row]:
        """A link, or a stricter one, serves only if a wanted transmitter is above the cover or an interferer below."""
        links = self.links
        wanted = sir_weights(links, covers.link) > 0
        columns = self.from_level[links.frequency[covers.link, None], np.arange(len(links.gain)), covers.level + wanted]
        rows = []
        for link, terms, signs in zip(covers.link.tolist(), columns, np.where(wanted, -1.0, 1.0), strict=True):
            served, present = self.serves[link : links.end_of_stricter[link]], terms != NO_COLUMN
            coefficients = np.concatenate([np.ones(len(served)), signs[present]])
            interferers = int(np.count_nonzero(signs[present] > 0))
            rows.append(Row(np.concatenate([served, terms[present]]), coefficients, upper=interferers))
        return rows

    def at_least(self, values: Floats) -> Floats:
        shares = np.where(self.from_level == NO_COLUMN, 0.0, values[self.from_level])
        shares[:, :, 0] = 1.0
        return shares

    def level(self, values: Floats) -> Ints:
        """Return the F x S levels of an integer point, or the median levels of a fractional one."""
        return ((self.at_least(values)[:, :, :-1] > 0.5) * self.allowed * np.arange(self.allowed.shape[2])).max(axis=2)

    def service(self, values: Floats) -> Service:
        serving = np.flatnonzero(values[self.serves] > 0.5)
        return Service.of(self.links, self.links.levels_mw[self.level(values)], serving)

    def values(self, service: Service) -> Floats:
        values = np.zeros(self.count)
        values[self.serves[service.serving]] = 1.0
        reached = np.arange(self.allowed.shape[2]) <= service.level(self.links)[:, :, None]
        values[self.step_columns] = reached[self.steps]
        return values


@dataclass(frozen=True, eq=False)
class IndexedResult:
    service: Service
    claimed: Service
    """The solver's own last solution, before any correction."""
    bound: float | None
    """Holds for the allowed levels only."""
    separated: Covers
    """Those that were handed in, and the new ones."""
    starting_rows: int
    nodes: int


def in_revenue(options: SolveOptions, unit: float) -> SolveOptions:
    """Return options whose progress reports are in the user's revenue again."""

    def report(progress: Progress) -> None:
        objective, bound = (None if value is None else value * unit for value in (progress.objective, progress.bound))
        options.progress(Progress(progress.phase, objective, bound))

    return replace(options, progress=report)


def indexed_program(links: Links, allowed: Flags) -> tuple[Program, Columns]:
    """Return the model without any cover."""
    model = service_model(links)
    add_ordered_levels(model, allowed)
    compiled = compile_model(model)
    columns = Columns(links, allowed, compiled, compiled.columns(model.serves), compiled.columns(model.at_least))
    return compiled.program, columns


def solve_indexed(links: Links, allowed: Flags, start: Service, known: Covers, options: SolveOptions) -> IndexedResult:
    """Solve on the allowed levels, which must include those of `start` and of the `known` covers."""
    program, columns = indexed_program(links, allowed)
    separated = [widened(links, allowed, known)]
    first_covers = joined(links, [starting_covers(links, allowed, options.deadline.share(0.3)), *separated])

    def noted(covers: Covers) -> list[Row]:
        separated.append(covers)
        return columns.rows(covers)

    def lazy(point: Point) -> list[Row]:
        serving = np.flatnonzero(point.values[columns.serves] > 0.5)
        covers = separate_integer(links, allowed, columns.level(point.values), serving)
        rows = columns.rows(covers)
        # Most points come from the solver's heuristics, and their rows never enter the model.
        proposed.update({row.key: covers[place : place + 1] for place, row in enumerate(rows)})
        return rows

    def cuts(point: Point) -> list[Row]:
        return noted(separate_fractional(links, allowed, columns.at_least(point.values), point.values[columns.serves]))

    def repair(point: Point) -> Floats:
        return columns.values(serve_greedily(links, links.levels_mw[columns.level(point.values)]))

    proposed: dict[object, Covers] = {}
    # Once the powers are fixed, little is left to decide.
    priorities = np.zeros(program.column_count)
    priorities[columns.step_columns] = 1
    unit = revenue_unit(links)
    solution = solve(
        program.with_rows(columns.rows(first_covers)),
        replace(in_revenue(options, unit), parameters=SCIP_SETTINGS if options.solver == "scip" else {}),
        start=columns.values(start),
        priorities=priorities,
        lazy=lazy,
        cuts=cuts,
        repair=repair,
    )
    separated.extend(proposed[row.key] for row in solution.rows_added if row.key in proposed)
    claimed = start if solution.values is None else columns.service(solution.values)
    bound = None if solution.bound is None else solution.bound * unit
    service = better(start, corrected(links, claimed))
    return IndexedResult(service, claimed, bound, joined(links, separated), len(first_covers), solution.nodes)
