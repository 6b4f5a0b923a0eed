"""The flow that a schedule runs, and its deployment. Deployments store this module's name, so it must stay."""

import asyncio
import contextlib
import logging
import os
import signal
from pathlib import Path
from typing import Any

from prefect import flow, get_run_logger
from prefect.client.orchestration import get_client
from prefect.deployments.runner import EntrypointType, RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron
from prefect.states import Cancelled, Completed, Failed, State

from flows.console import closing_lines, say, tell
from flows.failures import explain_failure
from flows.prefect_setup import QUIET, environment, quieten_terminal
from flows.study_flow import execute_in_flow, final_state, publish_summary
from pipeline.mpi.processes import child_environment
from pipeline.runs.context import StoppedError
from pipeline.runs.folder import FolderBusyError, RunOptions
from pipeline.runs.home import PACKAGE_ROOT, foresite_home
from pipeline.runs.record import open_run
from pipeline.runs.series import Unchanged, next_run
from pipeline.study.load import load_study, parse_assignments
from scenarios.errors import ForesiteError, InputError


@flow(name="foresite-scheduled", persist_result=False)
def scheduled_run(study: str, out: str, assignments: list[str], retries: int = 2) -> State | None:
    """Run a study into a new dated folder if its inputs have changed, following the last plan."""
    quieten_terminal()
    try:
        with next_run(load_study(study, parse_assignments(assignments)), Path(out)) as due:
            if isinstance(due, Unchanged):
                message = f"Nothing has changed since the run in {due.folder}, whose plan stands."
                say(message)
                publish_summary([message, *closing_lines(open_run(due.folder).summary)])
                return Completed(name="Unchanged", message=message)
            say(due.reason)
            get_run_logger().info("%s", due.reason)
            finished = execute_in_flow(due.study, RunOptions(due.folder, resume=due.resume, retries=retries), due.work)
    except FolderBusyError:
        return Cancelled(name="Skipped", message=f"Another run of this study is still writing to {out}.")
    except StoppedError as error:
        return Cancelled(message=str(error))
    except (ForesiteError, OSError) as error:
        message, _ = explain_failure(error)
        tell(message)
        get_run_logger().error("%s", message)
        return Failed(message=message)
    say("\n".join([*closing_lines(finished.summary), f"Files: {finished.folder}"]))
    return final_state(finished)


def make_deployment(name: str, cron: str, timezone: str | None, parameters: dict[str, object]) -> RunnerDeployment:
    """The folder's lock keeps runs apart. Prefect's concurrency limit would stay taken by a run that was killed."""
    return RunnerDeployment.from_flow(
        scheduled_run,
        name=name,
        schedule=Cron(cron, timezone=timezone),
        parameters=parameters,
        paused=False,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )


def serve(deployment: RunnerDeployment, run_now: bool) -> None:
    """Run the deployment's flow runs in child processes until Ctrl-C or SIGTERM."""
    runner = Runner(name=deployment.name, limit=1)
    identifier = runner.add_deployment(deployment)
    if run_now:
        _run_now(identifier)
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        logging.getLogger("prefect.runner").setLevel(logging.WARNING)
    # On KeyboardInterrupt the runner kills a run at once, but on SIGTERM it lets it write its best plan.
    signal.signal(signal.SIGINT, runner.handle_sigterm)
    # Prefect puts the working folder first on each run's import path, where a user's models.py would shadow ours.
    with environment(child_environment({"FORESITE_HOME": str(foresite_home())})), contextlib.chdir(PACKAGE_ROOT):
        asyncio.run(runner.start())


def hand_to_pool(deployment: RunnerDeployment, work_pool: str, run_now: bool) -> None:
    """Register the deployment for the workers of a pool."""
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pool(work_pool)
        except ObjectNotFound:
            raise InputError(
                f"--work-pool: there is no pool {work_pool!r}. Make it with `prefect work-pool create --type process`."
            ) from None
    deployment.job_variables = {"env": QUIET}
    identifier = deployment.apply(work_pool_name=work_pool)
    if run_now:
        _run_now(identifier)


def _run_now(deployment_id: Any) -> None:
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(deployment_id)
