"""The same routers and the same bytes as in the live lab, in virtual time."""

from testbed.sim.network import Network

__all__ = ["Network"]
