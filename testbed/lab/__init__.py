"""The live lab: Mininet hosts, shaped links and agents, owned by one supervisor process."""

from testbed.lab.client import Lab

__all__ = ["Lab"]
