"""Traffic processes, sampling, reduction and the scenario tree. Knows no radio and no solver."""
