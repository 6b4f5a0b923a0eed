"""Experiments: a study run over a grid of its keys, ending in one table and one plot."""
