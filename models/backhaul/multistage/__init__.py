"""Backhaul along a roll-out: hops from fibre hubs to standing sites, in every node of a scenario tree."""
