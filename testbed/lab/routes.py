"""The IGP's routes to routers' own addresses, kept in each router's kernel."""

from __future__ import annotations

from collections import Counter

from testbed.igp import Igp
from testbed.lab.iproute import batch
from testbed.plan import ROUTER_NETWORK, Plan

VOID = "void0"
"""A dead-end interface. The kernel hands over a Router Alert packet only if it has a route for
it, so a router that the IGP cannot reach needs one that leads nowhere."""


class Routes:
    """One router's table: a route through its commonest next hop, and the exceptions."""

    def __init__(self, plan: Plan, router: str, pid: int) -> None:
        self._plan = plan
        self._router = router
        self._pid = pid
        self._installed: dict[str, str | None] = {}

    def renew(self, igp: Igp, all_of_them: bool = False) -> None:
        """Install what has changed, or all where the kernel may have lost some."""
        before, self._installed = self._installed, self._wanted(igp)
        commands = [
            f"route replace {prefix} {self._way(neighbour)}"
            for prefix, neighbour in self._installed.items()
            if all_of_them or (prefix, neighbour) not in before.items()
        ]
        commands += [f"route del {prefix}" for prefix in before if prefix not in self._installed]
        batch(self._pid, "ip", commands, "-force")

    def _wanted(self, igp: Igp) -> dict[str, str | None]:
        next_hops = igp.next_hops(self._router)
        through = {
            address: next_hops.get(name)
            for name, address in self._plan.addresses.items()
            if name != self._router
        }
        commonest = Counter(through.values()).most_common(1)[0][0] if through else None
        exceptions = {address: hop for address, hop in through.items() if hop != commonest}
        return {**exceptions, str(ROUTER_NETWORK): commonest}

    def _way(self, neighbour: str | None) -> str:
        # Remote routers have no route back to a link's address.
        source = f"src {self._plan.addresses[self._router]}"
        if neighbour is None:
            return f"dev {VOID} {source}"
        return f"via {self._plan.ports[self._router][neighbour].neighbour_address} {source}"
