"""Progressive hedging by mpi-sppy. Importing `sppy` or `hedger` starts MPI, so only ranks do."""
