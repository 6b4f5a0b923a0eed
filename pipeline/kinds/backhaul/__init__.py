"""The `backhaul` kind: the bandwidth of each microwave link in a given network."""
