"""Base stations for an access network, and the points that each serves, when demand is uncertain."""
