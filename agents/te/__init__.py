"""Traffic engineering: what the IGP says of the network, and paths through it."""
