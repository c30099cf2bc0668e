"""Flows through real sockets in the hosts of a live lab. Linux only."""
