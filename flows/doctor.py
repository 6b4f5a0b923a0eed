"""Checks of the installation. Each does the real thing on a tiny case."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from models.solving import Deadline
from pipeline.mpi.launch import launch
from pipeline.mpi.processes import PYTHON, child_environment
from pipeline.mpi.settings import LauncherSettings
from pipeline.runs.cache.fingerprint import library_versions
from pipeline.runs.home import foresite_home
from scenarios.errors import ForesiteError

LEAST_FREE_MB = 500
SCRIPT_LIMIT_SECONDS = 300
HIGHS = """import highspy
model = highspy.Highs(); model.silent()
count = model.addIntegral(); model.addConstr(2 * count <= 7); model.maximize(count)
assert round(model.getObjectiveValue()) == 3, 'wrong optimum'"""
SCIP = """import pyscipopt
model = pyscipopt.Model(); model.hideOutput()
count = model.addVar(vtype='I'); model.addCons(2 * count <= 7); model.setObjective(count, 'maximize'); model.optimize()
assert round(model.getObjVal()) == 3, 'wrong optimum'"""
NUMBA = "import numba; assert numba.njit(lambda count: count + 1)(2) == 3"
MAPS = "import pyproj, rasterio, pyogrio; rasterio.crs.CRS.from_epsg(3035); pyproj.Transformer.from_crs(4326, 3035)"


@dataclass(frozen=True)
class Check:
    """`run` says what it found, or raises."""

    name: str
    run: Callable[[], str]
    remedy: str


def checks(launcher: LauncherSettings, ranks: int, scratch: Path, with_prefect: bool) -> list[Check]:
    def reinstall(packages: str) -> str:
        return f"Run `pip install --force-reinstall {packages}` in Foresite's environment."

    found = [
        Check("Storage", _storage, "Free some space, or set FORESITE_HOME to a folder that you may write to."),
        Check("HiGHS", partial(_script, HIGHS, "highspy"), reinstall("highspy")),
        Check("SCIP", partial(_script, SCIP, "pyscipopt"), reinstall("pyscipopt")),
        Check("Compiler", partial(_script, NUMBA, "numba"), reinstall("numba")),
        Check(
            "Maps", partial(_script, MAPS, "pyproj"), "Unset PROJ_DATA and PROJ_LIB. " + reinstall("pyproj rasterio")
        ),
        Check(
            "MPI",
            partial(_mpi, launcher, ranks, scratch),
            reinstall("mpich mpi4py")
            + " With [solve.launcher], see that the launcher belongs to mpi4py's MPI library, and that all hosts "
            "share the environment and this folder. Meanwhile, --method search needs no MPI.",
        ),
    ]
    remedy = "Check `prefect config view`. Meanwhile, --direct runs without Prefect."
    return [*found, Check("Prefect", _prefect, remedy)] if with_prefect else found


def _storage() -> str:
    home = foresite_home()
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile(dir=home):
        free_mb = shutil.disk_usage(home).free / 1e6
    if free_mb < LEAST_FREE_MB:
        raise ForesiteError(f"only {free_mb:.0f} MB are free in {home}")
    return f"{free_mb / 1000:,.1f} GB free in {home}"


def _script(code: str, library: str) -> str:
    """In a process of its own, because a broken binary library may crash it."""
    done = subprocess.run(
        [*PYTHON, "-c", code], capture_output=True, text=True, env=child_environment(), timeout=SCRIPT_LIMIT_SECONDS
    )
    if done.returncode:
        raise ForesiteError((done.stderr.strip().splitlines() or [f"it crashed with status {done.returncode}"])[-1])
    return f"{library} {library_versions().get(library, '')} works"


def _mpi(launcher: LauncherSettings, ranks: int, scratch: Path) -> str:
    # Other hosts must see the folder, which they would not under /tmp. It stays if it holds the logs of a failure.
    folder = Path(tempfile.mkdtemp(prefix="foresite-doctor-", dir=None if launcher.is_local else scratch))
    report = launch("pipeline.mpi.probe:main", {}, folder, ranks, Deadline.after(launcher.start_limit), launcher)
    if report.overran or not all(result["count"] == ranks and result["hedging_uses_mpi"] for result in report.results):
        raise ForesiteError(f"the ranks started, but could not work together. See the logs in {folder}")
    shutil.rmtree(folder)
    return f"{ranks} ranks on {', '.join(sorted(set(report.hosts)))}, with {report.results[0]['library']}"


def _prefect() -> str:
    from flows.prefect_setup import configured_server, prefect_session

    server = configured_server() or "the embedded server"
    with prefect_session():
        from prefect.client.orchestration import get_client

        with get_client(sync_client=True) as client:
            client.read_flows(limit=1)  # needs the database, and any credentials
            return f"{server} answers, with version {client.api_version()}"
