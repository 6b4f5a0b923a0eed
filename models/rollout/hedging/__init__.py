"""The model side of progressive hedging: bundles of scenarios, their subproblems, and the repair of a consensus."""
