"""Microwave backhaul whose links fade: the bandwidth to license on each, for a reliability or a budget."""
