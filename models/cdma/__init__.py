"""The interference-limited uplink of a CDMA network: channel allocation and tower location."""
