"""Recompute every point's SIR from the study's inputs and the run's tables, apart from the solvers."""

from pathlib import Path

import numpy as np

from models.power.evaluate import evaluate
from models.power.problem import UNSERVED, PowerPlan
from pipeline.exports.tables import REMEDY
from pipeline.kinds.power.inputs import PowerInputs, read_inputs
from pipeline.kinds.power.study import PowerStudy
from pipeline.kinds.power.tables import COVERAGE, TRANSMITTERS
from pipeline.readers.table import given_or
from pipeline.runs.kind import Verification
from pipeline.runs.stored import beaten_bound, differing, read_by_id, read_stored
from scenarios.arrays import Floats
from scenarios.errors import InputError

DB_TOLERANCE = 1e-6


def _stored_dbm(inputs: PowerInputs, path: Path) -> Floats:
    """Return F x S powers, with minus infinity for off."""
    table = read_stored(path, ["frequency", "power_dbm"], ["site_id", "on"])
    channels = [(site, each + 1) for each in range(inputs.problem.frequencies) for site in inputs.tables.site_id]
    power = dict(zip(zip(table["site_id"], table["frequency"], strict=True), table["power_dbm"], strict=True))
    if len(table) != len(channels) or set(power) != set(channels):
        raise InputError(f"{path} does not list each site once per frequency. {REMEDY}")
    if (table["on"] != table["power_dbm"].notna()).any():
        raise InputError(f"{path}: the columns on and power_dbm contradict each other. {REMEDY}")
    stated = np.array([power[channel] for channel in channels], dtype=float).reshape(inputs.problem.frequencies, -1)
    return given_or(stated, -np.inf)


def _stored_plan(inputs: PowerInputs, path: Path, power_dbm: Floats) -> tuple[PowerPlan, Floats]:
    """Return the plan and the SIR that the table states."""
    problem, tables = inputs.problem, inputs.tables
    points = read_by_id(path, "point_id", tables.point_id, ["frequency", "profile", "sir_db"], ["site_id", "covered"])
    number = {site: place for place, site in enumerate(tables.site_id)}
    server = np.array([number.get(site, UNSERVED) for site in points["site_id"]])
    claimed = server != UNSERVED
    frequency, profile = (np.where(claimed, points[name].to_numpy(float) - 1, 0) for name in ("frequency", "profile"))
    known = np.isin(frequency, range(problem.frequencies)) & np.isin(profile, range(len(problem.sir_min_db)))
    if (wrong := ~known | (points["covered"].to_numpy() != claimed)).any():
        raise InputError(
            f"{path}, point {tables.point_id[wrong.argmax()]}: a covered point, and no other, needs a site, "
            f"a frequency and a profile of the study. {REMEDY}"
        )
    plan = PowerPlan(10 ** (power_dbm / 10), server, frequency.astype(int), profile.astype(int))
    return plan, points["sir_db"].to_numpy(float)


def _forbidden_powers(inputs: PowerInputs, power_dbm: Floats, continuous: bool) -> list[str]:
    levels = np.append(-np.inf, inputs.problem.levels_dbm)
    allowed = power_dbm <= levels[inputs.problem.top_level] + DB_TOLERANCE
    if not continuous:
        allowed &= np.isclose(power_dbm[:, :, None], levels, rtol=0, atol=DB_TOLERANCE).any(axis=2)
    return [
        f"Site {inputs.tables.site_id[site]} sends {power_dbm[frequency, site]:g} dBm, which it may not."
        for frequency, site in np.argwhere(~allowed)
    ]


def verify(study: PowerStudy, folder: Path) -> Verification:
    inputs = read_inputs(study)
    problem, site_id, point_id = inputs.problem, inputs.tables.site_id, inputs.tables.point_id
    power_dbm = _stored_dbm(inputs, folder / TRANSMITTERS)
    plan, stated_sir_db = _stored_plan(inputs, folder / COVERAGE, power_dbm)
    coverage = evaluate(problem, plan)

    violations = _forbidden_powers(inputs, power_dbm, continuous=study.solve.method == "bm")
    violations += [
        f"Point {point_id[point]} is claimed, but its SIR is {coverage.sir_db[point]:.3f} dB "
        f"where {problem.sir_min_db[plan.profile[point]]:g} dB are needed."
        for point in np.flatnonzero(coverage.errors)
    ]
    violations += [
        f"Point {point_id[point]} is listed with an SIR of {stated_sir_db[point]:.3f} dB, "
        f"but has {coverage.sir_db[point]:.3f} dB."
        for point in np.flatnonzero(coverage.covered & differing(stated_sir_db, coverage.sir_db, DB_TOLERANCE))
    ]
    violations += [
        f"Site {site_id[site]} fills frequency {frequency + 1} to {coverage.channel_load[frequency, site]:.2%}."
        for frequency, site in np.argwhere(coverage.overloaded)
    ]
    violations += beaten_bound(folder, coverage.revenue, "most")
    checked = [
        f"the powers of {len(site_id)} sites, against those allowed",
        f"the SIR of {coverage.claimed.sum()} claimed points, from the path losses",
        *(["the load of every channel"] if problem.load is not None else []),
    ]
    return Verification(coverage.revenue, checked, violations)
