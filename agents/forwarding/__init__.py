"""The forwarding plane: labels, ports, and the queues that a router keeps itself."""
