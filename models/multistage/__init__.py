"""What all problems planned on a scenario tree share: bundles, hedging, risk and the figures of an analysis."""
