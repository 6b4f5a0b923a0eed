"""What all kinds that are planned on a scenario tree share."""
