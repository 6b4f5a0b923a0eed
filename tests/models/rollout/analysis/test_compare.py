"""Every figure against enumeration, on a town small enough to list all plans."""

import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest

from models.multistage.risk import Risk
from models.rollout.analysis.compare import compare
from models.rollout.analysis.out_of_sample import follow_plan
from models.rollout.evaluate import evaluate
from models.rollout.problem import RolloutProblem, SiteSets
from models.rollout.result import RolloutResult
from models.rollout.search import solve_by_search
from models.solving import Deadline
from scenarios.errors import SolveError
from scenarios.tree import ScenarioTree

PARTS = ["clairvoyant", "expected_traffic_plan", "fixed_schedule", "rolling_horizon"]
SITES, PIXELS, STAGES = 3, 7, 3
NETWORKS = [np.array(bits) for bits in itertools.product([False, True], repeat=SITES)]


@dataclass
class Town:
    """A market in which a site serves a pixel up to some traffic."""

    people: np.ndarray
    limit: np.ndarray
    capex: np.ndarray
    build_limit: int
    required: float
    budget: float | None
    risk: Risk

    def revenue(self, stage, standing, traffic):
        return np.array([level * self.people[(self.limit[:, standing] >= level).any(1)].sum() for level in traffic])

    def cash(self, before, now, traffic):
        """Minus infinity for a step that breaks a rule."""
        new = now & ~before
        if (before & ~now).any() or new.sum() > self.build_limit or self.capex @ new > (self.budget or np.inf):
            return -np.inf
        covered = self.people[(self.limit[:, now] > 0).any(1)].sum() >= self.required * self.people.sum()
        return covered * self.revenue(0, now, [traffic])[0] - self.capex @ new - 0.2 * self.capex @ now

    def problem(self, tree):
        count = tree.node_count
        serves = np.vstack([self.limit >= level for level in tree.traffic])
        return RolloutProblem(
            parent=tree.parent,
            probability=tree.probability,
            capex=np.tile(self.capex, (count, 1)),
            opex=np.tile(0.2 * self.capex, (count, 1)),
            build_limit=np.full(count, self.build_limit),
            revenue=np.outer(tree.traffic, self.people).ravel(),
            revenue_node=np.repeat(np.arange(count), PIXELS),
            revenue_sets=sets_of(serves),
            coverage_share=self.people / self.people.sum(),
            coverage_sets=sets_of(self.limit > 0),
            coverage_required=np.full(count, self.required),
            coverage_mandatory=np.zeros(count, bool),
            existing=NETWORKS[0],
            capex_budget=self.budget and np.full(count, self.budget),
            risk=self.risk,
        )

    def schedules(self, traffic, before=NETWORKS[0]):
        """All feasible schedules on one course of traffic, with their values."""
        if not len(traffic):
            return [(0.0, [])]
        steps = [(self.cash(before, now, traffic[0]), now) for now in NETWORKS]
        return [
            (cash + rest, [now, *later])
            for cash, now in steps
            if cash > -np.inf
            for rest, later in self.schedules(traffic[1:], now)
        ]

    def best(self, traffic, before=NETWORKS[0]):
        return max(self.schedules(traffic, before), key=lambda pair: pair[0])

    def value(self, schedule, traffic):
        return sum(map(self.cash, [NETWORKS[0], *schedule], schedule, traffic))


def sets_of(incidence):
    return SiteSets(np.concatenate([[0], incidence.sum(1).cumsum()]), np.nonzero(incidence)[1].astype(np.int32))


def objective(values, probability, risk):
    """The CVaR by Rockafellar and Uryasev's formula."""
    values = np.array(values)
    cvar = max(edge - probability @ np.maximum(edge - values, 0) / risk.tail for edge in values)
    return (1 - risk.weight) * probability @ values + risk.weight * cvar


def outcomes(town, tree, node=0, before=NETWORKS[0]):
    """The leaves' values under every plan for a subtree."""
    children = np.flatnonzero(tree.parent == node)
    for now in NETWORKS:
        if (cash := town.cash(before, now, tree.traffic[node])) > -np.inf:
            below = itertools.product(*(outcomes(town, tree, child, now) for child in children))
            yield from ([cash + value for part in parts for value in part] or [cash] for parts in below)


