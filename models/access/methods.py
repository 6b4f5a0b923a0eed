"""Which method can solve which problem. It loads no solver, so that inputs are checked at once."""

from typing import Literal

from models.access.problem import AccessProblem
from scenarios.errors import InputError

Method = Literal["auto", "search", "compact", "price", "lagrangian"]


def obstacle(problem: AccessProblem, method: Method) -> str | None:
    """Why the method cannot solve the problem, or None if it can."""
    treatment = problem.interference.treatment
    if method in ("auto", "compact"):
        return None
    if method != "search" and problem.nights is not None:
        return "does not plan nights"
    if method == "lagrangian":
        return None if problem.required.all() else "only assigns points, so it needs model.require_all_sites = true"
    if treatment in ("mitigation", "node") or (method == "price" and treatment not in ("none", "conflict")):
        return f'does not solve the interference treatment "{treatment}"'
    return None


def choose_method(problem: AccessProblem, method: Method) -> Method:
    if method == "auto":
        return "compact" if obstacle(problem, "search") else "search"
    if reason := obstacle(problem, method):
        raise InputError(f'solve.method: "{method}" {reason}. Change the model, or use "auto".')
    return method
