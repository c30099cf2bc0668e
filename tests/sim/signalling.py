"""A network in virtual time whose RSVP can be watched, and whose foreign routers a test plays."""

from dataclasses import replace
from typing import NamedTuple

from agents.wire import ip, mpls
from agents.wire import objects as o
from agents.wire.intserv import Flowspec, SenderTspec
from agents.wire.routes import ExplicitRoute, Prefix
from agents.wire.rsvp import Message, MessageType
from testbed import load_scenario
from testbed.plan import Plan
from testbed.sim import Network
from testbed.sim.ip import UdpSocket

PATH, RESV, PATH_ERR, RESV_ERR, PATH_TEAR, RESV_TEAR = map(MessageType, range(1, 7))
HELLO = MessageType.HELLO
FOREIGN = {"agent": False}


class Seen(NamedTuple):
    time: float
    hop: str
    """`a>b`, for what a sent to b."""
    content: object


class Watched(Network):
    """Links are 10 Mbit/s and 1 ms unless told otherwise, and routers are those that links name."""

    def __init__(self, links, routers=(), pcap_dir=None, **more):
        links = dict.fromkeys(links.split()) if isinstance(links, str) else links
        named = dict.fromkeys(end for link in links for end in link.split("-"))
        scenario = {"link_defaults": {"rate": "10Mbit", "delay": "1ms"}, "links": links, **more}
        super().__init__(
            Plan(load_scenario({**scenario, "routers": named | dict(routers)})), pcap_dir
        )
        self.messages, self.frames = [], []
        self.received = {host: [] for host in self.plan.hosts}
        self.sent = 0
        for link in links:
            self.tap(link, lambda sender, frame, link=link: self._note(link, sender, frame))
        for host, packets in self.received.items():
            self.listen(host, packets.append)

    def _note(self, link, sender, frame):
        (receiver,) = set(link.split("-")) - {sender}
        if frame[12:14] == mpls.ETHERTYPE_IPV4 and frame[23] == ip.RSVP:
            message = Message.decode(ip.Datagram.decode(frame[14:]).payload)
            self.messages.append(Seen(self.now, f"{sender}>{receiver}", message))
        else:
            self.frames.append(Seen(self.now, f"{sender}>{receiver}", frame))
        return self.plan.scenario.routers[receiver].agent  # a foreign router keeps what it gets

    def wait(self, seconds):
        self.run_until(self.now + seconds)
        return self

    def seen(self, hop, kind):
        return [m.content for m in self.messages if m.hop == hop and m.content.type == kind]

    def times(self, hop, kind):
        return [m.time for m in self.messages if m.hop == hop and m.content.type == kind]

    def errors(self, hop, kind=PATH_ERR):
        specs = (message.require(o.ErrorSpec) for message in self.seen(hop, kind))
        return [(spec.error_code, spec.error_value) for spec in specs]

    def lsp(self, name="gold", direction="forward"):
        (row,) = (r for r in self.show("lsps") if (r["lsp"], r["direction"]) == (name, direction))
        return row

    def route(self, name="gold", direction="forward", key="path"):
        return " ".join(self.lsp(name, direction)[key])

    def events(self, name, router=None):
        return [row for row in self.show("events", router) if row["event"] == name]

    def drops(self, router):
        return self.show("counters", router)[0]["drops"]

    def reserved_mbit(self, hop):
        near, far = hop.split(">")
        return next(r for r in self.show("neighbors", near) if r["neighbor"] == far)[
            "reserved_mbit"
        ]

    def datagram(self, size=100, source="h1", destination="h2", ipv6=False):
        """The next of a numbered series of UDP packets."""
        ends = (self.plan.hosts[host] for host in (source, destination))
        socket = UdpSocket(*((end.address_v6 if ipv6 else end.address, 7) for end in ends))
        self.sent += 1
        return socket.packet(bytes(size - 32) + (self.sent - 1).to_bytes(4, "big"))

    def flow(self, count, gap_s=0.001, **more):
        """Have h1 send that many datagrams to h2, from now on."""
        for number in range(count):
            packet = self.datagram(**more)
            self.at(self.now + number * gap_s, lambda packet=packet: self.send("h1", packet))
        return self

    def numbers(self):
        return [int.from_bytes(packet[-4:], "big") for packet in self.received["h2"]]

    def carries(self):
        """Whether ten more datagrams all reach h2."""
        before = len(self.received["h2"])
        self.flow(10).wait(0.2)
        return self.numbers()[before:] == list(range(self.sent - 10, self.sent))


class Peer:
    """Another maker's router, on its link to one of ours."""

    def __init__(self, network, name, ours):
        self.network, self.name, self.ours = network, name, ours
        self.address = network.plan.addresses[name]
        self.port = network.plan.ports[name][ours]

    def say(self, message, wait_s=0.02):
        ends = self.port.address, self.port.neighbour_address
        packet = ip.Datagram(*ends, ip.RSVP, message.encode()).encode()
        self.network.routers[self.ours].receive_rsvp(packet, self.name, self.network.now)
        self.network.wait(wait_s)

    def forward(self, label, payload, ttl=64):
        frame = bytes(12) + mpls.ETHERTYPE_MPLS + mpls.LabelEntry(label, ttl=ttl).encode() + payload
        self.network.routers[self.ours].receive_frames([frame], self.network.now)
        self.network.wait(0.02)

    def heard(self, kind):
        return self.network.seen(f"{self.ours}>{self.name}", kind)

    def errors(self, kind=PATH_ERR):
        return self.network.errors(f"{self.ours}>{self.name}", kind)

    def label(self):
        return self.heard(RESV)[-1].require(o.Label).label

    def path(self, egress, route="", *extra, lsp_id=1, tunnel_id=0, mbit=1, refresh_s=30):
        """`route` names routers, loose ones with a `~` in front."""
        addresses = self.network.plan.addresses
        hops = [Prefix(addresses[h.lstrip("~")], loose=h[0] == "~") for h in route.split()]
        items = (
            o.Session(addresses[egress], tunnel_id, self.address),
            o.Hop(self.port.address, 77),
            o.TimeValues(round(1e3 * refresh_s)),
            *([ExplicitRoute(tuple(hops))] if hops else []),
            o.LabelRequest(),
            *extra,
            o.SenderTemplate(self.address, lsp_id),
            SenderTspec(1, mbit * 125_000.0),
        )
        return Message(PATH, items)

    def resv(self, label, *extra, style=o.SHARED_EXPLICIT, refresh_s=30):
        """The answer to the last Path that came."""
        path = self.heard(PATH)[-1]
        sender = path.require(o.SenderTemplate)
        items = (
            path.require(o.Session),
            o.Hop(self.port.address),
            o.TimeValues(round(1e3 * refresh_s)),
            style,
            Flowspec(5, path.require(SenderTspec).rate),
            o.FilterSpec(sender.sender, sender.lsp_id),
            o.Label(label),
            *extra,
        )
        return Message(RESV, items)


def edited(message, *items, kind=None, without=()):
    """The message with `items` in place of those of their classes, or added at its end."""
    new = {item.code[0]: item for item in items}
    kept = [new.pop(i.code[0], i) for i in message.objects if not isinstance(i, without)]
    return replace(message, type=kind or message.type, objects=(*kept, *new.values()))


def gold(ingress, egress, **settings):
    """The hosts and the LSP of most tests."""
    lsp = {"from": "h1", "to": "h2", **settings}
    return {"hosts": {"h1": ingress, "h2": egress}, "lsps": {"gold": lsp}}