@cache
def case(seed):
    """Return a town, a tree, and the exact figures."""
    rng = np.random.default_rng(seed)
    town = Town(
        people=rng.uniform(0.5, 2, PIXELS),
        limit=rng.lognormal(1.5, 1, (PIXELS, SITES)) * (rng.random((PIXELS, SITES)) < 0.55),
        capex=rng.uniform(3, 12, SITES),
        build_limit=1 + seed % 2,
        required=0.6 * (seed % 3 == 0),
        budget=11.0 if seed % 4 == 1 else None,
        risk=Risk(0.6, 0.3) if seed % 5 == 4 else Risk(),
    )
    up, low_up = rng.uniform(0.2, 0.8, 2)
    tree = ScenarioTree.of(
        [-1, 0, 0, 1, 1, 2],
        [1, 1 - up, up, (1 - up) * (1 - low_up), (1 - up) * low_up, up],
        np.array([1, 0.7, 3, 0.5, 5, 8]) * rng.uniform(0.7, 1.3, 6),
    )
    courses, probability = tree.traffic[[[0, 1, 3], [0, 1, 4], [0, 2, 5]]], tree.probability[3:]

    def worth(schedules):
        return objective(list(map(town.value, schedules, courses)), probability, town.risk)

    def rolled(course):
        built = [NETWORKS[0]]
        for stage in range(STAGES):
            alike = courses[:, stage] == course[stage]
            built.append(town.best(np.average(courses[alike, stage:], 0, probability[alike]), built[-1])[1][0])
        return built[1:]

    exact = {
        "stochastic_plan": max(objective(values, probability, town.risk) for values in outcomes(town, tree)),
        "clairvoyant": objective([town.best(course)[0] for course in courses], probability, town.risk),
        "expected_traffic_plan": worth([town.best(probability @ courses)[1]] * 3),
        "fixed_schedule": max(worth([schedule] * 3) for _, schedule in town.schedules(courses[0])),
        "rolling_horizon": worth([rolled(course) for course in courses]),
    }
    exact["evpi"] = exact["clairvoyant"] - exact["stochastic_plan"]
    exact["vss"] = exact["stochastic_plan"] - exact["expected_traffic_plan"]
    for name in ("fixed_schedule", "rolling_horizon"):
        exact[f"gain_over_{name}"] = exact["stochastic_plan"] - exact[name]
    return town, tree, exact


def search(problem, deadline, start):
    return solve_by_search(problem, deadline, gap=0, start=start, threads=1)


def sloppy(seed):
    """A solver whose plans leave a site out, and whose bounds are loose but true."""
    rng = np.random.default_rng(seed)

    def solve(problem, deadline, start):
        best = search(problem, deadline, None)
        standing = best.standing & (problem.existing | (np.arange(SITES) != rng.integers(2 * SITES)))
        return RolloutResult(standing, evaluate(problem, standing), best.bound + rng.uniform(0.01, 0.3), "", "")

    return solve


def compared(seed, solve, deadline=None, parts=PARTS):
    town, tree, _ = case(seed)
    problem = town.problem(tree)
    return compare(problem, solve(problem, Deadline(), None), parts, solve, deadline or Deadline(), tree, town)


@pytest.mark.parametrize("seed", range(20))
def test_exact_solves_give_the_figures_of_enumeration(seed):
    town, _, exact = case(seed)
    figures = compared(seed, search).figures
    assert figures.keys() == exact.keys()
    for name, figure in figures.items():
        if town.risk.weight and "fixed_schedule" in name:  # It is chosen by its mean.
            assert figure.low - 1e-6 <= exact[name] <= figure.high + 1e-6
        else:
            assert (figure.low, figure.value, figure.high) == pytest.approx([exact[name]] * 3, abs=1e-6), name
        assert figure.proved


