from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from models.radio import areas as areas_module
from models.radio import classes
from models.radio.areas import service_areas
from models.radio.classes import merge_pixels
from models.radio.loads import cell_loads, site_residents
from models.radio.profiles import PROFILES
from models.radio.recount import recount_residents, running_load
from models.radio.shadowing import Shadowing
from models.rollout.problem import SiteSets
from scenarios.errors import InputError
from tests.models.radio.towns import random_network

LEVELS_KBPS = np.array([0.0, 0.01, 0.3, 2.0, 15.0, 100.0, 1e9])


def as_lists(sets):
    return [list(sets.sites[start:end]) for start, end in zip(sets.pointer[:-1], sets.pointer[1:], strict=True)]


def servers_by_the_book(network, kbps):
    """The pole equation with a dense loss matrix, one pixel at a time, in milliwatts."""
    pixels, cells = np.arange(len(network.residents)), network.cells
    loss = network.loss_db(np.arange(len(cells.site)), pixels)
    pilot_dbm = cells.power_dbm[:, None] - 10 - loss
    target, noise = 10**0.5 * 64 / 3840, 10 ** ((-174 + 8) / 10) * 3.84e6
    servers = [[] for _ in pixels]
    for cell, site in enumerate(cells.site):
        most = 10 ** (cells.power_dbm[cell] / 10)
        above, below = 0.2 * most, 1.0
        for pixel in np.argsort(loss[cell]):
            if pilot_dbm[cell, pixel] < max(-110, pilot_dbm[cells.site == site, pixel].max()):
                continue
            if site in servers[pixel]:
                continue
            load = network.residents[pixel] * kbps / 64 * target / (1 + 0.4 * target)
            above += load * noise * 10 ** (loss[cell, pixel] / 10)
            below -= load * (0.4 + 0.65)
            if below <= 0 or above / below > 0.6 * most:
                break
            servers[pixel].append(site)
    return servers


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("shadowing_db", [0, 8])
def test_service_areas_follow_the_pole_equation(seed, shadowing_db):
    network = random_network(seed, pixels=200, shadowing=Shadowing(shadowing_db))
    areas = service_areas(network)
    sizes = []
    for kbps in LEVELS_KBPS:
        assert as_lists(areas.servers(kbps)) == servers_by_the_book(network, kbps)
        sizes.append(len(areas.servers(kbps).sites))
    assert sizes[0] > sizes[3] > sizes[-1] == 0


@pytest.mark.parametrize("technology", PROFILES)
@pytest.mark.parametrize("seed", range(3))
def test_thresholds_recount_and_loads_agree(seed, technology):
    network = random_network(seed, technology=technology)
    areas, standing = service_areas(network), np.array([True, False, True, True, False])
    levels = np.random.default_rng(seed).permutation(np.append(LEVELS_KBPS, [2.0, 1500.0]))
    covered, served = recount_residents(network, np.tile(standing, (len(levels), 1)), levels)
    assert areas.served_residents(standing, levels) == pytest.approx(served)
    assert covered == pytest.approx(served.max()) and len(np.unique(served)) > 2
    for kbps, residents in zip(levels, served, strict=True):
        loads, per_site = cell_loads(network, areas, standing, kbps), site_residents(areas, standing, kbps)
        assert per_site.sum() == pytest.approx(residents) and not per_site[~standing].any()
        assert np.bincount(network.cells.site, loads.residents) == pytest.approx(per_site)
        assert loads.load.max() <= network.profile.load_limit + 1e-6


@pytest.mark.parametrize(("technology", "low", "high"), [("umts", 0.5, 1), ("lte", 12, 35), ("nr", 100, 300)])
def test_a_cell_carries_what_planners_expect(technology, low, high):
    profile, megabits = PROFILES[technology], np.geomspace(0.1, 1000, 400)
    load = running_load(profile, profile.power_dbm, np.array([120.0]), 1000 * megabits[:, None])[:, 0]
    assert low < megabits[load <= 0.6].max() < high


def test_a_prediction_replaces_the_model_for_its_cell_only():
    plain = random_network(0, sites=1)
    far = np.argsort(np.hypot(plain.pixel_x - plain.site_x, plain.pixel_y - plain.site_y))[-3:]
    network = replace(plain, prediction=lambda cell: (far, np.array([100.0, 90, 170])) if cell == 1 else None)
    first, predicted, _ = network.coverage(0)
    assert list(predicted.pixels) == [far[1], far[0]] and list(predicted.loss_db) == [107, 117]
    assert set(next(plain.coverage(0)).pixels) <= set(first.pixels)
    assert np.isinf(network.loss_db(np.array([1]), np.arange(400))).sum() == 397


def test_too_many_links_are_refused(monkeypatch):
    monkeypatch.setattr(areas_module, "MAX_LINKS", 10)
    with pytest.raises(InputError, match="pixel_m"):
        service_areas(random_network(0))


def site_sets(rows):
    sites = np.array([site for row in rows for site in sorted(row)], np.int32)
    return SiteSets(np.cumsum([0, *map(len, rows)]), sites)


@given(st.lists(st.tuples(st.frozensets(st.integers(0, 4)), st.integers(0, 9)), max_size=40))
def test_merging_equals_grouping_in_a_dictionary(pixels):
    expected = {}
    for sites, weight in pixels:
        if sites and weight:
            expected[sites] = expected.get(sites, 0) + weight
    sets, weight = merge_pixels(site_sets([sites for sites, _ in pixels]), np.array([w for _, w in pixels], float))
    assert list(zip(map(frozenset, as_lists(sets)), weight, strict=True)) == list(expected.items())


def test_a_hash_collision_never_merges_different_sets(monkeypatch):
    rounds = iter([[1, 2, 3, 4], [1, 2, 4, 8]])
    monkeypatch.setattr(classes, "_site_keys", lambda *_: np.array(next(rounds), np.uint64))
    sets, weight = merge_pixels(site_sets([{0, 3}, {1, 2}, {0, 3}]), np.ones(3))
    assert as_lists(sets) == [[0, 3], [1, 2]] and list(weight) == [2, 1]
