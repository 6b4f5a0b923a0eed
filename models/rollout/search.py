"""The method `search`: annealing and the bound on the whole tree, in one process."""

import numpy as np

from models.rollout.plans.annealer import Annealer, rounded
from models.rollout.plans.ledger import fork
from models.rollout.plans.workspace import Workspace
from models.rollout.problem import Flags, RolloutProblem
from models.rollout.reach import find_reach
from models.rollout.result import RolloutResult
from models.rollout.rounds import FIRST_SWEEPS, MOST_SWEEPS, Brief, finish_exactly, run_rounds
from models.rollout.scoreboard import Scoreboard
from models.rollout.share import Share
from models.solving import Deadline, ProgressSink, ignore_progress

_REPLICAS = 2
"""Fixed, so that the number of threads does not change the plan."""


class TreePlanner:
    """Anneals the whole tree from the best plan and from the relaxation's, and lets each learn from the other."""

    exhausted = False

    def __init__(self, share: Share, seed: int, phase: str = "search") -> None:
        self._share, self._phase, self._rng = share, phase, np.random.default_rng(seed)
        self._workspace: Workspace | None = None

    def plan(self, brief: Brief, board: Scoreboard) -> None:
        share, problem = self._share, self._share.problem
        self._workspace = workspace = Workspace.reuse(self._workspace, share, brief.pattern)
        terms = workspace.terms(np.arange(problem.node_count), brief.node_weight, problem.existing)
        annealers = [
            Annealer(fork(workspace.ledger), terms, workspace.neighbours, rng) for rng in self._rng.spawn(_REPLICAS)
        ]
        starts = [board.standing, rounded(problem, brief.fraction, self._rng)]

        def improve(replica: int) -> Flags:
            annealers[replica].set_prices(brief.limit_price, brief.coverage_price)
            return annealers[replica].improve(starts[replica], brief.sweeps, share.late)

        plans = share.map(improve, range(_REPLICAS))
        for plan in plans:
            board.offer_plan(plan, self._phase)

        def learn(replica: int) -> Flags:
            annealer, differs = annealers[replica], (plans[replica] != board.standing).any(axis=0)
            annealer.start_from(board.standing if differs.any() else plans[replica - 1])
            annealer.settle()
            annealer.descend(
                2 + brief.sweeps // 50, share.late, (plans[replica] != annealer.draft.standing).any(axis=0)
            )
            return annealer.draft.standing

        for plan in share.map(learn, range(_REPLICAS)):
            board.offer_plan(plan, self._phase)

    def repair(self, standing: Flags, board: Scoreboard, phase: str) -> None:
        """Offer the plan as it is, and with its broken constraints and poorly timed sites mended."""
        share, problem = self._share, self._share.problem
        standing = problem.standing(standing)
        board.offer_plan(standing, phase)
        operating = share.evaluate(standing).operating
        self._workspace = workspace = Workspace.reuse(self._workspace, share, share.pattern(operating, ~operating))
        terms = workspace.terms(np.arange(problem.node_count), problem.probability, problem.existing)
        annealer = Annealer(workspace.ledger, terms, workspace.neighbours, self._rng)
        board.offer_plan(annealer.improve(standing, 0, share.late), phase)


def search(share: Share, board: Scoreboard, unreachable: Flags, seed: int, start: Flags | None) -> None:
    """Improve the board's plan and bound."""
    from models.rollout.extensive import finish_by_solver, is_small

    planner, small = TreePlanner(share, seed), is_small(share.problem)
    if finish_exactly(share, board):
        return
    if start is not None:
        planner.repair(start, board, "start")
    run_rounds(share, planner, board, unreachable, most_rounds=2 if small else None)
    if small and not board.closed:
        finish_by_solver(share.problem, board, share.deadline)


def solve_by_search(
    problem: RolloutProblem,
    deadline: Deadline,
    gap: float = 0.005,
    seed: int = 0,
    start: Flags | None = None,
    progress: ProgressSink = ignore_progress,
    threads: int = 2,
) -> RolloutResult:
    """Return the best plan found by the deadline or at the gap. `start` is any N x S array of standing sites."""
    reach = find_reach(problem, deadline)
    board = Scoreboard.of(problem, reach.fallback, gap, progress)
    search(Share.whole(problem, deadline, threads), board, reach.unreachable, seed, start)
    return board.result()


def polish(share: Share, board: Scoreboard, seed: int) -> None:
    """Anneal the board's plan on the whole tree, until that gains nothing twice running."""
    problem, planner = share.problem, TreePlanner(share, seed, "polish")
    nothing, sweeps, idle = np.zeros(problem.node_count), FIRST_SWEEPS, 0
    while idle < 2 and not share.late():
        before, operating = board.objective, board.evaluation.operating
        pattern, standing = share.pattern(operating, ~operating), 1.0 * board.standing
        planner.plan(Brief(pattern, sweeps, problem.probability, standing, 0 * standing, nothing, nothing), board)
        idle = 0 if board.objective > before else idle + 1
        sweeps = min(MOST_SWEEPS, 3 * sweeps)
