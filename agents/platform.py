"""What a router needs from whatever drives it: Linux sockets, or virtual time."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Protocol

from agents.outlet import Outlet
from agents.requests import LinkUse


class Platform(Protocol):
    """The router's only ways out."""

    reply_port: int
    """The UDP port whose datagrams go to the router's `receive_echo_reply`."""

    def frame_sender(self, neighbour: str) -> Callable[[bytes], object]:
        """The function that queues one Ethernet frame on the link to `neighbour`.

        It raises OSError when the queue refuses the frame, as a packet socket's `send` does.
        """

    def outlet(self, neighbour: str, service_class: str) -> Outlet:
        """That class's queue on the link. It is asked for once, when RED or a class needs it."""

    def mtu_bytes(self, neighbour: str) -> int:
        """Of that link as it is now. It may cost a system call."""

    def send_ip(self, packet: bytes, neighbour: str | None) -> None:
        """Send a whole IPv4 packet through `neighbour`, or by the IGP's route if None.

        Never raises: RSVP and LSP ping expect losses, so a packet that cannot leave is simply lost.
        """

    def deliver(self, packet: bytes) -> None:
        """Hand an IPv4 or IPv6 packet that left its LSP to this router's IP layer."""

    def time_of_day_s(self) -> float:
        """Since 1970. It is only for timestamps that other routers read."""

    def adjacency_changed(self, neighbour: str, up: bool) -> None:
        """Tell the IGP that this router has lost or regained a neighbour."""

    def advertise(self, links: Mapping[str, LinkUse]) -> None:
        """Have the IGP flood the present use of the links to these neighbours."""
