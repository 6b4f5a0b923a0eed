"""Write an access study on a seeded network with the thesis's traffic profiles."""

import argparse
import sys
from pathlib import Path

import numpy as np

from models.access.generate import generate_network
from pipeline.readers.demand import write_demand
from pipeline.study.generated import claim_folder, run_generator, write_study_file
from pipeline.study.limits import MAX_PAIRS, check_count
from scenarios.errors import InputError


def write_study(folder: Path, sites: int, points: int, seed: int = 0, extra_loss_db: float = 0.0) -> Path:
    """Write the tables and the study file into a new or empty folder, and return the study file."""
    if sites < 1 or points < 1 or seed < 0 or not np.isfinite(extra_loss_db):
        raise InputError("Give at least one site and one point, a seed of 0 or more, and a finite loss.")
    check_count(sites * points, MAX_PAIRS, "Pairs of a site and a point", "Ask for fewer.")
    claim_folder(folder)
    network = generate_network(sites, points, seed, extra_loss_db)
    tables = write_demand(
        folder, network.loss_db, network.demand, None, network.deviation, network.site_xy, network.point_xy
    )
    return write_study_file(folder, "access", f"A generated network, seed {seed}.", {**tables, "model": {"gamma": 8}})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sites", type=int)
    parser.add_argument("points", type=int)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--extra-loss-db", type=float, default=0.0, help="More loss on every link, for smaller cells")
    given = parser.parse_args()
    return run_generator(lambda: write_study(given.folder, given.sites, given.points, given.seed, given.extra_loss_db))


if __name__ == "__main__":
    sys.exit(main())
