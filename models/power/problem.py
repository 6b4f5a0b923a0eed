"""The power planning problem, for S transmitters, P receivers and F frequencies, and a plan for it."""

from dataclasses import dataclass

import numpy as np

from scenarios.arrays import Floats, Ints
from scenarios.errors import InputError

SLACK = 1e-9
"""Relative allowance on SIR thresholds and channel capacity, so that rounding does not decide an exact tie."""

UNSERVED = -1
LIGHT_METRES_PER_US = 299.792458


@dataclass(frozen=True, eq=False)
class PowerProblem:
    loss_db: Floats
    """S x P; infinite where a transmitter is out of reach."""
    revenue: Floats
    """P."""
    levels_dbm: Floats
    """Ascending. Off is always allowed, and is not listed."""
    noise_dbm: float
    sir_min_db: Floats
    """One ascending threshold per burst profile."""
    frequencies: int = 1
    """Each transmitter has a power on each frequency, and interferes only within it."""
    load: Floats | None = None
    """P x profiles, falling along each row: the share of a channel that a receiver takes. None: no capacity limit."""
    max_power_dbm: Floats | None = None
    """S; levels above it are closed to the transmitter."""
    arrival_us: Floats | None = None
    """S x P arrival times, which make this a single-frequency network."""
    guard_interval_us: float = 0.0

    def __post_init__(self) -> None:
        rules = {
            "loss_db needs one row per transmitter and one column per receiver, without NaN": self.loss_db.ndim == 2
            and self.loss_db.shape[1] == len(self.revenue)
            and self.loss_db.size
            and (self.loss_db > -np.inf).all(),
            "revenue must be finite and not negative": (np.isfinite(self.revenue) & (self.revenue >= 0)).all(),
            "levels_dbm must rise": len(self.levels_dbm) and (np.diff(self.levels_dbm) > 0).all(),
            "sir_min_db must rise": len(self.sir_min_db) and (np.diff(self.sir_min_db) > 0).all(),
            "load needs one column per profile, and must not rise with the threshold": self.load is None
            or (self.load.shape == (len(self.revenue), len(self.sir_min_db)) and (np.diff(self.load) <= 0).all()),
            "a single-frequency network has one frequency and no channel capacity": self.arrival_us is None
            or (self.frequencies == 1 and self.load is None),
        }
        if broken := [f"Power problem: {rule}." for rule, holds in rules.items() if not holds]:
            raise InputError(*broken)

    @property
    def transmitters(self) -> int:
        return len(self.loss_db)

    @property
    def receivers(self) -> int:
        return len(self.revenue)

    @property
    def levels_mw(self) -> Floats:
        """Power by level, where level 0 is off."""
        return np.concatenate([[0.0], 10 ** (self.levels_dbm / 10)])

    @property
    def top_level(self) -> Ints:
        """Each transmitter's highest level."""
        limit = np.full(self.transmitters, np.inf) if self.max_power_dbm is None else self.max_power_dbm
        return np.searchsorted(self.levels_dbm, limit, side="right")


@dataclass(frozen=True, eq=False)
class PowerPlan:
    """Powers, and the service that is claimed for each receiver."""

    power_mw: Floats
    """F x S."""
    server: Ints
    """P; UNSERVED, or the transmitter. In a single-frequency network, the one whose signal opens the guard interval."""
    frequency: Ints
    profile: Ints


def channel_load(traffic_kbps: Floats, bits_per_hz: Floats, channel_mhz: float) -> Floats:
    """Return receivers x profiles: the share of a channel that each receiver's traffic takes."""
    return traffic_kbps[:, None] / (bits_per_hz * channel_mhz * 1000)


def distances_m(transmitter_xy: Floats, receiver_xy: Floats) -> Floats:
    return np.hypot(*(transmitter_xy[:, None, axis] - receiver_xy[:, axis] for axis in (0, 1)))
