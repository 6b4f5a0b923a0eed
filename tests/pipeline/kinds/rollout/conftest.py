import pytest

from pipeline.kinds.rollout.demo import write_demo
from tests.pipeline.kinds.finished import AMPLE_SECONDS
from tests.pipeline.kinds.rollout.running import run


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """The study file of an eight-site town without backhaul. Tests must not change its folder.

    So few sites are enumerated, so its plans are the exact optimum on any machine.
    """
    study = write_demo(tmp_path_factory.mktemp("town"), sites=8)
    text = study.read_text().partition("[solve]")[0] + "[tree]\nnodes = 12\n\n"
    text += f"[node_yield]\ntime_limit = {AMPLE_SECONDS}\n\n"
    study.write_text(text + f'[solve]\nmethod = "search"\ntime_limit = {AMPLE_SECONDS}\ngap = 0.001\n')
    return study


@pytest.fixture(scope="session")
def planned(town, tmp_path_factory):
    """That town's finished run. Tests must not change it."""
    return run(town, tmp_path_factory.mktemp("planned") / "run")
