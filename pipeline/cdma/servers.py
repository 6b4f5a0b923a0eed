"""Checking which tower a stored plan names for each point."""

from collections.abc import Iterable, Sequence

import pandas as pd


def misnamed_servers(points: pd.DataFrame, site_id: Sequence[str], server: Iterable[int]) -> list[str]:
    """Compare the `site_id` of each row of `read_by_id` with the point's standing tower of least loss."""
    nearest = [site_id[tower] if tower >= 0 else "" for tower in server]
    return [
        f"Point {point} is listed with {stated or 'no site'}, but its best server is {actual or 'none'}."
        for point, stated, actual in zip(points.index, points["site_id"], nearest, strict=True)
        if stated != actual
    ]
