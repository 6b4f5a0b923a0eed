"""Write a study with the size and setting of one of the paper's instances."""

import argparse
import sys
from pathlib import Path
from typing import Any

from models.power.generate import BURST_PROFILES, CHANNEL_MHZ, KBPS_PER_REVENUE, paper_network
from pipeline.readers.demand import write_demand
from pipeline.study.generated import claim_folder, run_generator, write_study_file
from scenarios.errors import InputError


def write_study(folder: Path, name: str, seed: int = 0) -> Path:
    """Write the tables and the study file into a new or empty folder, and return the study file."""
    if seed < 0:
        raise InputError(f"The seed {seed} is negative. Give 0 or more.")
    claim_folder(folder)
    network = paper_network(name, seed)
    problem = network.problem
    model: dict[str, Any] = {"levels_dbm": problem.levels_dbm.tolist(), "noise_dbm": problem.noise_dbm}
    if problem.load is None:
        model["sir_min_db"] = float(problem.sir_min_db[0])
    else:
        model |= {"frequencies": problem.frequencies, "channel_mhz": CHANNEL_MHZ, "kbps_per_demand": KBPS_PER_REVENUE}
        model["profiles"] = [{"sir_min_db": sir, "bits_per_hz": bits} for sir, bits in BURST_PROFILES]
    if problem.arrival_us is not None:
        model["guard_interval_us"] = problem.guard_interval_us
    folder.mkdir(parents=True, exist_ok=True)
    tables = write_demand(
        folder,
        problem.loss_db,
        problem.revenue,
        site_xy=network.transmitter_xy,
        point_xy=network.receiver_xy,
        site_values=None if problem.max_power_dbm is None else {"max_power_dbm": problem.max_power_dbm},
    )
    return write_study_file(
        folder, "power", f"A generated network like {name}, seed {seed}.", {**tables, "model": model}
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", help="S1 to S7, R1 to R4, Q1 to Q4, or DVB1 to DVB9")
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    return run_generator(lambda: write_study(given.folder, given.name, given.seed))


if __name__ == "__main__":
    sys.exit(main())
