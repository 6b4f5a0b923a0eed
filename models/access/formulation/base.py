"""The base model: sites, one server for each point, and robust capacity. Treatments choose its columns and add rows."""

from dataclasses import dataclass

import numpy as np

from models.access.links import link_loads, maximal_cliques, usable_khz
from models.access.problem import UNSERVED, AccessProblem, Plan
from models.mip import ProgramBuilder
from scenarios.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Choices:
    """The ways to serve points, one binary column each. A link may have several, at different quality levels."""

    site: Ints
    point: Ints
    level: Ints

    @classmethod
    def one_per_link(cls, levels: Ints) -> "Choices":
        site, point = np.nonzero(levels)
        return cls(site, point, levels[site, point])

    def where(self, keep: Flags) -> "Choices":
        return Choices(self.site[keep], self.point[keep], self.level[keep])

    def usable(self, problem: AccessProblem) -> Flags:
        return link_loads(problem, self.site, self.point, self.level)[0] <= usable_khz(problem)[self.site]


class BaseModel:
    """The columns and rows of one period, added to `builder`. `rows` holds the row indices by constraint name."""

    def __init__(self, builder: ProgramBuilder, problem: AccessProblem, choices: Choices, priced: bool = True) -> None:
        self.builder, self.problem, self.choices = builder, problem, choices
        self.rows: dict[str, Ints] = {}
        self.built = builder.add_columns(problem.sites, priced * problem.cost, problem.required, 1.0, integer=True)
        self.unserved = builder.add_binaries(problem.points, priced * problem.penalty)
        self.serves = builder.add_binaries(len(choices.site))
        self.usual, self.deviation = link_loads(problem, choices.site, choices.point, choices.level)
        links, self.link = np.unique(choices.site * problem.points + choices.point, return_inverse=True)
        self.link_site, self.link_point = np.divmod(links, problem.points)
        self.add_coverage()
        self.add_upper_bounds()
        self.add_capacity()
        self.add_cliques()

    def add(
        self,
        name: str,
        count: int,
        *terms: tuple[Ints | int, Ints, Floats | float],
        lower: Floats | float = -np.inf,
        upper: Floats | float = np.inf,
    ) -> None:
        """Add `count` rows as the sum of terms, each (row, column, coefficient) broadcast together."""
        parts = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        rows, columns, coefficients = (np.concatenate([block.ravel() for block in part]) for part in parts)
        added = self.builder.add_rows(rows, columns, coefficients, lower, upper, count)
        self.rows[name] = np.concatenate([self.rows.get(name, added[:0]), added])

    def add_coverage(self) -> None:
        points = np.arange(self.problem.points)
        terms = (self.choices.point, self.serves, 1.0), (points, self.unserved, 1.0)
        self.add("coverage", len(points), *terms, lower=1.0, upper=1.0)

    def add_upper_bounds(self) -> None:
        links = np.arange(len(self.link_site))
        terms = (self.link, self.serves, 1.0), (links, self.built[self.link_site], -1.0)
        self.add("upper_bound", len(links), *terms, upper=0.0)

    def add_capacity(self) -> None:
        """The worst case in dual form: a threshold for each site and band, and an excess for each link."""
        problem, uncertainty = self.problem, self.problem.uncertainty
        sites, links = np.arange(problem.sites), np.arange(len(self.link_site))
        terms = [(self.choices.site, self.serves, self.usual), (sites, self.built, -problem.bandwidth_khz)]
        self.threshold = self.excess = None
        if uncertainty.budgets.any():
            self.threshold = threshold = self.builder.add_columns(uncertainty.budgets.shape)
            self.excess = excess = self.builder.add_columns(len(links))
            terms += [(sites[:, None], threshold, uncertainty.budgets), (self.link_site, excess, np.ones(len(links)))]
            for band, share in enumerate(uncertainty.shares):
                covering = (links, threshold[self.link_site, band], 1.0), (links, excess, 1.0)
                self.add("deviation", len(links), *covering, (self.link, self.serves, -share * self.deviation), lower=0)
        self.add("capacity", problem.sites, *terms, upper=0.0)

    def add_cliques(self) -> None:
        cliques = maximal_cliques(self.problem.conflicts)
        clique, site = np.nonzero(cliques)
        self.add("clique", len(cliques), (clique, self.built[site], 1.0), upper=1.0)

    def read(self, values: Floats) -> Plan:
        chosen, server = values[self.serves] > 0.5, np.full(self.problem.points, UNSERVED)
        server[self.choices.point[chosen]] = self.choices.site[chosen]
        return Plan(values[self.built] > 0.5, server)

    def write(self, plan: Plan, open_choices: Flags, values: Floats) -> None:
        """Put a plan into the column values, serving each point by the best of its link's open choices."""
        choices, uncertainty = self.choices, self.problem.uncertainty
        fitting = np.flatnonzero(open_choices & (plan.server[choices.point] == choices.site))
        fitting = fitting[np.argsort(-choices.level[fitting], kind="stable")]
        served, first = np.unique(choices.point[fitting], return_index=True)
        chosen = fitting[first]
        values[self.built], values[self.unserved], values[self.serves] = plan.built, 1.0, 0.0
        values[self.unserved[served]], values[self.serves[chosen]] = 0.0, 1.0
        if self.threshold is None or self.excess is None:
            return
        values[self.threshold] = values[self.excess] = 0.0
        shares = np.array(uncertainty.shares)
        for site in np.flatnonzero(plan.built):
            own = chosen[choices.site[chosen] == site]
            falling = np.append(np.sort(self.deviation[own])[::-1], 0.0)
            ranks = np.minimum(np.cumsum(uncertainty.budgets[site, ::-1])[::-1], len(own)).astype(int)
            values[self.threshold[site]] = threshold = np.cumsum(np.diff(shares, prepend=0.0) * falling[ranks])
            excess = (self.deviation[own, None] * shares - threshold).max(axis=1, initial=0.0)
            values[self.excess[self.link[own]]] = excess
