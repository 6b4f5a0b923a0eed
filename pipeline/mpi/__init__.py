"""Starting and watching MPI ranks. Only `worker` and `sppy` start MPI, and only ranks import them."""
