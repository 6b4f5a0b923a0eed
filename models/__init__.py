"""Mathematics on arrays, one folder per subject. Reads no user file and prints nothing."""

from scenarios import moves

moves.serve()
