"""Choosing CDMA towers for profit."""
