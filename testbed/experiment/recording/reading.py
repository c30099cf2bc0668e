"""What a frame is, from its bytes. Virtual time's frames and a capture's are read alike."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from functools import lru_cache
from ipaddress import ip_address
from itertools import pairwise
from typing import NamedTuple

from agents.wire import gos, ip, mpls, objects
from agents.wire.errors import Malformed
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.notice import Kind, read_body
from agents.wire.private import Answer, Ask, GAck, GosAck, GosRequest, GReq
from agents.wire.rsvp import Message, MessageType
from testbed.experiment.datagram import HEADER, UDP_HEADER_BYTES
from testbed.experiment.flows import plan_flows
from testbed.experiment.recording.conditions import Hop
from testbed.experiment.recording.form import FrameKind
from testbed.experiment.recording.labels import Labels, Use
from testbed.experiment.result import Result
from testbed.frames import ROUTERS_PREFIX
from testbed.plan import Plan

HELLO_FRAME_BYTES = 54
_TURNING_SCHEMES = ("haskin", "rfr")
_NUMBERING_FLOWS = ("udp", "poisson", "onoff", "arq")
_ROUTINE_NOTICES = (Kind.RECEIVED, Kind.TIMESTAMP)
_MOST_CACHED = 4096
_UDP, _TCP = 17, 6


class Content(NamedTuple):
    kind: FrameKind
    lsp: str | None = None
    reverse: bool = False
    text: str = ""
    labels: tuple[int, ...] = ()
    flow: str | None = None
    number: int | None = None
    """A packet's: the control word's, or else GoS's id, or else the one that its flow gave it."""
    packet: int | None = None
    """The same on every hop of a user's packet and on its copies, even if it has no number."""
    is_late: bool = False
    """It makes good an outage."""
    item: GReq | GAck | None = None


