"""Answering echo requests (RFC 8029): steps 1, 2 and 7 of section 4.4, and section 4.5."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from agents.config import PortConfig
from agents.oam.validation import Question, Verdict, validate
from agents.rsvp.speaker import Speaker
from agents.wire import echo, echo_tlvs, ip, mpls
from agents.wire.echo import Code, Echo, Tlv
from agents.wire.echo_tlvs import Downstream, NotUnderstood, Type
from agents.wire.errors import Malformed
from agents.wire.mpls import LabelEntry
from agents.wire.udp import Udp

MOST_PER_S, BURST = 500, 200
"""The rate limit that section 5 recommends. It is five times what one of our ingresses sends."""

_REPLY_MODES = (echo.NO_REPLY, echo.BY_UDP, echo.BY_UDP_WITH_ALERT)
_ABOUT_ARRIVAL = (Code.DOWNSTREAM_MAPPING_MISMATCH, Code.UPSTREAM_INTERFACE_UNKNOWN)
_FIRST_MULTICAST = 224


class Responder:
    """It is shown each frame that can go no further, and each that ends here for 127/8."""

    def __init__(self, speaker: Speaker) -> None:
        node = self._node = speaker.node
        self._speaker = speaker
        self._ports = {port.mac: port for port in node.config.ports}
        self._busy_until_s = node.clock.now
        node.lfib.intercept = self._take

    def _take(self, frame: bytes) -> bool:
        """Returns whether the frame was for this router, and so is no user's packet."""
        try:
            stack, packet = mpls.split_stack(frame[mpls.ETHERNET_BYTES :])
        except Malformed:
            return False
        if stack[-1].label == mpls.GAL:  # it says what follows, and is no part of the LSP
            stack, packet = stack[:-1], packet[mpls.CHANNEL_HEADER_BYTES :]
        if not echo.is_for_a_router(packet):
            return False
        try:
            outcome = self._answer(self._ports.get(frame[:6]), stack, packet)
        except Malformed:
            outcome = "unreadable"
        self._node.counters[f"echo_requests.{outcome}"] += 1
        return True

    def _answer(self, port: PortConfig | None, stack: Sequence[LabelEntry], packet: bytes) -> str:
        """Returns the name under which the request is counted."""
        if not self._has_time():
            return "rate_limited"
        udp = Udp.decode(packet)
        # Even a request that is cut short is told so, with as much of its header as came.
        header = Echo.decode(udp.payload[: echo.HEADER_BYTES].ljust(echo.HEADER_BYTES, b"\0"))
        has_sender = 0 < packet[12] < _FIRST_MULTICAST and packet[12] != echo.LOOPBACK
        if udp.destination_port != echo.PORT or header.type != echo.REQUEST or not has_sender:
            raise Malformed("no echo request")
        is_early = header.flags & echo.ONLY_IF_EXPIRED and all(entry.ttl > 1 for entry in stack)
        if is_early or header.reply_mode == echo.NO_REPLY:
            return "no_reply_wanted"
        try:
            request = Echo.decode(udp.payload)
            verdict, tlvs = self._examine(request, port.address if port else None, stack)
        except Malformed:
            request, verdict, tlvs = header, Verdict(Code.MALFORMED_REQUEST), []
        self._reply(udp, port, request, verdict, tlvs)
        return "answered"

    def _has_time(self) -> bool:
        now = self._node.clock.now
        if self._busy_until_s >= now + BURST / MOST_PER_S:
            return False
        self._busy_until_s = max(self._busy_until_s, now) + 1 / MOST_PER_S
        return True

    def _examine(
        self, request: Echo, interface: str | None, stack: Sequence[LabelEntry]
    ) -> tuple[Verdict, list[Tlv]]:
        """The return code, and the TLVs of the reply."""
        targets = request.values(Type.TARGET_FEC_STACK)
        mappings = request.values(Type.DOWNSTREAM_MAPPING)
        if request.version != echo.VERSION or request.reply_mode not in _REPLY_MODES:
            raise Malformed("a version or a reply mode that is not known")
        if len(targets) != 1 or len(mappings) > 1:
            raise Malformed("a request has one FEC stack, and at most one mapping")
        if strange := [tlv for tlv in request.tlvs if not _is_understood(tlv)]:
            errored = Tlv(Type.ERRORED_TLVS, echo.encode_tlvs(strange))
            return Verdict(Code.TLV_NOT_UNDERSTOOD), [errored]
        fecs = echo_tlvs.decode_fec_stack(targets[0])
        expected = Downstream.decode(mappings[0]) if mappings else None
        labels = [entry.label for entry in stack]
        verdict = validate(self._speaker, Question(interface, labels, fecs, expected))
        tlvs = [verdict.downstream.tlv()] if verdict.downstream else []
        is_asked = expected and expected.flags & echo_tlvs.WANTS_INTERFACE_AND_LABELS
        if is_asked or verdict.code in _ABOUT_ARRIVAL:
            tlvs.append(echo_tlvs.interface_and_labels(self._node.address, interface, stack))
        pads = (pad for pad in request.values(Type.PAD) if pad[0] == echo_tlvs.COPY_PAD)
        return verdict, [*tlvs, *(Tlv(Type.PAD, pad) for pad in pads)]

    def _reply(
        self, udp: Udp, port: PortConfig | None, request: Echo, verdict: Verdict, tlvs: list[Tlv]
    ) -> None:
        node = self._node
        reply = replace(
            request,
            version=echo.VERSION,
            flags=request.flags & echo.VALIDATE_FEC,
            type=echo.REPLY,
            code=verdict.code,
            subcode=verdict.subcode,
            received_ntp=echo.ntp_time(node.platform.time_of_day_s()),
            tlvs=tuple(tlvs),
        )
        options = ip.ROUTER_ALERT if request.reply_mode == echo.BY_UDP_WITH_ALERT else b""
        tos = next((value[0] for value in request.values(Type.REPLY_TOS)), ip.NETWORK_CONTROL)
        back = Udp(node.address, echo.PORT, udp.source, udp.source_port, reply.encode())
        # The IGP has routes only to routers' own addresses. Any other may be the neighbour's.
        asker = node.te.routers.get(node.te.owners.get(udp.source, ""))
        if asker and asker.address == udp.source:
            node.platform.send_ip(back.packet(255, options, tos), None)
        elif port:
            node.platform.send_ip(back.packet(255, options, tos), port.neighbour)


def _is_understood(tlv: Tlv) -> bool:
    """Or may be ignored. Raises Malformed for one that is known and wrong."""
    try:
        match tlv.type:
            case Type.TARGET_FEC_STACK:
                is_sound = bool(echo_tlvs.decode_fec_stack(tlv.value))
            case Type.DOWNSTREAM_MAPPING:
                is_sound = bool(Downstream.decode(tlv.value))
            case Type.PAD:
                is_sound = bool(tlv.value)
            case Type.VENDOR | Type.REPLY_TOS:
                is_sound = len(tlv.value) == 4
            case _:
                return not tlv.is_mandatory
    except NotUnderstood:
        return False
    if not is_sound:
        raise Malformed(f"TLV {tlv.type} is empty, or of the wrong length")
    return True
