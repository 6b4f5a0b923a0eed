"""One bundle's roll-out, with the costs that progressive hedging adds in the shared nodes."""

import numpy as np

from models.multistage.bundles import bundle_nodes
from models.rollout.plans.annealer import Annealer, Stop
from models.rollout.plans.workspace import Workspace
from models.rollout.problem import RolloutProblem
from models.rollout.rounds import Guidance
from scenarios.arrays import Flags, Floats

_REHEAT, _REHEAT_SWEEPS = 0.02, 4
"""A little annealing in every iteration lets bundles that hold rival sites find each other."""


class Subproblem:
    """Its rows are the shared nodes from the root down, and then the bundle's own nodes."""

    def __init__(self, problem: RolloutProblem, head: int, stage: int, seed: int) -> None:
        self._problem, self.head, self._rng = problem, head, np.random.default_rng([seed, head])
        self.nodes = bundle_nodes(problem, head)
        self.shared = self.nodes[problem.stage[self.nodes] < stage]
        self.own = self.nodes[len(self.shared) :]
        self.standing = np.tile(problem.existing, (len(self.nodes), 1))

    def prepare(self, workspace: Workspace, guidance: Guidance, start: Flags) -> None:
        self._workspace, self._guidance, self.standing = workspace, guidance, start[self.nodes]
        self._price: Floats | None = None

    def _annealer(self, nodes: np.ndarray, existing: Flags, stand_cost: Floats | None = None) -> Annealer:
        probability, guidance, workspace = self._problem.probability, self._guidance, self._workspace
        # Given the bundle, a shared node is certain, and an own node has its conditional probability.
        given = np.maximum(np.maximum(probability[nodes], probability[self.head]), 1e-12)
        terms = workspace.terms(nodes, guidance.node_weight[nodes] / given, existing)
        if stand_cost is not None:
            terms.stand_cost[: len(stand_cost)] += stand_cost
        annealer = Annealer(workspace.ledger, terms, workspace.neighbours, self._rng)
        annealer.set_prices(guidance.limit_price[nodes] / given, guidance.coverage_price[nodes] / given)
        return annealer

    def solve(self, stand_cost: Floats, disputed: Flags, stop: Stop) -> Flags:
        """Return the shared nodes' sites. A round's first solve anneals; later ones rework the disputed sites."""
        annealer = self._annealer(self.nodes, self._problem.existing, stand_cost)
        if self._price is None:
            self.standing, self._price = annealer.improve(self.standing, self._guidance.sweeps, stop), annealer.price
        else:
            annealer.price[:] = self._price
            annealer.start_from(self.standing)
            annealer.anneal(_REHEAT, _REHEAT_SWEEPS, stop)
            annealer.settle()
            annealer.descend(1, stop, disputed)
            self.standing = annealer.draft.standing
        return self.standing[: len(self.shared)]

    def follow(self, plan: Flags, stop: Stop) -> Flags:
        """Return the own nodes' sites: the last solution, fitted below the plan's shared nodes."""
        own, inherited = self.standing[len(self.shared) :], plan[self.shared[-1]]
        overruled = self.standing[len(self.shared) - 1] != inherited
        if not overruled.any():
            return own
        annealer = self._annealer(self.own, inherited)
        annealer.start_from(own | inherited)
        annealer.settle()
        annealer.descend(3, stop, overruled)
        return annealer.draft.standing

    def rework(self, plan: Flags, stop: Stop) -> Flags:
        """Return the own nodes' sites: the plan's, reworked with the last solution as a guide."""
        own, inherited = plan[self.own], plan[self.shared[-1]]
        annealer = self._annealer(self.own, inherited)
        annealer.start_from(own)
        before = annealer.value()
        reworked = annealer.improve(own, self._guidance.sweeps, stop, [self.standing[len(self.shared) :] | inherited])
        return reworked if annealer.feasible and annealer.value() > before else own
