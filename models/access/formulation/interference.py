"""The treatments of interference, each the base model with its own choices and further rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from models.access.formulation.base import BaseModel, Choices
from models.access.links import LevelRule, closest_sites, planning_rule
from models.access.problem import ROUNDING, AccessProblem, Plan
from models.mip import Point, ProgramBuilder, Row
from scenarios.arrays import Flags, Floats, Ints
from scenarios.errors import InputError

MOST_CHOICES = 1_000_000
MOST_PAIR_ENTRIES = 3_000_000
"""Rows against a single interferer are added at the start up to this many entries, and separated beyond."""
LEAST_VIOLATION = 0.05


@dataclass(frozen=True)
class Period:
    """A base model under a treatment."""

    model: BaseModel
    open_choices: Callable[[Flags, Floats], Flags]
    """Given the built sites: the choices that they allow. Also writes the treatment's own columns into the values."""
    separate: Callable[[Point], Iterator[Row]] | None = None

    def write(self, plan: Plan, values: Floats) -> None:
        self.model.write(plan, self.open_choices(plan.built, values), values)


def add_period(builder: ProgramBuilder, problem: AccessProblem, priced: bool = True) -> Period:
    treatment = problem.interference.treatment
    if treatment == "mitigation":
        return add_mitigation(builder, problem, priced)
    if treatment == "node":
        return add_point_configurations(builder, problem, priced)
    choices = every_level(problem) if treatment == "cqi" else Choices.one_per_link(problem.clear_levels)
    model = BaseModel(builder, problem, choices.where(choices.usable(problem)), priced)
    separate = None
    if treatment == "ratio":
        add_ratio_rows(model)
    elif treatment == "sinr":
        add_sinr_rows(model)
    elif treatment in ("sinr-cover", "cqi"):
        tolerated = tolerated_mw(model, model.choices.level if treatment == "cqi" else 1)
        if len(tolerated) * problem.sites <= MOST_PAIR_ENTRIES:
            add_exclusions(model, "sinr_cover", lambda site: problem.received_mw[site, model.choices.point] > tolerated)
        separate = partial(separate_sinr_covers, model, tolerated)
    return Period(model, partial(_open_by_rule, model, planning_rule(problem)), separate)


def add_fixed_period(builder: ProgramBuilder, problem: AccessProblem, levels: Ints) -> Period:
    """The base model on links of given quality."""
    choices = Choices.one_per_link(levels)
    model = BaseModel(builder, problem, choices.where(choices.usable(problem)))
    return Period(model, lambda built, values: np.ones(len(model.serves), bool))


def _open_by_rule(model: BaseModel, rule: LevelRule, built: Flags, values: Floats) -> Flags:
    choices = model.choices
    return choices.level <= rule(np.arange(len(built)), built)[choices.site, choices.point]


def _check_size(count: float, treatment: str, remedy: str) -> None:
    if count > MOST_CHOICES:
        raise InputError(f'The "{treatment}" formulation would be too large. {remedy}')


def every_level(problem: AccessProblem) -> Choices:
    _check_size(problem.clear_levels.sum(), "cqi", 'Set solve.method = "search".')
    site, point, below = np.nonzero(problem.clear_levels[..., None] > np.arange(len(problem.table.sinr_db)))
    return Choices(site, point, below + 1)


def tolerated_mw(model: BaseModel, level: Ints | int) -> Floats:
    """The interference up to which each choice reaches this level."""
    problem = model.problem
    signal = problem.received_mw[model.choices.site, model.choices.point]
    return np.maximum(0.0, signal / problem.table.thresholds[level - 1] - problem.noise_mw)


def add_exclusions(model: BaseModel, name: str, shut_by: Callable[[int], Flags]) -> None:
    """A built site shuts some choices of other sites. A point takes one choice at most, so they share a row."""
    choices = model.choices
    for site in range(model.problem.sites):
        shut = np.flatnonzero(shut_by(site) & (choices.site != site))
        points, row = np.unique(choices.point[shut], return_inverse=True)
        terms = (row, model.serves[shut], 1.0), (np.arange(len(points)), model.built[site], 1.0)
        model.add(name, len(points), *terms, upper=1.0)


def add_ratio_rows(model: BaseModel) -> None:
    problem, choices = model.problem, model.choices
    offered = problem.table.efficiency[problem.clear_levels]
    own = offered[choices.site, choices.point]
    add_exclusions(
        model, "ratio", lambda site: own < problem.interference.ratio * offered[site, choices.point] - ROUNDING
    )


def add_sinr_rows(model: BaseModel) -> None:
    """Big-M rows, in units of the interference that a link tolerates and with no interferer counted above 2.

    Powers differ by ten orders of magnitude, and rows in milliwatts would vanish in the solver's tolerances.
    """
    choices, tolerated = model.choices, tolerated_mw(model, 1)
    _check_size(len(tolerated) * model.problem.sites / 10, "sinr", 'Use "sinr-cover" or "cqi".')
    heard = np.minimum(model.problem.received_mw[:, choices.point].T / (tolerated[:, None] + 1e-300), 2.0)
    heard[np.arange(len(heard)), choices.site] = 0.0
    exposed = np.flatnonzero(heard.sum(axis=1) > 1)
    total, rows = heard[exposed].sum(axis=1), np.arange(len(exposed))
    terms = (rows[:, None], model.built, heard[exposed]), (rows, model.serves[exposed], total - 1)
    model.add("sinr", len(rows), *terms, upper=total)


