"""Finding plans: annealing over the timing of single sites, and exact re-solves of small blocks of sites."""
