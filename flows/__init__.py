"""Prefect flows, schedules and the command line."""

from scenarios import moves

moves.serve()
