"""The master problem of branch-and-price, whose columns are sets of points that one site can serve robustly."""

import numpy as np
from scipy import sparse

from models import mip
from models.access.problem import UNSERVED, AccessProblem, Plan
from scenarios.arrays import Flags, Floats, Ints


class Master:
    """Rows: a cover for each point, a convexity row for each site, the cliques. Columns: sites, unserved, sets."""

    def __init__(self, problem: AccessProblem, cliques: Floats) -> None:
        self.problem, self.cliques = problem, cliques
        self.set_site: Ints = np.empty(0, np.int64)
        self.members: Flags = np.empty((0, problem.points), bool)
        self._known: set[tuple[int, bytes]] = set()
        self.lp = mip.LinearProgram(self.program(np.empty(0, np.int64)))
        self.first_set = problem.sites + problem.points

    def program(self, sets: Ints) -> mip.Program:
        """The integer master on some of the sets."""
        problem, sites, points = self.problem, np.arange(self.problem.sites), np.arange(self.problem.points)
        builder = mip.ProgramBuilder()
        built = builder.add_columns(len(sites), problem.cost, problem.required, 1.0, integer=True)
        unserved = builder.add_columns(len(points), problem.penalty)
        used = builder.add_binaries(len(sets))
        column, point = np.nonzero(self.members[sets])
        builder.add_rows(np.append(points, point), np.append(unserved, used[column]), lower=1.0)
        signs = np.append(np.ones(len(sites)), -np.ones(len(sets)))
        builder.add_rows(np.append(sites, self.set_site[sets]), np.append(built, used), signs, lower=0.0)
        clique, site = np.nonzero(self.cliques)
        builder.add_rows(clique, built[site], upper=1.0, count=len(self.cliques))
        return builder.build()

    def add_sets(self, sites: Ints, members: Flags) -> int:
        """Add those sets that are new, and return how many."""
        keys = [(int(site), points.tobytes()) for site, points in zip(sites, members, strict=True)]
        new = [row for row, key in enumerate(keys) if key not in self._known and members[row].any()]
        if new:
            self._known.update(keys)
            convexity = -1.0 * (sites[new, None] == np.arange(self.problem.sites))
            block = np.hstack([members[new], convexity, np.zeros((len(new), len(self.cliques)))])
            self.lp.add_columns(0.0, sparse.csc_array(block.T))
            self.set_site, self.members = np.append(self.set_site, sites[new]), np.vstack([self.members, members[new]])
        return len(new)

    def restrict(self, built: Flags, possible: Flags, links: Flags, penalty: Floats) -> None:
        """Impose a node's decisions. `links` (S, P) are those still allowed."""
        self.lp.set_bounds(np.arange(self.problem.sites), built, possible)
        self.lp.set_costs(self.problem.sites + np.arange(self.problem.points), penalty)
        barred = (self.members & ~links[self.set_site]).any(axis=1)
        self.lp.set_bounds(self.first_set + np.arange(len(self.set_site)), 0.0, np.where(barred, 0.0, np.inf))

    def split(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """A solution in the compact model's terms: built (S,), unserved (P,) and serves (S, P)."""
        built, unserved, used = np.split(values, [self.problem.sites, self.first_set])
        sets, serves = np.flatnonzero(used > 1e-9), np.zeros((self.problem.sites, self.problem.points))
        np.add.at(serves, self.set_site[sets], used[sets, None] * self.members[sets])
        return built, unserved, serves

    def plan(self, sites: Ints, members: Flags) -> Plan:
        """The plan in which these sites serve these sets. A point in several goes to the last."""
        built, server = self.problem.required.copy(), np.full(self.problem.points, UNSERVED)
        for site, points in zip(sites, members, strict=True):
            built[site], server[points] = True, site
        return Plan(built, server)

    def combine(self, sites: Flags, options: mip.SolveOptions) -> Plan:
        """The primal heuristic: the best plan from the known sets of these sites."""
        sets = np.flatnonzero(sites[self.set_site])
        values = mip.solve(self.program(sets), options).values
        chosen = sets[:0] if values is None else sets[values[self.first_set :] > 0.5]
        return self.plan(self.set_site[chosen], self.members[chosen])
