"""Which of two LSPs between the same hosts a packet takes, also once its way is remembered."""

import pytest
from scapy.layers.inet import ICMP, IP, UDP, fragment
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, fragment6

from tests.sim.signalling import Watched


class Rivals(Watched):
    """`usual` goes through a, and `special` through b."""

    def __init__(self, **match):
        ends = {"from": "h1", "to": "h2"}
        lsps = {
            "usual": ends | {"path": ["west", "a", "east"]},
            "special": ends | {"path": ["west", "b", "east"], "match": match},
        }
        hosts = {"h1": "west", "h2": "east"}
        super().__init__("west-a a-east west-b b-east", hosts=hosts, lsps=lsps)
        assert self.wait_ready()
        self.h1, self.h2 = (self.plan.hosts[host].address for host in hosts)

    def ways(self, payload, source="h1", times=3, **fields):
        """The routers through which that many like packets went."""
        ends = (self.h1, self.h2) if source == "h1" else (self.h2, self.h1)
        packet = IP(src=ends[0], dst=ends[1], **fields) / payload / b"mark"
        return self.ways_of([packet] * times, source)

    def ways_of(self, packets, source="h1"):
        self.frames.clear()
        for packet in packets:
            self.send(source, bytes(packet))
            self.wait(0.002)
        hops = [seen.hop for seen in self.wait(0.02).frames if seen.content.endswith(b"mark")]
        return "".join(hop[0] for hop in hops if hop[1] == ">")


def test_a_pin_overrides_a_match_that_is_in_use():
    net, flow = Rivals(ports=[80]), UDP(sport=5, dport=80)
    assert net.ways(flow) == "bbb"
    ends = {"source": net.h1, "destination": net.h2}
    net.command("west", {"do": "pin", "lsp": "usual", **ends, "protocol": 17, "port": 80})
    assert net.ways(flow) == "aaa"


def test_a_reply_overrides_a_match_that_is_in_use():
    net, flow = Rivals(ports=[80]), UDP(sport=5, dport=81)
    assert net.ways(flow) == "aaa"
    net.router("east", "restart")  # so that it has forgotten the flow
    assert net.wait(1).wait_ready()
    ends = {"source": net.h2, "destination": net.h1}
    net.command("east", {"do": "pin", "lsp": "special", **ends, "protocol": 17, "port": 5})
    assert net.ways(UDP(sport=81, dport=5), "h2") + net.ways(flow) == "bbbbbb"


def test_each_packet_of_a_connection_goes_by_its_own_dscp():
    net, flow = Rivals(dscp=46), UDP(sport=5, dport=80)
    assert net.ways(flow) + net.ways(flow, tos=46 << 2) + net.ways(flow) == "aaabbbaaa"


@pytest.mark.parametrize("is_ping", [True, False])
def test_a_new_dscp_moves_a_connection_and_its_replies(is_ping):
    net = Rivals(dscp=46)
    asking = ICMP() if is_ping else UDP(sport=5, dport=80)
    answering = ICMP(type=0) if is_ping else UDP(sport=80, dport=5)
    for dscp, way in ((46, "b"), (0, "a"), (46, "b"), (10, "a")):
        there = net.ways(asking, times=1, tos=dscp << 2)
        # An echo keeps its DSCP, and a server marks nothing.
        back = net.ways(answering, "h2", times=1, tos=dscp * is_ping << 2)
        assert there + back == way * 2


def test_pings_of_two_dscps_at_once_each_keep_their_lsp():
    net, ef = Rivals(dscp=46), 46 << 2
    for _ in range(2):
        there = net.ways(ICMP(), times=1, tos=ef) + net.ways(ICMP(), times=1)
        back = net.ways(ICMP(type=0), "h2", 1, tos=ef) + net.ways(ICMP(type=0), "h2", 1)
        assert there + back == "baba"


def test_an_icmp_error_follows_the_packet_that_it_quotes_and_not_the_last_ping():
    net = Rivals(ports=[80])
    quoted = IP(src=net.h2, dst=net.h1) / UDP(sport=80, dport=5)
    assert net.ways(ICMP()) + net.ways(ICMP(type=3) / quoted) == "aaabbb"


def test_each_packet_keeps_its_own_ttl():
    net = Rivals(ports=[80])
    for ttl in (64, 64, 9, 9, 64):
        net.ways(UDP(sport=5, dport=80), times=1, ttl=ttl)
    assert [IP(packet).ttl for packet in net.received["h2"]] == [61, 61, 6, 6, 61]


def fragments(net, port, ipv6, number, source="h1"):
    """A datagram of 4,000 bytes in three pieces, made by scapy."""
    hosts = [net.plan.hosts[host] for host in ("h1", "h2")][:: 1 if source == "h1" else -1]
    ports = (5, port) if source == "h1" else (port, 5)
    datagram = UDP(sport=ports[0], dport=ports[1]) / (b"mark" * 1000)
    if ipv6:
        header = IPv6(src=hosts[0].address_v6, dst=hosts[1].address_v6)
        return fragment6(header / IPv6ExtHdrFragment(id=number) / datagram, 1496)
    return fragment(IP(src=hosts[0].address, dst=hosts[1].address, id=number) / datagram, 1480)


@pytest.mark.parametrize("ipv6", [False, True])
def test_every_fragment_takes_the_lsp_of_its_first(ipv6):
    net = Rivals(protocol="udp", ports=[80])
    pairs = zip(fragments(net, 80, ipv6, 1), fragments(net, 81, ipv6, 2), strict=True)
    assert net.ways_of([piece for pair in pairs for piece in pair]) == "bababa"
    assert net.ways_of(fragments(net, 81, ipv6, 1)) == "aaa"  # its number is used again
    assert net.ways_of(fragments(net, 80, ipv6, 1, "h2"), "h2") == "bbb"
    assert (len(net.received["h2"]), len(net.received["h1"])) == (9, 3)


@pytest.mark.parametrize("ipv6", [False, True])
def test_a_fragment_that_comes_before_its_first_goes_as_if_it_had_no_ports(ipv6):
    net = Rivals(ports=[80])
    first, second, third = fragments(net, 80, ipv6, 1)
    assert net.ways_of([second, first, third]) == "abb"
