"""Yield management in every node of a plan: the uplink shared among markets, and what capacity is worth."""
