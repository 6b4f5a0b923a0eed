"""The report's frame: one HTML file that opens offline, and the blocks that kinds fill it with."""
