"""Branch and cut in SCIP, through PySCIPOpt."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_RESULT, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from models.mip.program import Row, stack_rows
from models.mip.scip_thread import optimize
from models.mip.search import Search
from models.mip.solution import Status
from scenarios.arrays import Floats
from scenarios.errors import InputError, SolveError

_ENDINGS: dict[str, Status] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
}
# These reductions reason from the rows that SCIP can see, which lazy rows are not among.
_WITH_LAZY_ROWS = {
    "misc/usesymmetry": 0,
    "misc/allowstrongdualreds": False,
    "constraints/components/maxprerounds": 0,
    "constraints/components/propfreq": -1,
}
AFTER_ALL_OTHER_ROWS = -5_000_000
DEPTHS_BETWEEN_REPAIRS = 5
FAR_FROM_WHOLE = 0.01


def _finite(side: float) -> float | None:
    return side if math.isfinite(side) else None


class _Bridge:
    """A SCIP model, and the translation between it and arrays."""

    def __init__(self, search: Search) -> None:
        program = search.program
        self.search = search
        self.scip: Any = pyscipopt.Model()
        self.scip.hideOutput()
        self.rejected: Floats | None = None
        self.variables = []
        for cost, lower, upper, integer in zip(
            program.cost.tolist(), program.lower.tolist(), program.upper.tolist(), program.integer, strict=True
        ):
            kind = "C" if not integer else "B" if lower >= 0 and upper <= 1 else "I"
            low, high = (np.ceil(lower - 1e-9), np.floor(upper + 1e-9)) if integer else (lower, upper)
            self.variables.append(self.scip.addVar(vtype=kind, lb=_finite(low), ub=_finite(high), obj=cost))
        self._terms = [Term(variable) for variable in self.variables]
        self.scip.addObjoffset(program.offset)
        if program.maximize:
            self.scip.setMaximize()

    def _entries(self, matrix: Any, lower: Floats, upper: Floats) -> Iterator[tuple[Any, float | None, float | None]]:
        starts = matrix.indptr.tolist()
        for first, last, low, high in zip(starts, starts[1:], lower.tolist(), upper.tolist(), strict=False):
            if math.isfinite(low) or math.isfinite(high):
                entries = zip(matrix.indices[first:last].tolist(), matrix.data[first:last].tolist(), strict=True)
                yield entries, _finite(low), _finite(high)

    def add_constraints(self, matrix: Any, lower: Floats, upper: Floats) -> Iterator[None]:
        """Add rows one by one, yielding after each so that a long load can be abandoned."""
        for entries, low, high in self._entries(matrix, lower, upper):
            self.scip.addCons(ExprCons(Expr({self._terms[column]: value for column, value in entries}), low, high))
            yield

    def add_cuts(self, rows: Sequence[Row]) -> bool:
        """Add rows to the relaxation and the cut pool, and say whether they make this node infeasible."""
        infeasible = False
        for entries, low, high in self._entries(*stack_rows(rows, len(self.variables))):
            cut = self.scip.createEmptyRowUnspec(lhs=low, rhs=high, local=False)
            self.scip.cacheRowExtensions(cut)
            for column, value in entries:
                self.scip.addVarToRow(cut, self.scip.getTransformedVar(self.variables[column]), value)
            self.scip.flushRowExtensions(cut)
            infeasible |= self.scip.addCut(cut)
            self.scip.addPoolCut(cut)
            self.scip.releaseRow(cut)
        return infeasible

    def values(self, solution: Any) -> Floats:
        """Read a solution, or with None the present node's."""
        read = self.scip.getSolVal
        return np.array([read(solution, variable) for variable in self.variables])

    def relaxed_values(self) -> Floats:
        return np.array([variable.getLPSol() for variable in self.variables])

    def filled(self, solution: Any, values: Floats) -> Any:
        for variable, value in zip(self.variables, values.tolist(), strict=True):
            if not math.isnan(value):
                self.scip.setSolVal(solution, variable, value)
        return solution

    def pass_on_best(self) -> None:
        program, values = self.search.program, self.values(self.scip.getBestSol())
        rounded = program.rounded(values)
        if np.abs(values - rounded).max() > FAR_FROM_WHOLE:
            raise SolveError("SCIP returned a fraction for an integer variable. Use the solver 'highs'.")
        self.search.accept(rounded)

    def poll(self) -> None:
        if self.search.must_stop or self.search.closed:
            self.scip.interruptSolve()


