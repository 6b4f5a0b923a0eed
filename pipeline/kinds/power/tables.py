"""The tables of a power run. Frequencies and profiles are counted from 1 in them."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from models.power.evaluate import best_sir_db
from models.power.problem import PowerProblem
from pipeline.exports.tables import xy_columns
from pipeline.kinds.power.inputs import PowerInputs
from scenarios.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from models.power.solve import PowerResult

TRANSMITTERS, COVERAGE = "transmitters.csv", "coverage.csv"


def _dbm(problem: PowerProblem, power_mw: Floats) -> Floats:
    """Return NaN for off, and levels exactly as the user wrote them."""
    level = np.searchsorted(problem.levels_mw, power_mw)
    between = 10 * np.log10(np.where(power_mw > 0, power_mw, np.nan))
    return np.where(problem.levels_mw[level] == power_mw, np.append(np.nan, problem.levels_dbm)[level], between)


def _from_one(index: Ints, given: Flags) -> pd.Series:
    return pd.Series(index + 1, dtype="Int64").where(given)


def transmitter_table(inputs: PowerInputs, result: "PowerResult") -> pd.DataFrame:
    """One row per site and frequency."""
    problem, plan, covered = inputs.problem, result.plan, result.coverage.covered
    site, frequency = np.divmod(np.arange(plan.power_mw.size), problem.frequencies)
    row = (plan.server * problem.frequencies + plan.frequency)[covered]
    return pd.DataFrame(
        {
            "site_id": np.array(inputs.tables.site_id, dtype=object)[site],
            "frequency": frequency + 1,
            "on": plan.power_mw[frequency, site] > 0,
            "power_dbm": _dbm(problem, plan.power_mw[frequency, site]),
            "points": np.bincount(row, minlength=len(site)),
            "revenue": np.bincount(row, problem.revenue[covered], len(site)),
            "load": np.nan if problem.load is None else result.coverage.channel_load[frequency, site],
            **{name: values[site] for name, values in xy_columns(inputs.tables.site_xy).items()},
        }
    )


def coverage_table(inputs: PowerInputs, result: "PowerResult") -> pd.DataFrame:
    """One row per point."""
    problem, plan, covered = inputs.problem, result.plan, result.coverage.covered
    best = best_sir_db(problem, plan.power_mw)
    with np.errstate(divide="ignore"):
        at_full_power = problem.levels_mw[problem.top_level, None] * 10 ** (-problem.loss_db / 10)
        strongest = at_full_power.max(axis=0) if problem.arrival_us is None else at_full_power.sum(axis=0)
        out_of_reach = 10 * np.log10(strongest) - problem.noise_dbm < problem.sir_min_db[0]
    reasons = {"covered": covered, "out of reach": out_of_reach, "no capacity": best >= problem.sir_min_db[0]}
    return pd.DataFrame(
        {
            "point_id": inputs.tables.point_id,
            "covered": covered,
            "state": np.select(list(reasons.values()), list(reasons), "low SIR"),
            "site_id": np.array([*inputs.tables.site_id, None], dtype=object)[plan.server],
            "frequency": _from_one(plan.frequency, covered),
            "profile": _from_one(plan.profile, covered),
            "sir_db": np.where(covered, result.coverage.sir_db, np.where(np.isfinite(best), best, np.nan)),
            "revenue": problem.revenue,
            "claimed": result.claimed_coverage.claimed,
            "coverage_error": result.claimed_coverage.errors,
            **xy_columns(inputs.tables.point_xy),
        }
    )
