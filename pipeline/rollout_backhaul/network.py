"""The points that hops may join, and the multistage problem on them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from models.backhaul.multistage.hops import choose_hubs
from models.backhaul.multistage.problem import HopProblem
from models.backhaul.radio import Catalogue, Flags, Floats, Ints, mode_availability
from pipeline.microwave.catalogue import link_budget
from pipeline.readers.projections import project
from pipeline.rollout_backhaul.inputs import read_backhaul_inputs
from pipeline.rollout_backhaul.rollout import PlannedRollout
from pipeline.rollout_backhaul.settings import BackhaulSection


@dataclass(frozen=True)
class Points:
    """V points: the sites that stand in some node, and the hubs."""

    id: np.ndarray
    xy_km: Floats
    hub: Flags
    standing: Flags
    """(N, V)"""
    traffic_mbps: Floats
    """(N, V)"""
    catalogue: Catalogue
    warnings: tuple[str, ...]

    def length_km(self, tail: Ints, head: Ints) -> Floats:
        return np.linalg.norm(self.xy_km[tail] - self.xy_km[head], axis=1)


def hubs_are_chosen(section: BackhaulSection) -> bool:
    return not section.hubs and section.hub_points is None


def hubs_to_choose(section: BackhaulSection, rollout: PlannedRollout) -> int:
    return section.hub_count or math.ceil(rollout.standing.sum(axis=1).max() / section.sites_per_hub)


def hub_sites(section: BackhaulSection, rollout: PlannedRollout) -> Sequence[str]:
    """Return the sites on fibre. Chosen ones serve all scenarios, and lie near the sites that stand longest."""
    if not hubs_are_chosen(section):
        return section.hubs
    years_standing = (rollout.probability * rollout.discounted_years) @ rollout.standing
    chosen = choose_hubs(rollout.xy_m / 1000, years_standing, hubs_to_choose(section, rollout))
    return [rollout.site_id[site] for site in chosen]


def gather_points(section: BackhaulSection, rollout: PlannedRollout, on_fibre: Sequence[str]) -> Points:
    inputs = read_backhaul_inputs(section, rollout.site_id)
    hub_ids = set(on_fibre)
    hub = np.array([site in hub_ids for site in rollout.site_id], bool)
    sites = np.flatnonzero(hub | rollout.standing.any(axis=0))
    xy_m = rollout.xy_m[sites]
    if (extra := inputs.positions) is not None:
        xy_m = np.vstack([xy_m, np.column_stack(project(extra.x, extra.y, str(extra.crs), rollout.crs))])
    padding = ((0, 0), (0, len(inputs.point_id)))
    standing = np.pad(rollout.standing[:, sites], padding)
    return Points(
        id=np.array([*(rollout.site_id[site] for site in sites.tolist()), *inputs.point_id], object),
        # A hub on the far side of the globe has no place in the local system. It is out of reach either way.
        xy_km=np.nan_to_num(xy_m / 1000, posinf=1e5, neginf=-1e5),
        hub=np.append(hub[sites], np.ones(len(inputs.point_id), bool)),
        standing=standing,
        traffic_mbps=np.maximum(np.pad(rollout.traffic_mbps[:, sites], padding), section.min_site_mbps) * standing,
        catalogue=inputs.catalogue,
        warnings=inputs.warnings,
    )


def hop_problem(
    section: BackhaulSection, rollout: PlannedRollout, points: Points, tail: Ints, head: Ints
) -> HopProblem:
    catalogue = points.catalogue
    return HopProblem(
        parent=np.asarray(rollout.parent),
        probability=rollout.probability,
        discount=rollout.discount,
        discounted_years=rollout.discounted_years,
        hub=points.hub,
        demand_mbps=points.traffic_mbps * ~points.hub,
        tail=tail,
        head=head,
        availability=mode_availability(points.length_km(tail, head), catalogue, link_budget(section.radio)),
        capacity_mbps=catalogue.capacity_mbps,
        mode_level=catalogue.channel + 1,
        licence_cost=np.append(0.0, catalogue.cost),
        hop_cost=section.hop_cost,
        unconnected_cost=section.unconnected_cost,
        hub_cost=section.hub_cost,
        hubs_open=points.standing.sum(axis=1) > 0,
        reliability=section.reliability,
    )