class FrameReader:
    """It leaves unread what goes on all the time and tells nothing: OAM, probes, some notices."""

    def __init__(self, plan: Plan) -> None:
        self.labels = Labels(plan)
        self.hops: dict[bytes, Hop] = {
            port.mac: (near, far)
            for near, ports in plan.ports.items()
            for far, port in ports.items()
        }
        """By a frame's source address."""
        self._plan = plan
        self._flows: dict[tuple[bytes, int], tuple[str, bool]] = {}
        """By an address and port, and whether that end is the flow's source."""
        for flow in plan_flows(plan):
            for end, is_source in ((flow.destination, False), (flow.source, True)):
                self._flows[ip_address(end[0]).packed, end[1]] = flow.name, is_source
        self._carriers: Mapping[str, str | None] = {}
        self._first_hops: set[tuple[str, bool, Hop]] = set()
        self._by_head: dict[bytes, str | None] = {}
        self._changes = 0
        self._read_again = lru_cache(_MOST_CACHED)(self._read)  # each frame is seen at both ends
        self._read_rsvp = lru_cache(_MOST_CACHED)(self._decode_rsvp)  # a refresh is the same again

    def learn_result(self, result: Result) -> None:
        """Where no label is known, a packet is taken to be on the LSP that its flow was given."""
        self._carriers = {name: flow.lsp for name, flow in result.flows.items()}
        for name, lsp in result.lsps.items():
            for a, b in pairwise(lsp.initial_path):
                self._first_hops |= {(name, False, (a, b)), (name, True, (b, a))}

    def lsp_of(self, frame: bytes) -> str | None:
        """Quicker than `read`, where the top label says it."""
        self._forget_if_stale()
        if lsp := self._by_head.get(frame[6:17]):
            return lsp
        hop = self.hops.get(frame[6:12])
        if hop and frame[12:14] == mpls.ETHERTYPE_MPLS:
            use = self.labels.uses.get((hop[1], int.from_bytes(frame[14:17], "big") >> 4))
            if use and use.lsp:
                self._by_head[frame[6:17]] = use.lsp
                return use.lsp
        content = self.read(frame)
        return content and content.lsp

    def read(self, frame: bytes) -> Content | None:
        self._forget_if_stale()
        return self._read_again(frame)

    def _forget_if_stale(self) -> None:
        if self._changes != self.labels.changes:
            self._changes = self.labels.changes
            self._by_head.clear()
            self._read_again.cache_clear()

    def _read(self, frame: bytes) -> Content | None:
        hop = self.hops.get(frame[6:12])
        try:
            if hop and frame[12:14] == mpls.ETHERTYPE_MPLS:
                return self._read_labelled(hop, frame)
            if hop and frame[12:14] in (mpls.ETHERTYPE_IPV4, mpls.ETHERTYPE_IPV6):
                return self._read_packet(frame[ETHERNET_BYTES:], None)
        except (Malformed, IndexError):
            pass
        return None

    def _read_labelled(self, hop: Hop, frame: bytes) -> Content | None:
        stack, payload = mpls.split_stack(frame[ETHERNET_BYTES:])
        labels = tuple(entry.label for entry in stack)
        own = [entry for entry in stack if entry.label >= mpls.FIRST_LABEL]
        use = self.labels.uses.get((hop[1], own[0].label)) if own else None
        if use and use.end and len(own) > 1:
            use = self.labels.uses.get((use.end, own[1].label))
        if labels[-1] == mpls.GAL:
            return _read_channel(payload, use, labels)
        number = None
        if payload[0] < 0x10:
            number, payload = mpls.sequence_of(payload), payload[mpls.CONTROL_WORD_BYTES :]
        content = self._read_packet(payload, use)
        if content is None or content.packet is None or content.lsp is None or not own:
            return content and content._replace(labels=labels)
        bits = own[-1].exp << 9
        if use is None:
            use = self._guess_use(content.lsp, content.reverse, hop, bits)
            if len(own) == 1:
                self.labels.note(hop[1], own[0].label, use)
        kind: FrameKind = "data"
        if use.backward:
            kind = "returned"
        elif bits & mpls.REPAIRED and not self._turns(content.lsp):
            kind = "repair"
        if number is not None:
            content = content._replace(number=number, packet=number)
        is_late = use.backward or mpls.is_replay(bits)
        return content._replace(kind=kind, labels=labels, is_late=is_late)

    def _turns(self, lsp: str) -> bool:
        """Its returned packets keep their mark on the alternative, where they are data again."""
        return self._plan.scenario.lsps[lsp].protection in _TURNING_SCHEMES

    def _guess_use(self, lsp: str, reverse: bool, hop: Hop, bits: int) -> Use:
        goes_back = (lsp, reverse, (hop[1], hop[0])) in self._first_hops
        return Use(lsp, reverse, goes_back and bool(bits & mpls.REPAIRED) and self._turns(lsp))

    def _read_packet(self, packet: bytes, use: Use | None) -> Content | None:
        number = None
        if gos.is_marked(packet):
            number, packet = gos.id_of(packet), gos.unmark(packet)
        if packet[0] >> 4 == 4:
            protocol, source, destination = packet[9], packet[12:16], packet[16:20]
            body = packet[4 * (packet[0] & 0xF) :]
            if protocol == ip.RSVP:
                return self._read_rsvp(body)
            if source.startswith(ROUTERS_PREFIX):
                return None
        else:
            protocol, source, destination = packet[6], packet[8:24], packet[24:40]
            body = packet[ip.HEADER_BYTES_V6 :]
        ends = (source, int.from_bytes(body[:2], "big")), (destination, _port_of(body))
        flow, is_reply = self._flow_of(*ends) if protocol in (_UDP, _TCP) else (None, False)
        if number is None and flow and self._plan.scenario.flows[flow].kind in _NUMBERING_FLOWS:
            number = flow_number(body)
        if use is None and flow and (lsp := self._carriers.get(flow)):
            ends_at = self._plan.scenario.flows[flow].source, self._plan.scenario.lsps[lsp].source
            use = Use(lsp, is_reply == (len(set(map(self._plan.router_of, ends_at))) == 1))
        # A router may change what the IP header holds, and nothing that comes after it.
        identity = zlib.crc32(body[:64]) if number is None else number
        lsp, reverse = (use.lsp, use.reverse) if use else (None, False)
        return Content("data", lsp, reverse, flow=flow, number=number, packet=identity)

    def _flow_of(self, *ends: tuple[bytes, int]) -> tuple[str | None, bool]:
        """Its name, and whether the packet is a reply. Flows may share a destination's port."""
        found = [(each, at) for at, end in enumerate(ends) if (each := self._flows.get(end))]
        if not found:
            return None, False
        (name, is_source), at = max(found, key=lambda entry: entry[0][1])
        return name, is_source == bool(at)

    def _decode_rsvp(self, data: bytes) -> Content | None:
        message = Message.decode(data, verify=False)
        item: GReq | GAck | None = message.find(GReq) or message.find(GAck)
        session = item.session if item else message.find(objects.Session)
        if session is None:
            return Content("hello", text="Hello") if message.type == MessageType.HELLO else None
        use = self.labels.of_session(session)
        if item is None:
            self.labels.learn_message(message, use)
            return Content("signalling", use.lsp, use.reverse, _type_name(message.type))
        is_gos = isinstance(item, GosRequest | GosAck)
        content = Content("request", use.lsp, use.reverse, number=item.numbers[0], item=item)
        if isinstance(item, GReq):
            text = f"{'GoS Request' if is_gos else 'GReq'} {_listed(item.numbers)}"
            return content._replace(text=text, is_late=bool(item.flags & Ask.REPLAY))
        answer = next((a.name for a in Answer if a == item.answer), "").lower().replace("_", " ")
        text = f"{'GoS Ack' if is_gos else 'GAck'} {_listed(item.numbers)} {answer}"
        return content._replace(kind="answer", text=text.rstrip())


def flow_number(datagram: bytes) -> int | None:
    """The number that one of our sources has put in a UDP datagram."""
    if len(datagram) < UDP_HEADER_BYTES + HEADER.size:
        return None
    return int(HEADER.unpack_from(datagram, UDP_HEADER_BYTES)[0])


def _port_of(body: bytes) -> int:
    return int.from_bytes(body[2:4], "big")


def _read_channel(payload: bytes, use: Use | None, labels: tuple[int, ...]) -> Content | None:
    is_notice = int.from_bytes(payload[2:4], "big") == mpls.CHANNEL_NOTICE
    notice = read_body(payload[mpls.CHANNEL_HEADER_BYTES :]) if is_notice else None
    if not (notice and use) or notice.kind in _ROUTINE_NOTICES:
        return None
    return Content("signalling", use.lsp, use.reverse, f"{notice.kind.name} notice", labels)


def _type_name(number: int) -> str:
    """`PathErr`"""
    name = next((each.name for each in MessageType if each == number), f"RSVP {number}")
    return name if " " in name else name.title().replace("_", "")


def _listed(numbers: Sequence[int]) -> str:
    """`17`, `17, 19`, `17-40`, or `17 and 8 more`"""
    if len(numbers) <= 2:
        return ", ".join(map(str, numbers))
    if numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{numbers[0]}-{numbers[-1]}"
    return f"{numbers[0]} and {len(numbers) - 1} more"
