"""Transmitter power planning, after D'Andreagiovanni, Mannino and Sassano."""
