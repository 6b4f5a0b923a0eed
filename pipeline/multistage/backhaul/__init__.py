"""The `[backhaul]` table: microwave hops from fibre hubs to the sites of a plan."""
