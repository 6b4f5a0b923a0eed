"""What the backhaul kind and the roll-out's backhaul share: the radio settings and the catalogue."""
