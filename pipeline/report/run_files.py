"""A run folder, as a page reads it."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from pipeline.exports.tables import read_csv
from pipeline.runs.record import StoredRun


@dataclass(frozen=True)
class RunFiles(StoredRun):
    def has(self, name: str) -> bool:
        """Whether this run wrote the file. One of that name that merely lies in the folder does not count."""
        return name in self.record["files"]

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / name, text=("reason", "modulation", "step", "phase"))

    def setting(self, key: str) -> Any:
        return next((setting["value"] for setting in self.record["settings"] if setting["key"] == key), None)
