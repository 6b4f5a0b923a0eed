"""The one way to call a MIP or LP solver. The solvers and Pyomo are imported on first use."""

from models.mip.compiled import CompiledModel, compile_model
from models.mip.driver import check_solver, solve, write_mps
from models.mip.linear import LinearProgram
from models.mip.program import Program, ProgramBuilder, Row
from models.mip.solution import Point, Solution, SolveOptions

__all__ = [
    "CompiledModel",
    "LinearProgram",
    "Point",
    "Program",
    "ProgramBuilder",
    "Row",
    "Solution",
    "SolveOptions",
    "check_solver",
    "compile_model",
    "solve",
    "write_mps",
]
