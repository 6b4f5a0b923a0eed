"""The `[backhaul]` section of a roll-out: microwave hops from fibre hubs to the sites of a plan."""
