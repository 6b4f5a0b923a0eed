"""Readers for the files that planners have. Every kind of study shares them."""
