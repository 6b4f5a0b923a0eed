"""The best plan so far, kept for `--resume`."""

from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from models.power.problem import PowerProblem
from models.power.service import Service
from pipeline.exports.files import whole_file
from pipeline.runs.folder import CHECKPOINT
from scenarios.errors import InputError

FORMAT_VERSION = 1
FILE = Path(CHECKPOINT, "powers.npz")


def save(folder: Path, best: Service) -> None:
    (folder / CHECKPOINT).mkdir(exist_ok=True)
    with whole_file(folder / FILE) as path, path.open("wb") as file:
        np.savez(
            file, format_version=FORMAT_VERSION, power_mw=best.power_mw, serving=best.serving, revenue=best.revenue
        )


def load(folder: Path, problem: PowerProblem) -> Service | None:
    if not (folder / FILE).exists():
        return None
    try:
        with np.load(folder / FILE) as stored:
            power_mw = stored["power_mw"].reshape(problem.frequencies, problem.transmitters)
            if stored["format_version"] != FORMAT_VERSION or not (power_mw >= 0).all():
                raise ValueError("another format")
            return Service(power_mw, stored["serving"].astype(np.int64).ravel(), float(stored["revenue"]))
    except (OSError, ValueError, KeyError, EOFError, BadZipFile) as error:
        raise InputError(
            f"{folder / FILE} is damaged, or from a newer version. Start afresh with --overwrite."
        ) from error
