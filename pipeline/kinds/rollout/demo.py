"""The example city: a made-up river town, generated from a seed."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.exports.files import whole_file
from pipeline.exports.tables import write_csv
from scenarios.arrays import Floats

CRS = "EPSG:32632"
WEST_M, NORTH_M = 560_000.0, 5_770_000.0
GRID_M = 100.0
RESIDENTS_PER_SITE = 2500
SQUARE_KM_PER_SITE = 1.6
HISTORY_MB = {2020: 0.0008, 2021: 0.0055, 2022: 0.012, 2023: 0.1, 2024: 0.25, 2025: 1.0}

STUDY = """\
# A made-up town of {residents:,} residents. Keys that are not here keep their defaults.
kind = "rollout"

[sites]
file = "sites.csv"

[population]
file = "population.tif"

# Drift and volatility are fitted to this history, and traffic starts at its last value.
[traffic.history]
file = "history.csv"
mb_per_unit = 1

[limits]
build_limit = {build_limit}

# The network earns nothing until it covers half of the residents.
[coverage]
required = 0.5

[solve]
time_limit = 60
gap = 0.02

[backhaul]
time_limit = 10
gap = 0.02
"""


def write_demo(folder: Path, sites: int = 40, seed: int = 0) -> Path:
    """Write the example's inputs, and return its study file. The town grows with the number of sites."""
    import rasterio
    from pyproj import Transformer

    generator = np.random.default_rng(seed)
    residents = _residents(generator, sites)
    with whole_file(folder / "population.tif") as partial:
        rows, columns = residents.shape
        transform = rasterio.Affine(GRID_M, 0, WEST_M, 0, -GRID_M, NORTH_M)
        with rasterio.open(partial, "w", "GTiff", columns, rows, 1, CRS, transform, "float32") as raster:
            raster.write(residents.astype(np.float32), 1)

    row, column = _rooftops(generator, residents, sites).T
    longitude, latitude = Transformer.from_crs(CRS, "EPSG:4326", always_xy=True).transform(
        WEST_M + GRID_M * column, NORTH_M - GRID_M * row
    )
    table = {
        "site_id": [f"S{number:02}" for number in range(1, sites + 1)],
        "latitude": latitude.round(6),
        "longitude": longitude.round(6),
        "height_m": generator.integers(30, 41, sites),
        "azimuths": [f"{first} {first + 120} {first + 240}" for first in generator.integers(0, 12, sites) * 10],
        "capex": generator.integers(8, 13, sites) * 10_000,
    }
    write_csv(pd.DataFrame(table), folder / "sites.csv")
    write_csv(pd.DataFrame(HISTORY_MB.items(), columns=["year", "traffic"]), folder / "history.csv")
    with whole_file(folder / "study.toml") as partial:
        partial.write_text(STUDY.format(residents=round(residents.sum()), build_limit=max(2, sites // 6)), "utf-8")
    return folder / "study.toml"


def _residents(generator: np.random.Generator, sites: int) -> Floats:
    """Return residents per grid cell: a centre, suburbs around it, a river and empty land."""
    from scipy.ndimage import gaussian_filter

    width = round(1000 * np.sqrt(SQUARE_KM_PER_SITE * sites) / GRID_M)
    south, east = (np.indices((width, width)) + 0.5) / width - 0.5
    density = 3 * np.exp(-np.hypot(east, south) / 0.1)
    for bearing in generator.uniform(0, 0.8, 5) + np.linspace(0, 2 * np.pi, 5, endpoint=False):
        distance = generator.uniform(0.25, 0.38)
        offset = np.hypot(east - distance * np.sin(bearing), south - distance * np.cos(bearing))
        density += generator.uniform(0.3, 0.9) * np.exp(-((offset / 0.08) ** 2))
    blocks = gaussian_filter(generator.standard_normal((width, width)), 2)
    density *= np.exp(0.35 * blocks / blocks.std())
    density[(np.abs(south - 0.1 - 0.07 * np.sin(7 * east) - 0.25 * east) < 0.014) | (density < 0.07)] = 0
    total = RESIDENTS_PER_SITE * sites
    return generator.multinomial(total, density.ravel() / density.sum()).reshape(density.shape).astype(np.float64)


def _rooftops(generator: np.random.Generator, residents: Floats, sites: int) -> Floats:
    """Return rows and columns of candidates, denser where people live, and kept apart from one another."""
    places = np.argwhere(residents > 0) + generator.uniform(0.1, 0.9, (np.count_nonzero(residents), 2))
    weight, nearest, chosen = residents[residents > 0], np.full(len(places), float(len(residents))), []
    for _ in range(sites):
        odds = weight**1.5 * nearest**4
        chosen.append(places[generator.choice(len(places), p=odds / odds.sum())])
        nearest = np.minimum(nearest, np.hypot(*(places - chosen[-1]).T))
    return np.array(chosen)
