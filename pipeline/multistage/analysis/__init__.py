"""The `[analysis]` table, and the step behind `--analyse`."""
