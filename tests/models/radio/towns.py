"""Small random radio networks."""

from dataclasses import replace

import numpy as np

from models.radio.antenna import SectorPattern
from models.radio.network import Cells, RadioNetwork
from models.radio.profiles import PROFILES
from models.radio.propagation import Propagation
from models.radio.terms import Business

BUSINESS = Business(
    market_share=0.25,
    busy_hour_share=0.25,
    price_per_gb=200.0,
    price_fall=0.5,
    interest=0.2,
    cost_growth=0.0,
    upgrade_years=(1, 2, 3, 4, 5),
    upgrade_load_factor=0.5,
    build_limit=(60,),
    capex_budget=None,
    coverage_required=(0.0,),
    mandatory_from_year=None,
)


def random_network(seed, sites=5, pixels=400, technology="umts", **changes):
    generator, profile = np.random.default_rng(seed), PROFILES[technology]
    count = 3 * sites
    cells = Cells(
        site=np.repeat(np.arange(sites), 3),
        azimuth_deg=np.tile([0.0, 120, 240], sites) + np.repeat(generator.uniform(0, 120, sites), 3),
        height_m=generator.uniform(25, 45, count),
        tilt_deg=generator.uniform(0, 8, count),
        power_dbm=profile.power_dbm + generator.uniform(-3, 3, count),
        pattern=(SectorPattern(profile.antenna_gain_dbi),) * count,
    )
    network = RadioNetwork(
        tuple(f"site {site}" for site in range(sites)),
        *generator.uniform(0, 4000, (2, sites)),
        cells,
        *generator.uniform(0, 4000, (2, pixels)),
        generator.lognormal(3, 1, pixels),
        profile,
        Propagation(profile.model, profile.frequency_mhz),
    )
    return replace(network, **changes)
