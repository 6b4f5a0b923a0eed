"""What the allocation and towers kinds and the roll-out's yield step share."""
