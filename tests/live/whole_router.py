"""A small label-switching router on packet sockets, written from the RFCs.

    mpls-testbed status --json | mpls-testbed exec x -- python -m tests.live.whole_router x

It is the whole of a router with `handover: true`: head end, transit and egress, and its hosts'
gateway. It knows only what it reads from standard input, and keeps no timer but a refresh.
"""

import json
import select
import struct
import sys
import time
from ipaddress import ip_address, ip_network
from socket import AF_PACKET, SOCK_RAW, inet_aton, inet_ntoa, socket

from tests.live import speaker as rsvp
from tests.live.speaker import ipv4, item, with_sum

IPV4, ARP, IPV6, MPLS, EVERY_TYPE = 0x0800, 0x0806, 0x86DD, 0x8847, 3
ICMPV6, ROUTER_ADVERTISEMENT, SOLICITATION, ADVERTISEMENT = 58, 134, 135, 136
STYLE, FLOWSPEC, FILTER_SPEC, RECORD_ROUTE, SESSION_ATTRIBUTE = 8, 9, 10, 21, 207
GATEWAY_MAC = "02:aa:00:00:00:01"
"""Not the interface's own, so a host can have learnt it only by asking."""
REFRESH_S = 1
TIMES = (rsvp.TIME_VALUES, 1, struct.pack("!I", 1000 * REFRESH_S))


def mac(text):
    return bytes.fromhex(text.replace(":", ""))


def objects_of(message):
    rest = message[8:]
    while rest:
        length, number, c_type = struct.unpack_from("!HBB", rest)
        yield number, c_type, rest[4:length]
        rest = rest[length:]


def bucket(service, rate_bps):
    head = struct.pack("!IBxHI", 7, service, 6, 0x7F000005)
    return head + struct.pack("!fffII", rate_bps / 8, 1500, rate_bps / 8, 20, 1500)


class Port:
    def __init__(self, settings):
        self.settings = settings
        self.address, self.neighbour = settings["address"], settings["neighbour_address"]
        self.mac = mac(GATEWAY_MAC if "address_v6" in settings else settings["mac"])
        self.hop = (rsvp.HOP, 1, inet_aton(self.address) + bytes(4))
        self.socket = socket(AF_PACKET, SOCK_RAW)
        self.socket.bind((settings["name"], EVERY_TYPE))

    def fileno(self):
        return self.socket.fileno()

    def send(self, ethertype, packet):
        header = mac(self.settings["neighbour_mac"]) + self.mac + struct.pack("!H", ethertype)
        self.socket.send(header + packet)

    def signal(self, kind, objects, source=None, destination=None):
        body = b"".join(item(*each) for each in objects)
        message = with_sum(struct.pack("!BB2xBxH", 0x10, kind, 64, 8 + len(body)) + body, 2)
        ends = source or self.address, destination or self.neighbour
        self.send(IPV4, ipv4(*ends, rsvp.RSVP, message, rsvp.ROUTER_ALERT * bool(destination)))

    def on_arp(self, packet):
        if packet[6:8] == b"\0\1" and packet[24:28] == inet_aton(self.address):
            self.send(ARP, packet[:6] + b"\0\2" + self.mac + packet[24:28] + packet[8:18])

    def on_solicitation(self, packet):
        """It also offers its prefix for autoconfiguration, as most routers do."""
        own = ip_address(self.settings["address_v6"]).packed
        if packet[48:64] == own:
            offer = struct.pack("!4B2I4x8s8x", 3, 4, 64, 0xC0, 600, 600, own)
            link_local = ip_address("fe80::1").packed
            self._discovery(link_local + packet[8:24], ROUTER_ADVERTISEMENT, bytes(12) + offer)
            answer = b"\xe0\0\0\0" + own + b"\2\1" + self.mac
            self._discovery(own + packet[8:24], ADVERTISEMENT, answer)

    def _discovery(self, ends, kind, body):
        size = 4 + len(body)
        summed = with_sum(ends + struct.pack("!IIB3x", size, ICMPV6, kind) + body, 42)
        self.send(IPV6, struct.pack("!IHBB", 6 << 28, size, ICMPV6, 255) + ends + summed[40:])


