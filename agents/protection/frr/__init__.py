"""Fast reroute (RFC 4090): each router keeps a bypass round the next."""