def separate_sinr_covers(model: BaseModel, tolerated: Floats, solution: Point) -> Iterator[Row]:
    """Find sets of sites that together deny a choice. Exact at whole solutions, greedy at fractional ones."""
    choices, received = model.choices, model.problem.received_mw
    built, serves = solution[model.built], solution[model.serves]
    lit = np.flatnonzero(built > LEAST_VIOLATION)
    for choice in np.flatnonzero(serves > LEAST_VIOLATION):
        point, others = choices.point[choice], lit[lit != choices.site[choice]]
        others = others[np.argsort((1.001 - built[others]) / (received[others, point] + 1e-300))]
        size = np.searchsorted(np.cumsum(received[others, point]), tolerated[choice], side="right") + 1
        cover = others[:size]
        if size > len(others) or (1 - built[cover]).sum() > 1 - LEAST_VIOLATION:
            continue
        rivals = np.flatnonzero(choices.point == point)
        heard = (cover != choices.site[rivals, None]) @ received[cover, point]
        denied = rivals[(heard > tolerated[rivals]) | (rivals == choice)]
        if serves[denied].sum() - (1 - built[cover]).sum() > LEAST_VIOLATION:
            yield Row(np.concatenate([model.serves[denied], model.built[cover]]), upper=size)


def _subsets(size: int) -> Flags:
    """(2 ** size, size)"""
    return (np.arange(2**size)[:, None] >> np.arange(size)) & 1 == 1


def add_mitigation(builder: ProgramBuilder, problem: AccessProblem, priced: bool) -> Period:
    """A built site takes one state, which says which of its neighbours may transmit; the others stay off.

    Each state's links have the quality that those neighbours leave. Sites further off are ignored.
    """
    neighbours = closest_sites(problem, problem.interference.site_interferers)
    _check_size(problem.received_mw.size * 2.0 ** neighbours.shape[1], "mitigation", "Lower model.site_interferers.")
    transmits, received = _subsets(neighbours.shape[1]), problem.received_mw
    levels = problem.table.level(received[:, None] / (transmits @ received[neighbours] + problem.noise_mw))
    site, _, point = np.nonzero(levels)
    choices = Choices(*np.unique([site, point, levels[levels > 0]], axis=1))
    choices = choices.where(choices.usable(problem))
    model = BaseModel(builder, problem, choices, priced)
    states, sites = builder.add_binaries((problem.sites, len(transmits))), np.arange(problem.sites)
    model.add("one_state", problem.sites, (sites[:, None], states, 1.0), (sites, model.built, -1.0), lower=0, upper=0)
    for rank in range(neighbours.shape[1]):
        silent = (sites[:, None], states[:, ~transmits[:, rank]], 1.0)
        model.add("neighbour_off", problem.sites, silent, (sites, model.built[neighbours[:, rank]], 1.0), upper=1.0)
    offered = levels[choices.site, :, choices.point] == choices.level[:, None]
    choice, state = np.nonzero(offered)
    terms = (np.arange(len(offered)), model.serves, 1.0), (choice, states[choices.site[choice], state], -1.0)
    model.add("state_level", len(offered), *terms, upper=0.0)

    def open_choices(built: Flags, values: Floats) -> Flags:
        taken = (transmits == built[neighbours][:, None]).all(axis=2) & built[:, None]
        values[states] = taken
        return (offered & taken[choices.site]).any(axis=1)

    return Period(model, open_choices)


def add_point_configurations(builder: ProgramBuilder, problem: AccessProblem, priced: bool) -> Period:
    """A served point takes one configuration: which of its strongest sites are built, and which of them serves."""
    count = min(problem.interference.point_interferers, problem.sites)
    _check_size(problem.points * count * 2.0 ** (count - 1), "node", "Lower model.point_interferers.")
    strongest = np.argsort(-problem.received_mw.T, axis=1, kind="stable")[:, :count]
    power = np.take_along_axis(problem.received_mw.T, strongest, axis=1)
    subset, server = np.nonzero(_subsets(count))
    members = _subsets(count)[subset]
    interferers = members & (np.arange(count) != server[:, None])
    levels = problem.table.level(power[:, server] / (power @ interferers.T + problem.noise_mw))
    point, configuration = np.nonzero(levels)
    choices = Choices(strongest[point, server[configuration]], point, levels[point, configuration])
    usable = choices.usable(problem)
    model, members = BaseModel(builder, problem, choices.where(usable), priced), members[configuration[usable]]
    choice, rank = np.nonzero(members)
    point, rows = point[usable], np.arange(strongest.size).reshape(strongest.shape)
    terms = (rows[point[choice], rank], model.serves[choice], 1.0), (rows, model.built[strongest], -1.0)
    model.add("member_built", rows.size, *terms, upper=0.0)
    model.add("built_is_member", rows.size, *terms, (rows, model.unserved[:, None], 1.0), lower=0.0)
    return Period(model, lambda built, values: (members == built[strongest[point]]).all(axis=1))
