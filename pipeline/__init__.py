"""The outside world: studies, readers, steps, the MPI launcher, run folders and reports."""

from scenarios import moves

moves.serve()