class _LazyRows(pyscipopt.Conshdlr):
    def __init__(self, bridge: _Bridge) -> None:
        self.bridge = bridge

    def conscheck(self, constraints: Any, solution: Any, *flags: Any) -> dict[str, Any]:
        search, result = self.bridge.search, SCIP_RESULT.INFEASIBLE
        with search.guarded():
            values = self.bridge.values(solution)
            if search.program.is_integral(values) and not search.violated(search.lazy, search.program.rounded(values)):
                result = SCIP_RESULT.FEASIBLE
        return {"result": result}

    def _enforce(self) -> dict[str, Any]:
        bridge, search, result = self.bridge, self.bridge.search, SCIP_RESULT.INFEASIBLE
        with search.guarded():
            values = search.program.rounded(bridge.values(None))
            broken = search.violated(search.lazy, values, bridge.scip.getDepth())
            search.keep(broken)
            # SCIP may have aged a known row out or hold it only as a cut, so what counts is the unrounded point.
            unrounded = bridge.values(None) if broken else values
            effective = [row for row in broken if row.cuts_off(unrounded)]
            if not broken:
                result = SCIP_RESULT.FEASIBLE
            elif effective:
                bridge.rejected = values
                list(bridge.add_constraints(*stack_rows(effective, len(values))))
                result = SCIP_RESULT.CONSADDED
        bridge.poll()
        return {"result": result}

    def consenfolp(self, constraints: Any, nusefulconss: Any, solinfeasible: Any) -> dict[str, Any]:
        return self._enforce()

    def consenfops(self, constraints: Any, nusefulconss: Any, solinfeasible: Any, objinfeasible: Any) -> dict[str, Any]:
        if solinfeasible or objinfeasible:
            return {"result": SCIP_RESULT.DIDNOTRUN if objinfeasible else SCIP_RESULT.INFEASIBLE}
        return self._enforce()

    def conslock(self, constraint: Any, locktype: Any, nlockspos: int, nlocksneg: int) -> None:
        # A lazy row may hold any variable with either sign.
        scip, locks = self.bridge.scip, nlockspos + nlocksneg
        for variable in self.bridge.variables:
            held = variable if constraint.isOriginal() else scip.getTransformedVar(variable)
            scip.addVarLocksType(held, locktype, locks, locks)


class _Cuts(pyscipopt.Sepa):
    def __init__(self, bridge: _Bridge) -> None:
        self.bridge = bridge

    def sepaexeclp(self) -> dict[str, Any]:
        bridge, search, result = self.bridge, self.bridge.search, SCIP_RESULT.DIDNOTFIND
        with search.guarded():
            search.prove(bridge.scip.getDualbound())
            rows = search.violated(search.cuts, bridge.relaxed_values(), bridge.scip.getDepth()) if search.cuts else []
            if rows:
                search.keep(rows)
                result = SCIP_RESULT.CUTOFF if bridge.add_cuts(rows) else SCIP_RESULT.SEPARATED
        bridge.poll()
        return {"result": result}


class _Repair(pyscipopt.Heur):
    def __init__(self, bridge: _Bridge) -> None:
        self.bridge = bridge

    def heurexec(self, heurtiming: Any, nodeinfeasible: bool) -> dict[str, Any]:
        bridge, search, scip, result = self.bridge, self.bridge.search, self.bridge.scip, SCIP_RESULT.DIDNOTFIND
        with search.guarded():
            depth = scip.getDepth()
            points = [] if bridge.rejected is None else [bridge.rejected]
            bridge.rejected = None
            due = depth == 0 or (depth % DEPTHS_BETWEEN_REPAIRS == 0 and heurtiming != SCIP_HEURTIMING.DURINGLPLOOP)
            if due and not nodeinfeasible and scip.getLPSolstat() == pyscipopt.SCIP_LPSOLSTAT.OPTIMAL:
                points.append(bridge.relaxed_values())
            for point in points:
                if search.try_repair(point, depth) and search.values is not None:
                    solution = bridge.filled(scip.createOrigSol(self), search.values)
                    result = SCIP_RESULT.FOUNDSOL if scip.trySol(solution, printreason=False) else result
        return {"result": result}


