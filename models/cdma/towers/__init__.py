"""Choosing towers for profit (Kalvenes, Kennington and Olinick)."""
