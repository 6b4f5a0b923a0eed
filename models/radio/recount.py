"""Covered and served residents by the load rule as it is stated. Shares no code with thresholds or classes."""

import numpy as np

from models.radio.network import RadioNetwork
from models.radio.profiles import MOST_BITS_PER_HZ, SHANNON_SHARE, CellProfile, linear
from scenarios.arrays import Flags, Floats

NODES_AT_ONCE = 64


def recount_residents(network: RadioNetwork, standing: Flags, kbps: Floats) -> tuple[Floats, Floats]:
    """Return the covered and the served residents (N,) for N x S standing sites and each node's traffic."""
    covered_residents, served_residents = [], []
    for first in range(0, len(kbps), NODES_AT_ONCE):
        stands, traffic = standing[first : first + NODES_AT_ONCE], kbps[first : first + NODES_AT_ONCE]
        covered, served = np.zeros((2, len(stands), len(network.residents)), bool)
        for site in np.flatnonzero(stands.any(axis=0)).tolist():
            nodes = np.flatnonzero(stands[:, site])
            for area in network.coverage(site):
                demand_kbps = np.outer(traffic[nodes], network.residents[area.pixels])
                load = running_load(network.profile, network.cells.power_dbm[area.cell], area.loss_db, demand_kbps)
                covered[np.ix_(nodes, area.pixels)] = True
                served[np.ix_(nodes, area.pixels)] |= load <= network.profile.load_limit
        covered_residents += [network.residents[row].sum() for row in covered]
        served_residents += [network.residents[row].sum() for row in served]
    return np.array(covered_residents), np.array(served_residents)


def running_load(profile: CellProfile, power_dbm: float, loss_db: Floats, demand_kbps: Floats) -> Floats:
    """Return a cell's load as it takes on each further pixel, along the last axis. Infinite past the pole."""
    maximum_mw, noise_mw, gain = linear(power_dbm), linear(profile.noise_dbm), linear(-loss_db)
    if profile.technology != "umts":
        received_mw = maximum_mw * gain
        sinr = received_mw / (profile.load_limit * profile.other_cell_ratio * received_mw + noise_mw)
        bits_per_hz = profile.mimo_gain * np.minimum(SHANNON_SHARE * np.log2(1 + sinr), MOST_BITS_PER_HZ)
        return profile.common_share + np.cumsum(demand_kbps / bits_per_hz, axis=-1) / (1000 * profile.bandwidth_mhz)
    users = demand_kbps / (profile.activity * profile.service_kbps)
    target = profile.activity * profile.carrier_to_interference
    user_load = users * target / (1 + profile.orthogonality_loss * target)
    numerator = profile.common_share * maximum_mw + np.cumsum(user_load * noise_mw / gain, axis=-1)
    denominator = 1 - np.cumsum(user_load * (profile.orthogonality_loss + profile.other_cell_ratio), axis=-1)
    return np.divide(numerator, denominator * maximum_mw, out=np.full(users.shape, np.inf), where=denominator > 0)
