"""The compact formulation: a period for the day, one for each night, and the rows that tie them together."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from models.access.evaluate import night_costs
from models.access.formulation.base import BaseModel
from models.access.formulation.covers import separate_robust_covers
from models.access.formulation.interference import Period, add_fixed_period, add_period
from models.access.problem import AccessProblem, Plan
from models.mip import Point, Program, ProgramBuilder, Row
from scenarios.arrays import Floats, Ints


@dataclass(frozen=True)
class Formulation:
    program: Program
    day: Period
    nights: tuple[Period, ...] = ()
    recovery: int | None = None
    """The column of the worst night's penalties less savings."""

    @property
    def separates(self) -> bool:
        return self.day.separate is not None

    def lazy_rows(self, solution: Point) -> Iterator[Row]:
        for period in (self.day, *self.nights):
            if period.separate is not None:
                yield from period.separate(solution)

    def cuts(self, solution: Point) -> Iterator[Row]:
        yield from self.lazy_rows(solution)
        if solution.depth == 0:
            yield from separate_robust_covers(self.day.model, solution)

    def read(self, values: Floats) -> Plan:
        return replace(self.day.model.read(values), nights=tuple(night.model.read(values) for night in self.nights))

    def write(self, plan: Plan) -> Floats:
        values = np.zeros(self.program.column_count)
        for period, part in zip((self.day, *self.nights), (plan, *plan.nights), strict=True):
            period.write(part, values)
        if self.recovery is not None:
            values[self.recovery] = max(night_costs(self.day.model.problem, self.read(values)))
        return values


def formulate(problem: AccessProblem, levels: Ints | None = None) -> Formulation:
    """Build the problem under its treatment of interference or, if `levels` (S, P) is given, on those links."""
    builder = ProgramBuilder()
    day = add_period(builder, problem) if levels is None else add_fixed_period(builder, problem, levels)
    if problem.nights is None:
        return Formulation(builder.build(), day)
    recovery = builder.add_columns(1, cost=1.0, lower=-problem.nights.saving.sum())
    count = len(problem.nights.demand)
    nights = tuple(add_period(builder, problem.at_night(night), priced=False) for night in range(count))
    for night in nights:
        add_recovery(day.model, night.model, recovery)
    return Formulation(builder.build(), day, nights, int(recovery[0]))


def add_recovery(day: BaseModel, night: BaseModel, recovery: Ints) -> None:
    """At night sites may only go to sleep, and a point changes its server only if that one sleeps."""
    sites, links = np.arange(day.problem.sites), np.arange(len(day.link_site))
    night.add("awake_is_built", len(sites), (sites, night.built, 1.0), (sites, day.built, -1.0), upper=0.0)
    day_link = np.full((day.problem.sites, day.problem.points), -1)
    day_link[day.link_site, day.link_point] = links
    link = day_link[night.choices.site, night.choices.point]
    by_day, by_night = (day.link, day.serves, 1.0), (link[link >= 0], night.serves[link >= 0], -1.0)
    night.add("keep_server", len(links), by_day, by_night, (links, night.built[day.link_site], 1.0), upper=1.0)
    saving, penalty = night.problem.cost, night.problem.penalty
    terms = (0, night.built, saving), (0, day.built, -saving), (0, night.unserved, penalty), (0, recovery, -1.0)
    night.add("worst_night", 1, *terms, upper=0.0)
