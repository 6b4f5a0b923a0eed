"""Solving a roll-out in a run: instance files, the three methods, their ranks and checkpoints."""
