"""Experiments: a roll-out study run over a grid of its keys, ending in one table and one plot."""