class Router:
    def __init__(self, peering):
        self.id, self.lsps = peering["router_id"], peering["lsps"]
        cables = [*peering["interfaces"].values(), *peering["gateways"].values()]
        self.ports = {cable["neighbour_address"]: Port(cable) for cable in cables}
        self.own = {self.id, *(port.address for port in self.ports.values())}
        self.routes = {route["prefix"]: route["via"] for route in peering["routes"].values()}
        for cable in peering["gateways"].values():
            for key in ("neighbour_address", "neighbour_address_v6"):
                self.routes[cable[key]] = cable["neighbour_address"]
        self.upstream = {}  # by session and sender: the port of the previous hop
        self.labels = {}  # by the same: the label that we gave
        self.swaps = {}  # by that label: a port and a label, unless the LSP ends here
        self.pushes = {}  # by destination: the same

    def route(self, address):
        ways = (via for to, via in self.routes.items() if ip_address(address) in ip_network(to))
        return self.ports.get(address) or self.ports.get(next(ways, None))

    def session(self, lsp):
        return inet_aton(lsp["egress"]) + struct.pack("!I", lsp["tunnel_id"]) + inet_aton(self.id)

    def refresh(self):
        for name, lsp in self.lsps.items():
            hops = [*lsp["hops"], {"address": lsp["egress"], "loose": True}]
            route = b"".join(
                bytes((1 | h["loose"] << 7, 8)) + inet_aton(h["address"]) + b"\x20\0" for h in hops
            )
            port, priorities = self.route(hops[0]["address"]), ("setup_priority", "hold_priority")
            attribute = struct.pack(
                "!4B16s", *map(lsp.get, priorities), 4, len(name), name.encode()
            )
            objects = [
                *((rsvp.SESSION, 7, self.session(lsp)), port.hop, TIMES),
                (rsvp.EXPLICIT_ROUTE, 1, route),
                (rsvp.LABEL_REQUEST, 1, struct.pack("!I", IPV4)),
                (SESSION_ATTRIBUTE, 7, attribute),
                (rsvp.SENDER_TEMPLATE, 7, inet_aton(self.id) + struct.pack("!I", 1)),
                (rsvp.SENDER_TSPEC, 2, bucket(1, lsp["bandwidth_bps"])),
            ]
            port.signal(rsvp.PATH, objects, self.id, lsp["egress"])

    def on_path(self, port, objects):
        bodies = {number: body for number, _, body in objects}
        session, sender = bodies[rsvp.SESSION], bodies[rsvp.SENDER_TEMPLATE]
        self.upstream[session, sender] = port
        if inet_ntoa(session[:4]) == self.id:
            flowspec = bodies[rsvp.SENDER_TSPEC][:4] + b"\5" + bodies[rsvp.SENDER_TSPEC][5:]
            self.reserve(session, sender, flowspec, None, [])
            return
        route = bodies[rsvp.EXPLICIT_ROUTE]
        while inet_ntoa(route[2:6]) in self.own:
            route = route[8:]
        onward = self.route(inet_ntoa(route[2:6]))
        changed = {rsvp.HOP: onward.hop, rsvp.EXPLICIT_ROUTE: (rsvp.EXPLICIT_ROUTE, 1, route)}
        objects = [changed.get(each[0], each) for each in objects if each[0] != RECORD_ROUTE]
        onward.signal(rsvp.PATH, objects, inet_ntoa(sender[:4]), inet_ntoa(session[:4]))

    def on_resv(self, port, objects):
        bodies = {number: body for number, _, body in reversed(objects)}  # the first sender's
        session, way = bodies[rsvp.SESSION], (port, int.from_bytes(bodies[rsvp.LABEL], "big"))
        for lsp in self.lsps.values():
            if session == self.session(lsp):
                self.pushes |= dict.fromkeys(lsp["destinations"], way)
        if (session, bodies[FILTER_SPEC]) in self.upstream:
            unknown = [each for each in objects if each[0] >= 252]  # RFC 2205 section 3.10
            self.reserve(session, bodies[FILTER_SPEC], bodies[FLOWSPEC], way, unknown)

    def reserve(self, session, sender, flowspec, way, unknown):
        label = self.labels.setdefault((session, sender), 100 + len(self.labels))
        port, self.swaps[label] = self.upstream[session, sender], way
        objects = [
            *((rsvp.SESSION, 7, session), port.hop, TIMES, (STYLE, 1, b"\0\0\0\x12")),
            *((FLOWSPEC, 2, flowspec), (FILTER_SPEC, 7, sender)),
            (rsvp.LABEL, 1, struct.pack("!I", label)),
        ]
        port.signal(rsvp.RESV, objects + unknown)

    def on_frame(self, port, frame):
        ethertype, packet = int.from_bytes(frame[12:14], "big"), frame[14:]
        if frame[:6] != port.mac and not frame[0] & 1:
            return
        if ethertype == ARP:
            port.on_arp(packet)
        elif ethertype == IPV6 and packet[6] == ICMPV6 and packet[40] == SOLICITATION:
            port.on_solicitation(packet)
        elif ethertype == IPV4 and packet[9] == rsvp.RSVP:
            message = packet[4 * (packet[0] & 15) :]
            if handle := {rsvp.PATH: self.on_path, rsvp.RESV: self.on_resv}.get(message[1]):
                handle(port, list(objects_of(message)))
        elif ethertype == MPLS:
            (entry,) = struct.unpack_from("!I", packet)
            if way := self.swaps.get(entry >> 12):
                way[0].send(MPLS, struct.pack("!I", way[1] << 12 | entry - 1 & 0xFFF) + packet[4:])
            elif entry >> 12 in self.swaps and entry & 0x100:
                self.forward(packet[4:])
        elif ethertype in (IPV4, IPV6):
            self.forward(packet)

    def forward(self, packet):
        is_v4 = packet[0] >> 4 == 4
        destination = str(ip_address(packet[16:20] if is_v4 else packet[24:40]))
        if way := self.pushes.get(destination):
            way[0].send(MPLS, struct.pack("!I", way[1] << 12 | 0x100 | 63) + packet)
        elif port := self.route(destination):
            port.send(IPV4 if is_v4 else IPV6, packet)


def main():
    router = Router(json.load(sys.stdin)["routers"][sys.argv[1]]["peering"])
    refresh_s = 0.0
    while True:
        if time.monotonic() >= refresh_s:
            refresh_s = time.monotonic() + REFRESH_S
            router.refresh()
        for port in select.select(router.ports.values(), [], [], REFRESH_S / 10)[0]:
            router.on_frame(port, port.socket.recv(2000))


if __name__ == "__main__":
    main()