class _Watch(pyscipopt.Eventhdlr):
    """Passes on solutions and bounds."""

    def __init__(self, bridge: _Bridge) -> None:
        self.bridge = bridge

    def eventinit(self) -> None:
        for event in ("BESTSOLFOUND", "NODESOLVED", "LPEVENT", "PRESOLVEROUND"):
            self.bridge.scip.catchEvent(getattr(SCIP_EVENTTYPE, event), self)

    def eventexec(self, event: Any) -> None:
        bridge, search, scip = self.bridge, self.bridge.search, self.bridge.scip
        with search.guarded():
            if event.getType() == SCIP_EVENTTYPE.BESTSOLFOUND:
                bridge.pass_on_best()
            elif scip.getStage() == SCIP_STAGE.SOLVING:
                search.prove(scip.getDualbound())
        if scip.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            bridge.poll()


def _configure(bridge: _Bridge) -> None:
    scip, search, options = bridge.scip, bridge.search, bridge.search.options
    parameters = {
        "limits/gap": options.gap,
        "limits/nodes": -1 if options.node_limit is None else options.node_limit,
        "randomization/randomseedshift": options.seed % 2**31,
        "misc/catchctrlc": False,
        "lp/threads": 1,
        # SCIP 10.0 can lose the integrality of a variable that it replaces by a sum of continuous ones.
        "presolving/donotmultaggr": True,
    }
    scip.includeEventhdlr(_Watch(bridge), "watch", "progress and stop requests")
    scip.includeSepa(_Cuts(bridge), "cuts", "the caller's cuts", priority=100_000, freq=1 if search.cuts else 0)
    if search.cuts:
        parameters["separating/cuts/expbackoff"] = 1
    if search.repair:
        timing = SCIP_HEURTIMING.DURINGLPLOOP | SCIP_HEURTIMING.AFTERLPNODE
        scip.includeHeur(_Repair(bridge), "mend", "the caller's heuristic", "Y", timingmask=timing)
    if search.lazy:
        handler = _LazyRows(bridge)
        scip.includeConshdlr(
            handler, "lazy", "lazy rows", enfopriority=AFTER_ALL_OTHER_ROWS, chckpriority=AFTER_ALL_OTHER_ROWS
        )
        scip.addPyCons(scip.createCons(handler, "lazy", initial=False, separate=False, propagate=False))
        parameters.update(_WITH_LAZY_ROWS)
    for name, value in {**parameters, **options.parameters}.items():
        try:
            scip.setParam(name, value)
        except (KeyError, ValueError, TypeError) as error:
            raise InputError(f"SCIP does not accept {name} = {value!r}. See its list of parameters.") from error


def branch_and_cut(search: Search, start: Floats | None, priorities: Floats | None) -> Status:
    """Solve, and say how it ended. `unbounded` may still hide an infeasible program."""
    bridge = _Bridge(search)
    scip, program = bridge.scip, search.program
    try:
        for _ in bridge.add_constraints(program.matrix, program.row_lower, program.row_upper):
            if search.must_stop:
                return "unknown"
        _configure(bridge)
        if priorities is not None:
            for column in np.flatnonzero(priorities).tolist():
                scip.chgVarBranchPriority(bridge.variables[column], int(priorities[column]))
        if search.values is not None:
            scip.addSol(bridge.filled(scip.createSol(), search.values))
        elif start is not None and np.isnan(start).any():
            scip.setParam("heuristics/completesol/maxunknownrate", 1.0)
            scip.addSol(bridge.filled(scip.createPartialSol(), start))
        scip.setParam("limits/time", min(search.options.deadline.remaining, scip.infinity()))
        try:
            optimize(scip, search)
        except Exception as error:  # PySCIPOpt raises plain exceptions.
            search.raise_failure()
            raise SolveError(f"SCIP failed: {error}") from error
        search.raise_failure()
        ending = _ENDINGS.get(scip.getStatus(), "unknown")
        if ending in ("optimal", "unknown"):
            if scip.getNSols():
                bridge.pass_on_best()
            search.prove(scip.getDualbound())
        search.nodes = scip.getNTotalNodes()
        return ending
    finally:
        # The plug-ins and the model refer to each other, which would keep the tree in memory until a collection.
        scip.freeProb()
