import pandas as pd
import pytest

import foresite

AMPLE = {"time_limit": 3600}


@pytest.fixture(scope="session")
def town():
    """A study of five sites along a street, as two DataFrames. Tests must not change it."""
    grid = [(567_000 + 200 * east, 244_000 + 200 * north) for east in range(30) for north in range(4)]
    population = pd.DataFrame(grid, columns=["x", "y"]).assign(population=150)
    sites = pd.DataFrame({"site_id": ["007", "=B", "<i>C</i>", "$D$", "E"], "x": range(567_500, 573_000, 1200)})
    return {
        "kind": "rollout",
        "sites": {"file": sites.assign(y=244_300), "crs": 2180},
        "population": {"file": population, "crs": 2180, "pixel_m": 200},
        "traffic": {"initial_mb": 30, "stages": 4, "paths": 20},
        "tree": {"nodes": 7},
        "solve": {"method": "search", "gap": 0, **AMPLE},
    }


@pytest.fixture(scope="session")
def planned(town):
    return foresite.run(town)
