"""Sharing the capacity of standing towers among markets with uncertain demand (Olinick and Rosenberger)."""
