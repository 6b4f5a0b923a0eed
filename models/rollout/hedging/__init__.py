"""The model side of progressive hedging: the subproblems of bundles of scenarios, and the repair of a consensus."""
