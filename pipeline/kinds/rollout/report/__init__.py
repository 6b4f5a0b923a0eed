"""The parts of a roll-out's report."""
