"""Writing a generated instance as a study."""

import math
from pathlib import Path
from typing import Any, Literal

from models.cdma.families import Instance
from pipeline.new_study import write_study_file
from pipeline.readers.demand import write_demand


def write_study(folder: Path | str, instance: Instance, kind: Literal["allocation", "towers"], **model: Any) -> Path:
    """Write the tables and `study.toml`, with further keys of `[model]` as given, and return the study's path."""
    uplink, folder = instance.uplink, Path(folder)
    tables = write_demand(
        folder, uplink.loss_db, uplink.demand.mean, site_xy=instance.tower_xy, point_xy=instance.market_xy
    )
    keys = {"revenue": float(uplink.revenue[0]), "sir_min": uplink.sir_min}
    if math.isfinite(uplink.max_loss_db):
        keys["reach_db"] = uplink.max_loss_db
    return write_study_file(folder, kind, "A generated network.", {**tables, "model": keys | model})
