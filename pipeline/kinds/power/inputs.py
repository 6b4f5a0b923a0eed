"""Reading a power study's tables."""

from dataclasses import dataclass

import numpy as np

from models.mip import check_solver
from models.power.problem import LIGHT_METRES_PER_US, PowerProblem, channel_load, distances_m
from pipeline.kinds.power.study import PowerStudy
from pipeline.readers.columns import Column
from pipeline.readers.demand import DemandMap, read_demand
from pipeline.readers.problems import counted, gather, listed, named, warning_lines
from pipeline.readers.table import given_or
from scenarios.arrays import Floats
from scenarios.errors import InputError

SITE_COLUMNS = (
    Column("max_power_dbm", "number", "Levels above it are closed to the site.", "dBm", spellings=("max power",)),
    Column("delay_us", "number", "How much later the site sends, in a single-frequency network.", "us", default=0.0),
)
POINT_COLUMNS = (Column("traffic_kbps", "number", "The traffic, where channels have a capacity.", "kbit/s", minimum=0),)


@dataclass(frozen=True)
class PowerInputs:
    tables: DemandMap
    problem: PowerProblem
    warnings: list[str]


def _arrival_us(study: PowerStudy, tables: DemandMap) -> Floats | None:
    if study.model.guard_interval_us is None:
        return None
    if tables.site_xy is None or tables.point_xy is None:
        raise InputError(
            f"model.guard_interval_us needs the signals' travel times. Give {study.sites.file} and "
            f"{study.points.file} positions on one map, or remove that key."
        )
    return distances_m(tables.site_xy, tables.point_xy) / LIGHT_METRES_PER_US + tables.site_values["delay_us"][:, None]


def _load(study: PowerStudy, tables: DemandMap) -> Floats | None:
    model = study.model
    if not model.profiles:
        return None
    traffic_kbps = given_or(tables.point_values["traffic_kbps"], model.kbps_per_demand * tables.demand)
    return channel_load(traffic_kbps, np.array([profile.bits_per_hz for profile in model.profiles]), model.channel_mhz)


def _warnings(tables: DemandMap, problem: PowerProblem) -> list[str]:
    warnings = list(tables.warnings)
    if (silent := problem.top_level == 0).any():
        warnings.append(
            f"These sites stay off, as max_power_dbm is below every level: {named(tables.site_id, silent)}."
        )
    if problem.load is not None and (heavy := problem.load[:, -1] > 1).any():
        warnings.append(
            f"No channel can carry the traffic of these points: {named(tables.point_id, heavy)}. "
            "Split them, or check traffic_kbps, model.kbps_per_demand and model.channel_mhz."
        )
    if problem.load is None and not np.isnan(tables.point_values["traffic_kbps"]).all():
        warnings.append("traffic_kbps has no effect: channels have a capacity only with model.profiles.")
    return warnings


def read_inputs(study: PowerStudy) -> PowerInputs:
    tables, model = read_demand(study, SITE_COLUMNS, POINT_COLUMNS), study.model
    problem = PowerProblem(
        loss_db=tables.loss_db,
        revenue=tables.demand,
        levels_dbm=np.array(model.levels_dbm),
        noise_dbm=model.noise_dbm,
        sir_min_db=np.array(model.thresholds_db),
        frequencies=model.frequencies,
        load=_load(study, tables),
        max_power_dbm=given_or(tables.site_values["max_power_dbm"], np.inf),
        arrival_us=_arrival_us(study, tables),
        guard_interval_us=model.guard_interval_us or 0.0,
    )
    return PowerInputs(tables, problem, _warnings(tables, problem))


def checked_inputs(study: PowerStudy) -> PowerInputs:
    """Read the inputs of a solve, which also needs its solver."""
    inputs: PowerInputs = gather(lambda: read_inputs(study), lambda: check_solver(study.solve.solver))[0]
    return inputs


def describe(study: PowerStudy) -> list[str]:
    inputs, model = checked_inputs(study), study.model
    levels, thresholds = model.levels_dbm, listed([f"{threshold:g}" for threshold in model.thresholds_db])
    if model.guard_interval_us is not None:
        setting = f"A single-frequency network with a guard interval of {model.guard_interval_us:g} microseconds"
    else:
        capacity = f"of {model.channel_mhz:g} MHz" if model.profiles else "without a capacity limit"
        setting = f"{counted(model.frequencies, 'channel')} {capacity}"
    return [
        *inputs.tables.notes,
        f"Off, or {counted(len(levels), 'power level')} from {levels[0]:g} to {levels[-1]:g} dBm",
        f"Noise of {model.noise_dbm:g} dBm, and a least SIR of {thresholds} dB",
        setting,
        *warning_lines(inputs.warnings),
    ]
