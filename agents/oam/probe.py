"""One echo request of an ingress, and what came of it (RFC 8029 sections 4.3 and 4.6)."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

from agents.node import Node
from agents.oam.reports import Answer
from agents.tunnels.binding import Binding
from agents.wire import echo, ip
from agents.wire.echo import Code, Echo, Tlv
from agents.wire.echo_tlvs import DROP_PAD, Downstream, RsvpFec, Type
from agents.wire.errors import Malformed
from agents.wire.udp import HEADER_BYTES, Udp

_DESTINATION = "127.0.0.1"  # any of 127/8 would do, as an RSVP LSP has no ECMP to explore
_HEADERS_BYTES = ip.HEADER_BYTES + len(ip.ROUTER_ALERT) + HEADER_BYTES + echo.HEADER_BYTES


@dataclass(eq=False)
class Probe:
    ttl: int = 255
    """Of the LSP's label."""
    expected: Downstream | None = None
    """How the router at which that runs out should get the request."""
    lsp: Binding | None = None
    """The LSP that it must take. None for whichever its leg has by then."""

    sent_s: float | None = None
    """None if that LSP was not up."""
    router: str | None = None
    code: int | None = None
    subcode: int | None = None
    downstream: Downstream | None = None
    round_trip_s: float = 0.0

    def packet(
        self, node: Node, lsp: Binding, handle: int, sequence: int, size_bytes: int
    ) -> bytes:
        """Padded to that size, if there is room for a Pad TLV."""
        session, sender = lsp.session, lsp.state.sender
        fec = RsvpFec(
            session.destination,
            session.tunnel_id,
            session.extended_tunnel_id,
            sender.sender,
            sender.lsp_id,
        )
        tlvs = [fec.tlv(), *([self.expected.tlv()] if self.expected else [])]
        pad_bytes = size_bytes - _HEADERS_BYTES - len(echo.encode_tlvs([*tlvs, Tlv(Type.PAD, b"")]))
        if pad_bytes > 0:
            tlvs.append(Tlv(Type.PAD, bytes((DROP_PAD,)).ljust(pad_bytes, b"\0")))
        request = Echo(
            flags=echo.VALIDATE_FEC,
            handle=handle,
            sequence=sequence,
            sent_ntp=echo.ntp_time(node.platform.time_of_day_s()),
            tlvs=tuple(tlvs),
        )
        udp = Udp(node.address, node.platform.reply_port, _DESTINATION, echo.PORT, request.encode())
        return udp.packet(1, ip.ROUTER_ALERT, whole=True)

    def take(self, reply: Echo, router: str, round_trip_s: float) -> None:
        self.router, self.round_trip_s = router, round_trip_s
        self.code, self.subcode = reply.code, reply.subcode
        for value in reply.values(Type.DOWNSTREAM_MAPPING)[:1]:
            with suppress(Malformed):  # the return code still counts
                self.downstream = Downstream.decode(value)
        if self.downstream and reply.code == Code.SEE_THE_MAPPING:
            self.code, self.subcode = self.downstream.code, self.downstream.subcode

    @property
    def result(self) -> str:
        if self.code is not None:
            return echo.describe(self.code)
        return "not sent" if self.sent_s is None else "no reply"

    def answer(self) -> Answer:
        return {
            "router": self.router,
            "code": self.code,
            "subcode": self.subcode,
            "result": self.result,
            "round_trip_ms": round(1e3 * self.round_trip_s, 3) if self.router else None,
        }
