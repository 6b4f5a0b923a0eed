"""The big-M reference models, whose claims may not hold."""

from dataclasses import dataclass

import numpy as np

from models.mip import SolveOptions, compile_model, solve
from models.power import formulation
from models.power.indexed import Columns, in_revenue
from models.power.links import Links
from models.power.separation import all_levels, starting_covers
from models.power.service import Service, all_off


@dataclass(frozen=True, eq=False)
class BigMResult:
    claimed: Service
    claimed_bound: float | None
    well_scaled: bool
    """Whether the solver's bound can be taken as proved."""


def solve_big_m(links: Links, options: SolveOptions, discrete: bool, with_covers: bool = False) -> BigMResult:
    """Solve BM, DM, or DM with the single-interferer covers."""
    allowed = all_levels(links)
    model = formulation.service_model(links)
    well_scaled = formulation.add_big_m_rows(model, links, options.deadline.share(0.5))
    if discrete:
        formulation.add_discrete_power(model, links, allowed)
        well_scaled &= bool(links.levels_mw[-1] <= formulation.WELL_SCALED * links.levels_mw[1])
    if with_covers:
        formulation.add_ordered_levels(model, allowed)
        formulation.tie_levels(model)
    compiled = compile_model(model)
    program, serves = compiled.program, compiled.columns(model.serves)
    if with_covers:
        columns = Columns(links, allowed, compiled, serves, compiled.columns(model.at_least))
        program = program.with_rows(columns.rows(starting_covers(links, allowed, options.deadline.share(0.3))))

    unit = formulation.revenue_unit(links)
    solution = solve(program, in_revenue(options, unit))
    bound = None if solution.bound is None else solution.bound * unit
    if solution.values is None:
        return BigMResult(all_off(links), bound, well_scaled)
    if discrete:
        chosen = np.zeros(allowed.shape)
        chosen[allowed] = solution.values[compiled.columns(model.at_level)]
        power_mw = links.levels_mw[chosen.argmax(axis=2)]
    else:
        shares = solution.values[compiled.columns(model.power)].reshape(allowed.shape[:2])
        power_mw = np.clip(shares, 0, 1) * links.levels_mw[links.top_level]
    return BigMResult(Service.of(links, power_mw, np.flatnonzero(solution.values[serves] > 0.5)), bound, well_scaled)
