"""A roll-out's plan, as far as its backhaul depends on it."""

from collections.abc import Sequence
from dataclasses import dataclass

from models.backhaul.radio import Flags, Floats, Ints


@dataclass(frozen=True, kw_only=True)
class PlannedRollout:
    site_id: Sequence[str]
    xy_m: Floats
    """(S, 2) In `crs`, which is metric."""
    crs: str
    parent: Ints
    """(N,)"""
    probability: Floats
    """(N,) Unconditional."""
    standing: Flags
    """(N, S)"""
    traffic_mbps: Floats
    """(N, S) What each standing site serves in the busy hour."""
    discount: Floats
    """(N,) Factor on money paid once in the node."""
    discounted_years: Floats
    """(N,) Factor on a yearly payment during the node."""
    value: float
    """The expected value before backhaul."""
