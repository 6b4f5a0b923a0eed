"""The Pyomo models: service variables, to which power levels or big-M SIR rows are added."""

from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import LinearExpression

from models.power.links import Links, sir_weights
from models.power.problem import SLACK
from models.power.service import channel_and_load
from models.solving import Deadline
from scenarios.arrays import Flags, Floats, Ints
from scenarios.errors import SolveError

WELL_SCALED = 1e5
"""The widest ratio within a big-M row at which solver tolerances cannot decide whether a link holds."""
LARGEST_COEFFICIENT = 1e9


def _sum(variables: list[Any], coefficients: Floats) -> Any:
    return LinearExpression(linear_coefs=coefficients.tolist(), linear_vars=variables)


def _groups(keys: Ints) -> dict[int, Ints]:
    order = np.argsort(keys, kind="stable")
    distinct, starts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, starts[1:]), strict=False))


def _indices(marked: Flags) -> list[tuple[int, ...]]:
    return [tuple(index) for index in np.argwhere(marked).tolist()]


def revenue_unit(links: Links) -> float:
    """Return the revenue that counts as 1 in the objective, which keeps any currency within the solvers' range."""
    earning = links.revenue[links.revenue > 0]
    return float(2.0 ** np.floor(np.log2(max(earning.min(), earning.max() / 1e6)))) if len(earning) else 1.0


def service_model(links: Links) -> Any:
    """Maximise the revenue of served receivers, with one link each, within the channels' capacity."""
    model = pyo.ConcreteModel()
    model.serves = pyo.Var(range(len(links.receiver)), domain=pyo.Binary)
    serves = list(model.serves.values())
    revenue = links.revenue[links.receiver] / revenue_unit(links)
    model.revenue = pyo.Objective(expr=_sum(serves, revenue), sense=pyo.maximize)

    def at_most_one(keys: Ints, weights: Floats) -> Any:
        groups = _groups(keys)
        return pyo.Constraint(
            list(groups), rule=lambda _, key: _sum([serves[link] for link in groups[key]], weights[groups[key]]) <= 1
        )

    model.one_server = at_most_one(links.receiver, np.ones(len(serves)))
    if links.limited:
        model.capacity = at_most_one(*channel_and_load(links, np.arange(len(serves))))
    return model


def add_ordered_levels(model: Any, allowed: Flags) -> None:
    """Add `at_least[frequency, transmitter, level]`: running sums of the paper's variables, for much shorter rows."""
    steps = [index for index in _indices(allowed) if index[2]]
    model.at_least = pyo.Var(steps, domain=pyo.Binary)
    below = {upper: lower for lower, upper in pairwise(steps) if lower[:2] == upper[:2]}
    model.ordered_levels = pyo.Constraint(
        list(below), rule=lambda _, *index: model.at_least[index] <= model.at_least[below[index]]
    )


def add_big_m_rows(model: Any, links: Links, deadline: Deadline) -> bool:
    """Add continuous `power`, as a share of the top level, and one `sir` row per link, with the least M that works.

    Return whether all rows are well scaled.
    """
    model.power = pyo.Var(range(len(links.link_at)), range(len(links.gain)), bounds=(0, 1))
    model.sir = pyo.Constraint(pyo.Any)
    power = [[model.power[each, site] for site in range(len(links.gain))] for each in range(len(links.link_at))]
    top_mw = links.levels_mw[links.top_level]
    well_scaled = True
    for link, frequency in enumerate(links.frequency.tolist()):
        if deadline.passed:
            raise SolveError(
                f"There was no time to build {len(links.frequency):,} big-M rows. "
                "Raise solve.time_limit, or use the method 'wplan'."
            )
        weights, threshold = sir_weights(links, np.array([link]))[0] * top_mw, links.threshold[links.profile[link]]
        # Continuous powers settle exactly on thresholds, so the allowance for rounding must be left unspent.
        weights[weights > 0] *= 1 - SLACK
        big_m = threshold - weights[weights < 0].sum()
        well_scaled &= bool(max(big_m, weights.max()) <= WELL_SCALED * threshold)
        heard = np.flatnonzero(weights)
        # Divided by M: weights @ power >= threshold - M * (1 - serves).
        variables = [*(power[frequency][site] for site in heard.tolist()), model.serves[link]]
        coefficients = np.append(np.minimum(weights[heard] / big_m, LARGEST_COEFFICIENT), -1.0)
        model.sir[link] = _sum(variables, coefficients) >= threshold / big_m - 1
    return well_scaled


def add_discrete_power(model: Any, links: Links, allowed: Flags) -> None:
    """Add `at_level`, and tie `power` to it."""
    model.at_level = pyo.Var(_indices(allowed), domain=pyo.Binary)

    def choices(frequency: int, transmitter: int) -> list[Any]:
        return [model.at_level[frequency, transmitter, level] for level in range(links.top_level[transmitter] + 1)]

    def discrete_power(_: Any, frequency: int, transmitter: int) -> Any:
        levels_mw = links.levels_mw[: links.top_level[transmitter] + 1]
        shares = levels_mw / (levels_mw[-1] or 1.0)
        return model.power[frequency, transmitter] == _sum(choices(frequency, transmitter), shares)

    model.one_level = pyo.Constraint(list(model.power), rule=lambda _, *index: sum(choices(*index)) == 1)
    model.discrete_power = pyo.Constraint(list(model.power), rule=discrete_power)


def tie_levels(model: Any) -> None:
    """Let a model with both kinds of level variable, on all levels, mean the same by them."""

    def running_sum(_: Any, frequency: int, transmitter: int, level: int) -> Any:
        index, above = (frequency, transmitter, level), (frequency, transmitter, level + 1)
        if above not in model.at_least:
            return model.at_least[index] == model.at_level[index]
        return model.at_least[index] == model.at_level[index] + model.at_least[above]

    model.running_sum = pyo.Constraint(list(model.at_least), rule=running_sum)
