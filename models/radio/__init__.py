"""From sites and a population map to service areas, and from those to a roll-out problem."""
