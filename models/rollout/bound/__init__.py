"""Proved upper bounds: a Lagrangian relaxation, tightened by tables over groups of sites and by branching."""
