"""Starting and watching MPI ranks and other child processes. Only `worker` starts MPI, and only ranks run it."""
