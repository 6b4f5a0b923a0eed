"""The `[analysis]` section of a roll-out, and the step behind `--analyse`."""
