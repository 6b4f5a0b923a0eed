"""The multistage roll-out: which sites to build in which node of a scenario tree."""
