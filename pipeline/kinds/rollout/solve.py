"""One entry for the three methods."""

import shutil
import time
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from models.rollout.exact import is_enumerable
from models.rollout.extensive import finish_by_solver, is_small
from models.rollout.hedging.bundles import choose_bundling
from models.rollout.problem import Flags, RolloutProblem
from models.rollout.reach import find_reach
from models.rollout.result import RolloutResult
from models.rollout.scoreboard import Scoreboard
from models.rollout.search import polish, search
from models.rollout.share import Share
from models.solving import Deadline, Progress
from pipeline.kinds.rollout.instance import INSTANCE, fingerprint, problem_arrays, save_instance
from pipeline.kinds.rollout.solve_settings import RolloutSolveSettings
from pipeline.mpi.launch import LaunchReport, launch
from pipeline.mpi.settings import LauncherSettings
from pipeline.multistage.checkpoint import Checkpoint
from pipeline.runs.arrays import Arrays, save_arrays
from pipeline.runs.kind import RunContext

_POLISH_SHARE = 0.2
_CHECKING_SHARE = 0.03
"""Of the time, for checking the ranks' plans while they run: each check takes a core from one of them."""


def solve_rollout(
    problem: RolloutProblem, settings: RolloutSolveSettings, context: RunContext, start: Flags | None = None
) -> RolloutResult:
    """Return a checked plan and a proved bound. `start` is any N x S array of standing sites."""
    solve = _Solve(problem, settings, context, start)
    details = {"ph": solve.hedge, "search": solve.search, "ef": solve.extensive}[settings.method]()
    if solve.board.plan_phase == "fallback" and not solve.board.closed and solve.deadline.passed:
        remedy = "Use the method ph or search" if settings.method == "ef" else "Raise the time limit"
        context.warn(f"The solve ended before it found a plan better than building as little as allowed. {remedy}.")
    return solve.board.result(details)