def test_the_cases_show_every_effect():
    for name in ("evpi", "vss", "gain_over_fixed_schedule", "gain_over_rolling_horizon"):
        assert max(case(seed)[2][name] for seed in range(20)) > 0.05, name


@pytest.mark.parametrize("seed", range(20))
def test_solver_error_is_never_shown_as_an_effect(seed):
    town, _, exact = case(seed)
    for attempt in range(1 if town.budget or town.risk.weight else 4):  # Those two need the slower solver.
        figures = compared(seed, sloppy(4 * seed + attempt)).figures
        assert all(figure.low <= figure.value <= figure.high for figure in figures.values())
        for name in ("stochastic_plan", "clairvoyant", "evpi", "fixed_schedule", "gain_over_fixed_schedule"):
            assert figures[name].low - 1e-6 <= exact[name] <= figures[name].high + 1e-6, name
        assert figures["vss"].low <= exact["vss"] + 1e-6
        assert figures["expected_traffic_plan"].high >= exact["expected_traffic_plan"] - 1e-6
        assert not figures["gain_over_rolling_horizon"].proved


def test_a_small_gap_on_the_forecast_still_proves_most_of_a_large_loss():
    def nearly_exact(problem, deadline, start):
        best = search(problem, deadline, start)
        return replace(best, bound=best.bound + 1e-3)

    seed = max(range(0, 20, 5), key=lambda seed: case(seed)[2]["vss"] - case(seed)[2]["gain_over_fixed_schedule"])
    exact, figures = case(seed)[2], compared(seed, nearly_exact).figures
    assert exact["gain_over_fixed_schedule"] < 0.9 * exact["vss"] < figures["vss"].low


def test_without_time_the_intervals_widen_and_stay_true():
    seed = max(range(20), key=lambda seed: case(seed)[2]["evpi"])
    comparison = compared(seed, search, Deadline.after(0))
    assert comparison.figures["evpi"].low - 1e-6 <= case(seed)[2]["evpi"] < comparison.figures["evpi"].high - 1
    assert "time_limit" in comparison.not_available["rolling_horizon"]


def test_a_stop_or_a_failing_solver_leaves_parts_out():
    town, tree, _ = case(0)
    problem = town.problem(tree)
    result, stopped = search(problem, Deadline(), None), Deadline()
    stopped.stop.set()

    def failing(*_):
        raise SolveError("no plan")

    for solve, deadline, reason in ((search, stopped, "the run was stopped"), (failing, Deadline(), "no plan")):
        comparison = compare(problem, result, PARTS, solve, deadline, tree, town)
        assert comparison.not_available == dict.fromkeys(PARTS, reason)


def test_an_instance_alone_gives_what_it_allows():
    town, tree, exact = case(2)
    problem = town.problem(tree)
    comparison = compare(problem, search(problem, Deadline(), None), PARTS, search, Deadline())
    assert set(comparison.not_available) == {"expected_traffic_plan", "rolling_horizon"}
    assert comparison.figures["fixed_schedule"].value == pytest.approx(exact["fixed_schedule"])
    uneven = replace(problem, build_limit=np.array([1, 1, 2, 1, 1, 1]))
    assert (
        "fixed_schedule" in compare(uneven, search(uneven, Deadline(), None), PARTS, search, Deadline()).not_available
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_plan_on_fresh_paths_earns_what_stepping_through_them_gives(seed):
    town, tree, _ = case(seed)
    problem = town.problem(tree)
    result = search(problem, Deadline(), None)
    fresh = np.random.default_rng(seed).lognormal(0.7, 1, (30, STAGES))

    def walked(course):
        nodes = [0]
        for level in course[1:]:
            children = np.flatnonzero(tree.parent == nodes[-1])
            nodes.append(children[np.abs(np.log(tree.traffic[children] / level)).argmin()])
        return town.value(result.standing[nodes], course)

    assert follow_plan(problem, tree, town, result.standing, fresh) == pytest.approx(list(map(walked, fresh)))
    on_the_tree = follow_plan(problem, tree, town, result.standing, tree.scenarios().traffic)
    assert on_the_tree == pytest.approx(result.evaluation.scenario_value)
