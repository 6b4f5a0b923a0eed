import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from models.power.indexed import indexed_program
from models.power.links import find_links
from models.power.separation import all_levels, separate_fractional, separate_integer, starting_covers, widened
from models.power.service import Service
from models.power.solve import spaced_levels
from models.solving import Deadline
from tests.models.power.tiny import SETTINGS, all_plans, holds, tiny_problem

problems = st.builds(tiny_problem, st.sampled_from(SETTINGS), st.integers(0, 10_000), st.sampled_from([15, 30, 120]))


def true_links(problem, links, plans):
    return holds(problem, plans)[:, links.receiver, links.frequency, links.server, links.profile]


def assert_no_plan_is_cut_off(problem, links, columns, covers):
    """Try every plan on the model's levels, with every single link that holds in it."""
    plans = all_plans(problem)
    plans = plans[np.take_along_axis(columns.allowed[None], plans[..., None], axis=3).all(axis=(1, 2, 3))]
    met = true_links(problem, links, plans)
    powers = np.array([columns.values(Service(links.levels_mw[plan], np.empty(0, int), 0)) for plan in plans])
    for row in columns.rows(covers):
        served = met[:, np.isin(columns.serves, row.columns)].any(axis=1)
        assert (powers[:, row.columns] @ row.coefficients + served <= row.upper).all()


def fractional_point(links, columns, random):
    mixed = [
        np.array([[random.choice(np.flatnonzero(levels)) for levels in each] for each in columns.allowed])
        for _ in range(3)
    ]
    points = [columns.values(Service(links.levels_mw[level], np.empty(0, int), 0)) for level in mixed]
    values = random.dirichlet(np.ones(3)) @ points
    values[columns.serves] = random.random(len(columns.serves)) / len(links.threshold)
    return mixed[0], values


@settings(max_examples=40)
@given(problems, st.integers(2, 5), st.integers(0, 99))
def test_no_row_cuts_off_a_feasible_plan_even_when_handed_on(problem, level_count, seed):
    links = find_links(problem)
    allowed, everything = spaced_levels(links, level_count), all_levels(links)
    columns, all_columns = indexed_program(links, allowed)[1], indexed_program(links, everything)[1]
    level, values = fractional_point(links, columns, np.random.default_rng(seed))
    cuts = separate_fractional(links, allowed, columns.at_least(values), values[columns.serves])
    assert all(row.cuts_off(values) for row in columns.rows(cuts))
    lazy = separate_integer(links, allowed, level, np.arange(len(links.receiver)))
    for covers in (starting_covers(links, allowed, Deadline()), cuts, lazy):
        assert_no_plan_is_cut_off(problem, links, columns, covers)
        assert_no_plan_is_cut_off(problem, links, all_columns, widened(links, everything, covers))


@settings(max_examples=40)
@given(problems, st.integers(0, 99))
def test_integer_separation_finds_exactly_the_false_claims(problem, seed):
    links = find_links(problem)
    allowed, every_link = all_levels(links), np.arange(len(links.receiver))
    columns = indexed_program(links, allowed)[1]
    level = np.random.default_rng(seed).choice(all_plans(problem))
    covers = separate_integer(links, allowed, level, every_link)
    assert covers.link.tolist() == np.flatnonzero(~true_links(problem, links, level[None])[0]).tolist()
    for link, row in zip(covers.link, columns.rows(covers), strict=True):
        assert row.cuts_off(columns.values(Service(links.levels_mw[level], np.array([link]), 0)))


@pytest.mark.parametrize("seed", range(5))
def test_starting_covers_are_the_undominated_ones_with_one_interferer_at_most(seed):
    problem = tiny_problem("plain", seed)
    links, plans = find_links(problem), all_plans(problem)
    met, expected = true_links(problem, links, plans), set()
    for link, server in enumerate(links.server):
        others = np.arange(problem.transmitters) != server
        denying = plans[~met[:, link] & (np.count_nonzero(plans[:, 0, others], axis=1) <= 1), 0]
        harshness = np.where(others, denying, -denying)
        milder = (harshness[None] <= harshness[:, None]).all(axis=2).sum(axis=1)
        expected |= {(link, *levels) for levels in denying[milder == 1].tolist()}
    covers = starting_covers(links, all_levels(links), Deadline())
    assert {(link, *levels) for link, levels in zip(covers.link, covers.level.tolist(), strict=True)} == expected


def test_the_heuristic_finds_most_violated_links():
    found = violated = 0
    for setting, seed in itertools.product(["plain", "dvbt"], range(6)):
        problem = tiny_problem(setting, seed)
        links, plans = find_links(problem), all_plans(problem)
        columns = indexed_program(links, all_levels(links))[1]
        values = fractional_point(links, columns, np.random.default_rng(seed))[1]
        exact = set()
        for plan in plans[::7]:
            covers = separate_integer(links, columns.allowed, plan, np.arange(len(links.receiver)))
            rows = zip(covers.link, columns.rows(covers), strict=True)
            exact |= {link for link, row in rows if row.coefficients @ values[row.columns] > row.upper + 0.05}
        cuts = separate_fractional(links, columns.allowed, columns.at_least(values), values[columns.serves])
        found, violated = found + len(exact & set(cuts.link)), violated + len(exact)
    assert violated > 100 and found > 0.8 * violated
