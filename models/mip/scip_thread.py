"""Running SCIP so that a stop request reaches it even in the middle of a long linear program."""

import contextvars
import ctypes
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import pyscipopt

from models.mip.search import Search

POLL_SECONDS = 0.1


def _interrupt_relaxation(scip: Any) -> None:
    """Call SCIPinterruptLP, which PySCIPOpt does not wrap. Where it cannot be found, the relaxation runs to its end."""
    interrupt = getattr(ctypes.CDLL(pyscipopt.scip.__file__), "SCIPinterruptLP", None)
    if interrupt is not None:
        signature = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
        address = signature(("PyCapsule_GetPointer", ctypes.pythonapi))(scip.to_ptr(False), b"scip")
        interrupt(ctypes.c_void_p(address), ctypes.c_uint(True))


def optimize(scip: Any, search: Search) -> None:
    """Solve in another thread, since Python runs signal handlers only while the main one is outside C code."""
    with ThreadPoolExecutor(1, "scip") as pool:
        solving = pool.submit(contextvars.copy_context().run, scip.optimizeNogil)
        while not solving.done():
            with search.guarded():
                wait([solving], POLL_SECONDS)
                stopping = search.failure is not None or search.options.deadline.stop.is_set()
                if stopping and not solving.done() and scip.getStage() == pyscipopt.SCIP_STAGE.SOLVING:
                    scip.interruptSolve()
                    _interrupt_relaxation(scip)
        solving.result()
