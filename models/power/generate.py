"""Seeded networks at the sizes of the paper's instances, whose own data are private."""

import math
from dataclasses import dataclass

import numpy as np

from models.power.problem import LIGHT_METRES_PER_US, PowerProblem, channel_load, distances_m
from scenarios.arrays import Floats
from scenarios.errors import InputError

WIMAX_SIZES = {
    **{f"S{n}": (12, side**2, 1, 1) for n, side in enumerate((10, 13, 14, 15, 17, 19), start=1)},
    "S7": (18, 400, 1, 1),
    **{f"R{n}": (18 if n < 3 else 27, (19 + n) ** 2, 3, 4) for n in range(1, 5)},
    **{f"Q{n}": (36, (19 + n) ** 2, 1, 4) for n in range(1, 5)},
}
"""Table 1: transmitters, receivers, frequencies and burst profiles."""
DVBT_SIZES = {
    f"DVB{n}": size
    for n, size in enumerate(
        zip(
            (127, 188, 411, 202, 113, 215, 109, 183, 127),
            (2003, 1741, 5618, 4466, 2704, 4421, 197, 3400, 2003),
            strict=True,
        ),
        start=1,
    )
}
"""Table 2: transmitters and receivers."""

BURST_PROFILES = ((9.4, 1.0), (11.2, 1.5), (16.4, 2.0), (18.2, 3.0))
"""SIR threshold in dB and bit/s/Hz, typical of QPSK and 16-QAM at code rates 1/2 and 3/4."""
CHANNEL_MHZ = 7.0
KBPS_PER_REVENUE = 100.0


@dataclass(frozen=True, eq=False)
class Network:
    """A problem with its map, in metres."""

    problem: PowerProblem
    transmitter_xy: Floats
    receiver_xy: Floats


def _layout(random: np.random.Generator, transmitters: int, receivers: int, pixel_m: float) -> tuple[Floats, Floats]:
    side = math.ceil(math.sqrt(receivers))
    receiver_xy = (np.column_stack(np.divmod(np.arange(receivers), side)[::-1]) + 0.5) * pixel_m
    return (random.random((transmitters, 2)) * side * pixel_m).round(), receiver_xy


def _settlements(random: np.random.Generator, receiver_xy: Floats, count: int) -> Floats:
    """Return a density with mean 1: towns of very different sizes over a thin rural spread."""
    centres = receiver_xy[random.integers(len(receiver_xy), size=count)]
    radius = receiver_xy.max() * random.uniform(0.03, 0.12, (count, 1))
    towns = random.lognormal(0, 1, count) @ np.exp(-((distances_m(centres, receiver_xy) / radius) ** 2))
    return 0.4 + 0.6 * towns / towns.mean()


def wimax_network(transmitters: int, receivers: int, frequencies: int = 1, profiles: int = 1, seed: int = 0) -> Network:
    """A town of 200 m pixels at 3.5 GHz. With one profile every receiver is worth 1, and capacity is unlimited."""
    random = np.random.default_rng(seed)
    transmitter_xy, receiver_xy = _layout(random, transmitters, receivers, 200.0)
    distance = np.maximum(distances_m(transmitter_xy, receiver_xy), 30.0)
    # Free space up to 100 m, then the fourth power of distance, with 8 dB for walls and 6 dB of shadowing.
    loss_db = (91.3 + 40 * np.log10(distance / 100) + random.normal(0, 6, distance.shape)).round(1)
    sir_min_db, bits_per_hz = np.array(BURST_PROFILES[:profiles]).T
    revenue, load = np.ones(receivers), None
    if profiles > 1:
        revenue = np.ceil(5 * _settlements(random, receiver_xy, 8))
        load = channel_load(KBPS_PER_REVENUE * revenue, bits_per_hz, CHANNEL_MHZ)
    problem = PowerProblem(loss_db, revenue, np.arange(20.0, 41.0), -100.0, sir_min_db, frequencies, load)
    return Network(problem, transmitter_xy, receiver_xy)


def dvbt_network(transmitters: int, receivers: int, seed: int = 0) -> Network:
    """A hilly region of 3.8 km pixels, where one transmitter in five is a main station and the others are relays."""
    random = np.random.default_rng(seed)
    transmitter_xy, receiver_xy = _layout(random, transmitters, receivers, 3800.0)
    distance = distances_m(transmitter_xy, receiver_xy)
    loss_db = (118 + 32 * np.log10(np.maximum(distance, 500.0) / 1000) + random.normal(0, 10, distance.shape)).round(1)
    problem = PowerProblem(
        loss_db,
        revenue=np.ceil(1500 * _settlements(random, receiver_xy, 25)),
        levels_dbm=np.arange(20.0, 87.0, 3.0),  # -40 to 26 dBkW
        noise_dbm=-98.0,
        sir_min_db=np.array([20.0]),
        max_power_dbm=np.where(np.arange(transmitters) % 5 == 0, 86.0, 62.0),
        arrival_us=distance / LIGHT_METRES_PER_US,
        guard_interval_us=224.0,  # a quarter of an 8k symbol in an 8 MHz channel
    )
    return Network(problem, transmitter_xy, receiver_xy)


def paper_network(name: str, seed: int = 0) -> Network:
    """Return a network with the size and setting of the paper's instance of this name, such as S4, R1, Q4 or DVB1."""
    if name in WIMAX_SIZES:
        return wimax_network(*WIMAX_SIZES[name], seed=seed)
    if name in DVBT_SIZES:
        return dvbt_network(*DVBT_SIZES[name], seed=seed)
    raise InputError(f"There is no instance {name!r}. Choose from {', '.join([*WIMAX_SIZES, *DVBT_SIZES])}.")
