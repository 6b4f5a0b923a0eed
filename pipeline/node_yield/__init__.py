"""Yield management in every node of a roll-out: the uplink shared among markets, and what capacity is worth."""
