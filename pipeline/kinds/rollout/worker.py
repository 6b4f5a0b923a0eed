"""What runs on the ranks."""

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from models.rollout.exact import is_enumerable
from models.rollout.extensive import finish_by_solver, layout_for
from models.rollout.hedging.bundles import Bundling
from models.rollout.hedging.planner import HedgingOptions, HedgingPlanner, HedgingRecord
from models.rollout.problem import Flags, RolloutProblem
from models.rollout.rounds import finish_exactly, run_rounds
from models.rollout.scoreboard import Scoreboard
from models.rollout.share import Share
from pipeline.kinds.rollout.instance import problem_from
from pipeline.kinds.rollout.solve_settings import RolloutSolveSettings
from pipeline.mpi.rank import Rank
from pipeline.multistage.checkpoint import Checkpoint
from pipeline.runs.arrays import Arrays, load_arrays


def _open_part(rank: Rank) -> tuple[RolloutProblem, Arrays, RolloutSolveSettings]:
    arrays = load_arrays(Path(rank.job["parts"]) / f"{rank.index}.npz")
    return problem_from(arrays), arrays, RolloutSolveSettings(**rank.job["settings"])


def _open_board(rank: Rank, share: Share, best: Flags, gap: float) -> Scoreboard:
    """Return a board that goes on from the parent's, and whose news the first rank passes back."""
    board = Scoreboard(share.evaluate, best, rank.job["bound"][0], gap)
    board.plan_phase, board.bound_phase = rank.job["plan_phase"], rank.job["bound"][1]
    if rank.index == 0:
        board.on_change = _reporter(rank, share.problem, board)
    return board


def _reporter(rank: Rank, problem: RolloutProblem, board: Scoreboard) -> Callable[[Scoreboard], None]:
    told = [board.objective, board.bound]

    def report(board: Scoreboard) -> None:
        if board.objective != told[0]:
            rank.send({"built": np.flatnonzero(problem.built(board.standing)), "phase": board.plan_phase})
        if board.bound != told[1]:
            rank.send({"bound": board.bound, "phase": board.bound_phase})
        told[:] = board.objective, board.bound

    return report


def extensive(rank: Rank) -> None:
    problem, arrays, settings = _open_part(rank)
    board = _open_board(rank, Share.whole(problem, rank.deadline), arrays["best"], settings.gap)
    layout = layout_for(problem, arrays["unreachable"], settings.presolve)
    mps = Path(rank.job["mps"]) if rank.job["mps"] else None
    options = {"solver": settings.solver, "seed": settings.seed, "mps": mps}
    finish_by_solver(problem, board, rank.deadline, settings.gap, layout, **options)


def hedge(rank: Rank) -> None:
    from pipeline.multistage.hedging.hedger import MpiTeam, SppyHedger

    problem, arrays, settings = _open_part(rank)
    bundling, team = Bundling(**rank.job["bundling"]), MpiTeam(rank.comm)
    share = Share(problem, arrays["held"], np.array(bundling.owner) == rank.index, rank.deadline, team)
    board = _open_board(rank, share, arrays["best"], settings.gap)
    checkpoint = Checkpoint(Path(rank.job["checkpoint"]["folder"]), rank.job["checkpoint"]["fingerprint"])
    heads, hedger = bundling.heads_of(rank.index), SppyHedger(problem, bundling, rank.comm)

    def on_iteration(record: HedgingRecord, iteration: dict[str, float | None]) -> None:
        weights = {head: rows for part in team.gather(hedger.weights()) for head, rows in part.items()}
        if rank.index == 0:
            checkpoint.save_weights(bundling.stage, weights)
            rank.send({"record": vars(record), "iteration": iteration | {"seconds": time.monotonic() - hedger.since}})

    options = HedgingOptions(settings.seed, settings.penalty, settings.warm_start, settings.iterations)
    weights = checkpoint.load_weights(bundling.stage, heads) if rank.job["resume"] else None
    planner = HedgingPlanner(share, bundling, heads, hedger, options, arrays.get("start"), weights, on_iteration)
    exact = is_enumerable(problem)
    run_rounds(share, planner, board, arrays["unreachable"], most_rounds=1 if exact or rank.job["small"] else None)
    if exact:
        finish_exactly(share, board)
