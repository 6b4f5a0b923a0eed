"""The roll-out: which sites to build in which year under each course of traffic."""
