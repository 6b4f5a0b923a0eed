from dataclasses import replace

import numpy as np
import pytest

from models.radio import market as market_module
from models.radio.areas import service_areas
from models.radio.market import Market
from models.radio.recount import recount_residents
from models.radio.terms import stage_terms
from models.rollout.evaluate import evaluate
from scenarios.errors import InputError
from scenarios.tree import ScenarioTree
from tests.models.radio.towns import BUSINESS, random_network

TREE = ScenarioTree.of([-1, 0, 0, 1, 2], [1, 0.3, 0.7, 0.3, 0.7], [20, 100, 900, 300, 30_000], [0.5, 1.5, 2])


def market_of(network, business=BUSINESS):
    terms = stage_terms(business, TREE.stage_years)
    return Market(service_areas(network), terms, np.arange(1.0, 6) * 1e3, np.full(5, 200.0), np.arange(5) == 4)


def test_terms_of_yearly_stages():
    terms = stage_terms(replace(BUSINESS, mandatory_from_year=2, coverage_required=(0.2, 0.5)), np.ones(7))
    assert terms.discount == pytest.approx(1.2 ** -np.arange(7.0))
    assert list(terms.price_per_gb[:3]) == [200, 100, 50]
    assert list(terms.load_factor) == [1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32, 1 / 32]
    assert list(terms.coverage_required[:3]) == [0.2, 0.5, 0.5]
    assert list(terms.coverage_mandatory[:4]) == [False, False, True, True]
    # 1 MB a month is 263 kbit a day. A quarter of it falls in one hour, and a quarter of that is ours.
    assert terms.kbps_per_mb == pytest.approx(262.8 / 4 / 3600 / 4, rel=1e-3)


def test_short_stages_share_a_year_without_losing_a_site_or_an_upgrade():
    business = replace(BUSINESS, build_limit=(5, 10), capex_budget=(1200.0,), interest=0)
    terms = stage_terms(business, np.full(36, 1 / 12))
    assert list(terms.build_limit.reshape(3, 12).sum(axis=1)) == [5, 10, 10]
    assert terms.capex_budget == pytest.approx(100)
    assert list(terms.upgrades[[11, 12, 23, 24]]) == [0, 1, 1, 2]


def test_moving_the_horizon_keeps_dates_and_discounts_to_the_new_root():
    business = replace(BUSINESS, build_limit=(1, 2, 3, 4), cost_growth=0.03, mandatory_from_year=3)
    first, later = stage_terms(business, np.ones(7)), stage_terms(business, np.ones(5), elapsed_years=2)
    for name in ("price_per_gb", "upgrades", "build_limit", "cost_index", "coverage_mandatory"):
        assert np.allclose(getattr(later, name), getattr(first, name)[2:])
    assert later.discount == pytest.approx(first.discount[:5])


@pytest.mark.parametrize("seed", range(5))
def test_classes_give_every_plan_its_value_by_pixels(seed):
    network = random_network(seed)
    market = market_of(network, replace(BUSINESS, coverage_required=(0.4,), cost_growth=0.1))
    problem = market.problem(TREE)
    standing = problem.standing(np.random.default_rng(seed).random((5, 5)) < 0.35)
    found = evaluate(problem, standing)

    upgrades, year, length = np.array([0, 0, 0, 2, 2]), TREE.year, TREE.duration
    kbps = TREE.traffic * 0.25 * 8000 / 30.4375 * 0.25 / 3600 / 2**upgrades
    covered, served = recount_residents(network, standing, kbps)
    income = served * 0.25 * TREE.traffic / 1000 * 12 * length * 200 * 0.5**year / 1.2**year
    cost = (problem.built(standing) @ market.capex + standing.sum(axis=1) * 200 * length) * (1.1 / 1.2) ** year
    share = covered / network.residents.sum()
    assert found.coverage == pytest.approx(share)
    assert found.objective == pytest.approx(TREE.probability @ (income * (share >= 0.4) - cost))
    for node, stage in enumerate(TREE.stage):
        assert market.revenue(stage, standing[node], TREE.traffic)[node] == pytest.approx(income[node])
    assert len(problem.revenue) < 5 * 2**5


def test_a_problem_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(market_module, "MAX_CLASS_MEMBERS", 5)
    with pytest.raises(InputError, match="smaller tree"):
        market_of(random_network(0)).problem(TREE)
