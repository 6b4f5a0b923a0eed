"""Sharing the uplink of standing CDMA towers among markets with uncertain demand."""
