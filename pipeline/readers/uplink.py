"""From the sites, points and path-loss tables to an uplink."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from models.cdma.demand import Demand
from models.cdma.families import Instance
from models.cdma.uplink import Uplink
from pipeline.exports.wording import money
from pipeline.readers.columns import Column
from pipeline.readers.demand import DemandMap, write_demand
from pipeline.readers.problems import counted, named, warning_lines
from pipeline.readers.table import given_or
from pipeline.readers.uplink_settings import MOST_CV, UplinkSettings
from pipeline.study.generated import write_study_file
from scenarios.arrays import Floats
from scenarios.errors import InputError

POINT_COLUMNS = (
    Column("revenue", "number", "Earned per channel in use.", "money", minimum=0, spellings=("price",)),
    Column("cv", "number", "The demand's standard deviation over its mean.", minimum=0, maximum=MOST_CV),
)


@dataclass(frozen=True)
class UplinkInputs:
    tables: DemandMap
    uplink: Uplink
    notes: Sequence[str]
    warnings: Sequence[str]

    def describe(self) -> list[str]:
        return [*self.notes, *warning_lines(self.warnings)]


def uplink_inputs(tables: DemandMap, model: UplinkSettings, cv: float | None) -> UplinkInputs:
    """A point's own `cv` comes first, then its `deviation`, then the study's. With `cv` None, demand is certain."""
    mean, own = tables.demand.astype(float), tables.point_values
    warnings = list(tables.warnings)
    if cv is None:
        variability = np.zeros(len(mean))
        if (own["cv"] > 0).any() or (tables.deviation > 0).any():
            warnings.append("The points' cv and deviation are not used. Set model.cv to plan for uncertain demand.")
    else:
        variability = _variability(tables, mean, cv)
    revenue = given_or(own["revenue"], model.revenue)
    demand = Demand(mean, variability, model.distribution)
    reach_db = np.inf if model.reach_db is None else model.reach_db
    uplink = Uplink(tables.loss_db, demand, revenue, model.sir_min, reach_db)

    warnings += negative_demand_warnings(demand, "model")
    if model.sir_min > 1:
        warnings.append(
            f"model.sir_min = {model.sir_min:g} leaves a tower under two channels. It is linear, not in dB."
        )
    if beyond := int((np.isfinite(tables.loss_db).any(axis=0) & ~uplink.reach.any(axis=0)).sum()):
        warnings.append(f"No site is within model.reach_db of {counted(beyond, 'point')}.")
    spread = "certain" if demand.certain.all() else f"{model.distribution}, with a cv of {_range(variability)}"
    notes = [
        *tables.notes,
        f"Demand is {spread}, and a channel in use earns {_range(revenue)}",
        f"A tower has room for {uplink.capacity:,.2f} channels, interference included",
    ]
    return UplinkInputs(tables, uplink, notes, warnings)


def _variability(tables: DemandMap, mean: Floats, default: float) -> Floats:
    own = tables.point_values["cv"]
    excessive = np.isnan(own) & (tables.deviation > MOST_CV * mean)
    if excessive.any():
        points = named(tables.point_id, excessive)
        raise InputError(
            f"[points] {points}: the deviation is over {MOST_CV:g} times the demand. Give both in channels."
        )
    return given_or(own, given_or(tables.deviation / np.where(mean > 0, mean, 1.0), default))


def _range(values: Floats) -> str:
    return " to ".join(money(end, exact=True) for end in sorted({values.min(), values.max()}))


LIKELY_NEGATIVE = 0.01


def negative_demand_warnings(demand: Demand, section: str) -> list[str]:
    chance = demand.chance_negative.max(initial=0.0)
    if chance < LIKELY_NEGATIVE:
        return []
    return [
        f"Normal demand is negative with a probability of up to {chance:.0%} here, and that counts as negative "
        f'revenue. Set {section}.distribution = "gamma" unless you mean it.'
    ]


def write_study(folder: Path | str, instance: Instance, kind: Literal["allocation", "towers"], **model: Any) -> Path:
    """Write the tables and `study.toml`, with further keys of `[model]` as given, and return the study's path."""
    uplink, folder = instance.uplink, Path(folder)
    tables = write_demand(
        folder, uplink.loss_db, uplink.demand.mean, site_xy=instance.tower_xy, point_xy=instance.market_xy
    )
    keys = {"revenue": float(uplink.revenue[0]), "sir_min": uplink.sir_min}
    if math.isfinite(uplink.max_loss_db):
        keys["reach_db"] = uplink.max_loss_db
    return write_study_file(folder, kind, "A generated network.", {**tables, "model": keys | model})
