"""Branch and cut on the towers: with whole channels, with fractional ones, or with tangents of expected revenue."""

from dataclasses import replace

import numpy as np

from models.cdma.towers.cuts import InterferenceCuts
from models.cdma.towers.formulation import MOST_COEFFICIENTS, build_model, coefficient_count, money_unit
from models.cdma.towers.links import Links, market_limits
from models.cdma.towers.valuation import TowerIncumbent, Valuation
from models.mip import Row, compile_model, solve
from models.solving import Progress
from scenarios.arrays import Flags, Floats

FIRST_TANGENTS = (1.0, 0.9, 0.75, 0.6, 0.45, 0.3, 0.2, 0.1, 0.03, 0.0)
"""Slopes, as shares of a market's revenue."""
SCIP_WITH_CUTS = {
    # SCIP's own dense cuts and restarts slow the relaxation down by more than they add to the interference cuts.
    "separating/maxroundsroot": 15,
    "separating/aggregation/freq": -1,
    "separating/gomory/freq": -1,
    "presolving/maxrestarts": 0,
}


class TooLarge(Exception):
    """The program would not fit. The message says how large it is."""


class Master:
    """The tower program in matrix form, tied to the incumbent that it improves."""

    def __init__(
        self,
        incumbent: TowerIncumbent,
        strengthened: bool = True,
        with_cuts: bool = True,
        tail_chance: Floats | float = 0.0,
    ) -> None:
        problem, gap = incumbent.problem, incumbent.options.gap
        self.incumbent, self.problem, self.strengthened = incumbent, problem, strengthened
        # With tails this unlikely, what they flatter is a small part of the gap.
        tail_chance = np.maximum(
            tail_chance, np.clip(gap, 1e-7, 0.1) / 20 / np.maximum(1.0, problem.uplink.demand.cv**2)
        )
        self.most = market_limits(problem, tail_chance)
        self.links = links = Links.of(problem, tail_chance)
        faintest = min(gap, 0.01) / 100 if with_cuts else 0.0
        if (size := coefficient_count(problem, links, faintest)) > MOST_COEFFICIENTS:
            raise TooLarge(
                f"The program would have over {size:,} coefficients, and the limit is {MOST_COEFFICIENTS:,}."
            )
        # Counting slows the search, and pays only if a single channel is a good part of the gap.
        count_channels = with_cuts and problem.revenue_step > gap * abs(incumbent.objective) / 4
        model = build_model(problem, links, strengthened, faintest, count_channels)
        compiled = compile_model(model)
        self.program = compiled.program
        self.excluded_bound = -np.inf
        """On the profit of the sets of towers that rows of the program now exclude."""
        self.build, self.channels, self.covered, self.sales, self.served = (
            compiled.columns(getattr(model, name, ())) for name in ("build", "channels", "covered", "sales", "served")
        )
        self.cuts = InterferenceCuts(problem, links, self.build, self.channels) if with_cuts and len(links) else None
        if not problem.whole_channels:
            for slope in FIRST_TANGENTS:
                self._add_tangents(np.full(len(self.most), slope))

    def solve_whole(self) -> None:
        """Solve the program as the paper does, with whole channels, and repair the answer."""
        if found := self._solve(self.incumbent.options.gap, None, whole=True):
            self.incumbent.take_from_solver(*found)

    def solve_fractional(self, best: Valuation) -> None:
        """Choose towers for fractional channels, whose bound holds for whole ones too.

        While rounding leaves too wide a gap, the chosen towers are settled on their own and then excluded.
        """
        incumbent = self.incumbent
        # What rounding costs the best towers is likely to be lost by any others as well.
        rounding = (best.profit - incumbent.objective) / max(abs(best.profit), 1e-300)
        gap = max(incumbent.options.gap - max(rounding, 0.0), incumbent.options.gap / 10) * 0.95
        start: Floats | None = self._start(best.built, best.channels)
        while not incumbent.finished and (found := self._solve(gap, start)):
            built = found[0]
            valuation = incumbent.value(built)
            if incumbent.finished and (built == best.built).all():
                return
            self.excluded_bound = max(self.excluded_bound, incumbent.settle_to_gap(valuation))
            self.program = self.program.with_rows([Row(self.build, np.where(built, 1, -1), upper=built.sum() - 1)])
            start = None

    def solve_uncertain(self, best: Valuation) -> Valuation:
        """Let the program choose towers and SCA value them; its market prices give the tangents that were missing."""
        latest, seen = best, set()
        while not self.incumbent.finished and latest.built.tobytes() not in seen:
            seen.add(latest.built.tobytes())
            self._add_tangents(latest.market_price / np.maximum(self.problem.uplink.revenue, 1e-300))
            if found := self._solve(self.incumbent.options.gap / 2, self._start(best.built, best.channels)):
                latest = self.incumbent.value(found[0])
                best = max(best, latest, key=lambda valuation: valuation.profit)
        return best

    def _solve(self, gap: float, start: Floats | None, whole: bool = False) -> tuple[Flags, Floats] | None:
        """Pass on the bound, and return the towers and the channels (M,) that the solver found."""
        incumbent, unit = self.incumbent, money_unit(self.problem)
        towers = np.isin(np.arange(self.program.column_count), self.build)

        integer = self.program.integer.copy()
        integer[self.channels] = whole

        def pass_on_bound(progress: Progress) -> None:
            if progress.bound is not None:
                incumbent.offer_bound(max(progress.bound * unit, self.excluded_bound))

        parameters = SCIP_WITH_CUTS if self.cuts and incumbent.options.solver == "scip" else {}
        deadline = incumbent.options.deadline.share(0.97)
        solution = solve(
            replace(self.program, integer=integer),
            replace(incumbent.options, gap=gap, deadline=deadline, progress=pass_on_bound, parameters=parameters),
            start=start,
            priorities=towers.astype(float) if self.strengthened else None,
            cuts=self.cuts,
        )
        pass_on_bound(Progress(incumbent.phase, bound=solution.bound))
        if solution.status == "infeasible" and np.isfinite(self.excluded_bound):
            incumbent.offer_bound(self.excluded_bound)
        if not solution.found or not self.problem.allows(built := solution[self.build] > 0.5):
            return None
        channels = np.bincount(self.links.market % len(self.most), solution[self.channels], len(self.most))
        return built, channels.astype(float)

    def _start(self, built: Flags, channels: Floats) -> Floats:
        values, channels = np.zeros(self.program.column_count), np.minimum(channels, self.most)
        values[self.build], values[self.served] = built, np.floor(channels.sum() + 1e-7)
        standing = np.flatnonzero(built[self.links.tower] & ~self.links.in_tail)
        markets, nearest = np.unique(self.links.market[standing], return_index=True)
        values[self.channels[standing[nearest]]] = channels[markets]
        covered = self.problem.reach[built].any(axis=0)
        if len(self.covered):
            values[self.covered] = covered
        if len(self.sales):
            values[self.sales] = covered * self.problem.uplink.demand.sales(channels)
        return values

    def _add_tangents(self, slope: Floats) -> None:
        """Add per market: sales <= surplus at this slope * covered + slope * channels."""
        demand, slope = self.problem.uplink.demand, np.minimum(slope, 1.0)
        touching = np.minimum(demand.exceeded_with(slope), self.most)
        surplus = demand.sales(touching) - slope * touching
        rows = []
        for market in range(len(slope)):
            own = self.channels[list(self.links.of_market(market))]
            weights = [1.0, -surplus[market], *np.full(len(own), -slope[market])]
            rows.append(Row([self.sales[market], self.covered[market], *own], weights, upper=0.0))
        self.program = self.program.with_rows(rows)
