"""Why a plan leaves a point unserved."""

import numpy as np

from models.access.links import SiteLoads, final_rule
from models.access.problem import UNSERVED, AccessProblem, Plan


def reasons_unserved(problem: AccessProblem, plan: Plan) -> list[str]:
    """For each point the first obstacle that applies, from the most basic on; blank if it is served."""
    clear = SiteLoads.of(problem, np.arange(problem.sites), problem.clear_levels)
    built = SiteLoads.standing(problem, final_rule(problem), plan.built)

    def reason(point: int) -> str:
        linked = np.isfinite(clear.usual[:, point])
        if not linked.any():
            return "out of reach"
        if not any(clear.fits(int(site), np.array([point])) for site in np.flatnonzero(linked)):
            return "too much for any site"
        if not linked[plan.built].any():
            return "no built site in reach"
        if np.isinf(built.usual[:, point]).all():
            return "interference"
        own = (np.append(np.flatnonzero(plan.server == site), point) for site in built.sites)
        return "not worth serving" if any(built.fits(row, points) for row, points in enumerate(own)) else "capacity"

    return [reason(point) if site == UNSERVED else "" for point, site in enumerate(plan.server)]