class _Solve:
    def __init__(
        self, problem: RolloutProblem, settings: RolloutSolveSettings, context: RunContext, start: Flags | None
    ) -> None:
        self.problem, self.settings, self.context = problem, settings, context
        self.deadline = Deadline.after(settings.time_limit, context.stop)
        self.reach = find_reach(problem, self.deadline)
        self.checkpoint = Checkpoint(context.folder.resolve() / "checkpoint", fingerprint(problem))
        saved = self.checkpoint.load_plan() if context.resume else None
        self.start = None if start is None else problem.standing(start)
        self.board = Scoreboard.of(problem, self.reach.fallback, settings.gap)
        if self.start is not None:
            self.board.offer_plan(self.start, "start")
        if saved:
            self.board.offer_plan(saved["standing"], str(saved["plan_phase"]))
            self.board.offer_bound(float(saved["bound"]), str(saved["bound_phase"]))
            self.start = self.start if self.board.plan_phase == "fallback" else self.board.standing
        self.board.on_change = self._record
        self._record(self.board)
        self.hedging: dict[str, Any] = {"iterations": 0, "objective": None}
        self._unchecked: Mapping[str, Any] | None = None
        self._next_check = 0.0

    def _record(self, board: Scoreboard) -> None:
        self.checkpoint.save_board(board)
        self.context.progress(board.progress)

    def search(self) -> dict[str, Any]:
        share = Share.whole(self.problem, self.deadline, self.settings.threads)
        search(share, self.board, self.reach.unreachable, self.settings.seed, self.start)
        return {}

    def extensive(self) -> dict[str, Any]:
        from models.mip import check_solver

        check_solver(self.settings.solver)
        mps = self.context.folder.resolve() / "model.mps" if self.settings.write_mps else None
        # Building and presolving a large model ignore every deadline, so they run in a process that can be ended.
        held = [np.ones(self.problem.node_count, bool)]
        self._launch("extensive", {"mps": mps}, held, self.deadline, LauncherSettings())
        if mps and not mps.exists():
            self.context.warn("The time ran out before model.mps was written. Raise the time limit.")
        return {"solver": self.settings.solver}

    def hedge(self) -> dict[str, Any]:
        problem, settings = self.problem, self.settings
        bundling = choose_bundling(problem, settings.ranks, settings.bundle_stage)
        small = is_small(problem) and not is_enumerable(problem)
        job = {"bundling": asdict(bundling), "small": small, "resume": self.context.resume}
        held = [bundling.held(problem, rank) for rank in range(bundling.ranks)]
        deadline = self.deadline.share(1 - _POLISH_SHARE * settings.polish)
        report = self._launch("hedge", job, held, deadline, settings.launcher)
        if report.overran:
            self.context.warn(
                f"The ranks were ended in mid-step; the best plan is kept. See ranks/{report.logs[0].name}."
            )
        if small and not self.board.closed:
            finish_by_solver(problem, self.board, self.deadline)
        if settings.polish:
            polish(Share.whole(problem, self.deadline, settings.threads), self.board, settings.seed)
        layout = {"ranks": bundling.ranks, "bundles": sum(map(len, bundling.dealt)), "bundle_stage": bundling.stage}
        machines = {"hosts": report.hosts, "peak_memory_mb": report.peak_memory_mb}
        return {"ph": self.hedging | layout | {"nodes_per_rank": [int(nodes.sum()) for nodes in held]} | machines}

    def _launch(
        self, entry: str, job: dict[str, Any], held: list[Flags], deadline: Deadline, launcher: LauncherSettings
    ) -> LaunchReport:
        folder = self.context.folder.resolve() / "ranks"
        parts: Path = folder / "parts"
        job = job | {
            "parts": parts,
            "settings": self.settings.model_dump(mode="json", exclude={"launcher"}),
            "checkpoint": asdict(self.checkpoint),
            "bound": [self.board.bound, self.board.bound_phase],
            "plan_phase": self.board.plan_phase,
        }
        try:
            for rank, nodes in enumerate(held):
                save_arrays(self._part(nodes), parts / f"{rank}.npz", compress=False)
            entry = f"pipeline.kinds.rollout.worker:{entry}"
            return launch(entry, job, folder, len(held), deadline, launcher, self._receive)
        finally:
            shutil.rmtree(parts, ignore_errors=True)
            self._check_newest_plan()

    def _part(self, held: Flags) -> Arrays:
        problem, rows = self.problem, np.flatnonzero(held[self.problem.revenue_node])
        if not held.all():
            sets, nodes = problem.revenue_sets.take(rows), problem.revenue_node[rows]
            problem = replace(problem, revenue=problem.revenue[rows], revenue_node=nodes, revenue_sets=sets)
        extras = {"held": held, "unreachable": self.reach.unreachable, "best": self.board.standing}
        return problem_arrays(problem) | extras | ({} if self.start is None else {"start": self.start})

    def _check_newest_plan(self) -> None:
        message, self._unchecked, began = self._unchecked, None, time.monotonic()
        if message:
            built = np.zeros(self.problem.capex.size, bool)
            built[message["built"]] = True
            self.board.offer_plan(self.problem.standing(built.reshape(self.problem.capex.shape)), message["phase"])
            self._next_check = began + (time.monotonic() - began) / _CHECKING_SHARE

    def _receive(self, rank: int, message: Mapping[str, Any]) -> None:
        if "built" in message:
            self._unchecked = message
        if time.monotonic() >= self._next_check or "bound" in message:
            self._check_newest_plan()
        if "bound" in message:
            self.board.offer_bound(message["bound"], message["phase"])
        elif "iteration" in message:
            history = [*self.hedging.get("history", []), message["iteration"]]
            self.hedging = message["record"] | {"history": history}
            phase = f"hedging iteration {self.hedging['iterations']}"
            self.context.progress(Progress(phase, self.board.objective, self.board.bound))


def store_and_solve(
    problem: RolloutProblem, settings: RolloutSolveSettings, context: RunContext, start: Flags | None = None
) -> RolloutResult:
    """Write the instance first, so that a killed run's checkpoint can be verified against it."""
    save_instance(problem, context.folder / INSTANCE)
    return context.step("solve", solve_rollout, problem, settings, context, start)
