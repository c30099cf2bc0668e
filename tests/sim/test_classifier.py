"""Which of two LSPs between the same hosts a packet takes, also once its way is remembered."""

from scapy.layers.inet import ICMP, IP, UDP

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
        self.frames.clear()
        for _ in range(times):
            self.send(source, bytes(IP(src=ends[0], dst=ends[1], **fields) / payload / b"mark"))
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


def test_an_icmp_error_follows_the_packet_that_it_quotes_and_not_the_last_ping():
    net = Rivals(ports=[80])
    quoted = IP(src=net.h2, dst=net.h1) / UDP(sport=80, dport=5)
    assert net.ways(ICMP()) + net.ways(ICMP(type=3) / quoted) == "aaabbb"


def test_each_packet_keeps_its_own_ttl():
    net = Rivals(ports=[80])
    for ttl in (64, 64, 9, 9, 64):
        net.ways(UDP(sport=5, dport=80), times=1, ttl=ttl)
    assert [IP(packet).ttl for packet in net.received["h2"]] == [61, 61, 6, 6, 61]
