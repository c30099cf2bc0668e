"""A router that is given damaged copies of its neighbours' own messages and frames goes on."""

import os
from dataclasses import fields, replace
from random import Random

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from agents.config import TunnelConfig
from agents.wire import ip
from agents.wire.rsvp import Message
from tests.sim.signalling import HELLO, PATH, Watched, gold
from tests.wire_strategies import mutated

EXAMPLES = int(os.environ.get("MPLS_TESTBED_EXAMPLES", 8))
LINKS = {"a-b": None, "b-c": {"loss": "20%"}, "c-d": None, "a-e": {"delay": "4ms"}, "e-d": None}
SCHEMES = [
    {},
    {"recovery": "gos"},
    {"recovery": "glrp"},
    {"recovery": "glrp", "protection": "frr"},
    {"protection": "haskin"},
    {"protection": "rfr"},
    {"protection": "1+1", "equalize": True},
    {"protection": "hitless"},
]
NAMES = ("none", "reroute", "frr", "haskin", "rfr", "1+1", "hitless", "glrp", "gos", "other")


def busy(schemes):
    """A network that has been through loss, a cut and its repair, and so has said most things."""
    hello = {"hello": "500ms"}
    net = Watched(LINKS, router_defaults=hello, **gold("a", "d", bandwidth="1Mbit", **schemes))
    net.wait_ready()
    net.flow(20).wait(0.1).flow(20, gap_s=0.005, ipv6=True).wait(0.05).link("c-d", "down")
    net.wait(0.2).link("c-d", "up")
    net.set_link("b-c", {"loss": 0})
    return net.wait(0.5)


def carries_a_new_tunnel(net):
    """RSVP trusts its neighbours, so the LSP that the damage was about may be beyond help."""
    tunnel, packet = (
        net.routers["a"].switch.make_tunnel(TunnelConfig("new", 77, "d")),
        net.datagram(),
    )
    tunnel.reconsider()
    net.wait(0.2)
    tunnel.send(packet)
    return net.wait(0.1).sent - 1 in net.numbers()


def give_rsvp(net, hop, data):
    sender, receiver = hop.split(">")
    port = net.plan.ports[sender][receiver]
    packet = ip.Datagram(port.address, port.neighbour_address, ip.RSVP, data).encode()
    net.routers[receiver].receive_rsvp(packet, sender, net.now)


def extreme(item, random, net):
    """The object with one field at a value that the wire allows, but no router of ours sends."""
    field = random.choice(fields(item)).name
    value = getattr(item, field)
    if isinstance(value, int):
        choices = [0, 1, 2, 255, value + 1, value ^ 1 << random.randrange(8), 2**16 - 1, 2**32 - 1]
    elif isinstance(value, float):
        choices = [0.0, 1e-30, 1e30]
    elif isinstance(value, tuple):
        choices = [(), value[1:], value[:-1], value[::-1], value * 2]
    elif isinstance(value, str) and value.count(".") == 3:
        choices = ["0.0.0.0", "192.0.2.1", *net.routers["a"].node.te.owners]
    else:
        choices = NAMES if isinstance(value, str) else [value]
    return replace(item, **{field: random.choice(choices)})


def nonsense(message, random, net):
    """The bytes of a well-formed message that makes little sense."""
    items = list(message.objects)
    at, change = random.randrange(len(items)), random.randrange(8)
    if change == 0:
        del items[at]
    elif change == 1:
        items.insert(at, random.choice(random.choice(net.messages).content.objects))
    elif change == 2:
        message = replace(message, type=random.choice([1, 2, 3, 4, 5, 6, 7, 20]))
    else:
        items[at] = extreme(items[at], random, net)
    try:
        return replace(message, objects=tuple(items)).encode()
    except Exception:  # the value does not fit its field
        return message.encode()


@pytest.mark.parametrize("schemes", SCHEMES, ids=str)
@settings(max_examples=EXAMPLES, phases=[Phase.generate])  # a smaller seed is no simpler
@given(seed=st.integers(0, 2**32))
def test_no_message_stops_a_router(schemes, seed):
    net, random = busy(schemes), Random(seed)
    said = [m for m in net.messages if m.content.type != HELLO or len(m.content.objects) > 1]
    for seen in random.choices(said, k=60):
        give_rsvp(net, seen.hop, nonsense(seen.content, random, net))
        net.flow(1).wait(0.002)
    net.link(random.choice(list(LINKS)), "down")
    net.flow(5).wait(3)  # a stray Hello parts two routers for a few intervals
    for table in ("lsps", "lfib", "gtable", "gbuffer", "oam"):
        net.show(table)
    assert carries_a_new_tunnel(net)


@pytest.mark.parametrize("schemes", SCHEMES, ids=str)
def test_no_frame_stops_a_router(schemes):
    net = busy(schemes)
    start = len(net.frames)
    net.flow(3).wait(0.1).flow(3, ipv6=True).wait(1)
    labelled = [seen for seen in net.frames if seen.content[12:14] == b"\x88\x47"]
    # Each payload that was ever sent, under each label that is in use.
    payloads = list({s.content[18:40]: s.content[18:] for s in labelled}.values())
    heads = sorted({(s.hop[-1], s.content[:17]) for s in net.frames[start:]})

    @settings(max_examples=10 * EXAMPLES)
    @given(
        st.sampled_from(heads), st.integers(0, 15), st.sampled_from([0, 1, 64]), mutated(payloads)
    )
    def check(head, bits, ttl, payload):
        router, frame = head
        frame = frame[:16] + bytes((frame[16] & 0xF0 | bits, ttl)) + payload
        net.routers[router].receive_frames([frame], net.now)
        net.flow(1).wait(0.002)

    check()
    assert sum(net.drops(router).get("ttl_expired", 0) for router in net.routers) > 0
    assert carries_a_new_tunnel(net)


def test_each_kind_of_bad_message_has_its_counter():
    net = Watched("a-b b-c", **gold("a", "c")).wait(1)
    path = net.seen("a>b", PATH)[-1]
    for data in (
        path.encode()[:-4],
        replace(path, objects=path.objects[:2]).encode(),
        replace(path, checksum=1).encode(),
        replace(path, objects=path.objects * 10).encode(),
        Message(99, ()).encode(),
    ):
        give_rsvp(net, "a>b", data)
    give_rsvp(net, "c>b", path.encode())
    assert net.drops("b") == {
        "rsvp_malformed": 2,
        "rsvp_bad_checksum": 1,
        "rsvp_too_big": 1,
        "rsvp_unsupported": 1,
        "rsvp_not_from_neighbour": 1,
    }
    assert net.carries()


@pytest.mark.parametrize("alert", [b"", ip.ROUTER_ALERT], ids=["plain", "alert"])
def test_a_hosts_rsvp_changes_nothing_even_from_a_routers_address(alert):
    net = Watched("a-b b-c", **gold("a", "c")).wait(1)
    tear = replace(net.seen("b>c", PATH)[-1], type=5).encode()
    hosts, routers = net.plan.hosts, net.plan.addresses
    for source in (hosts["h1"].address, routers["b"]):
        for to in (hosts["h2"].address, routers["a"], routers["c"]):
            net.send("h1", ip.Datagram(source, to, ip.RSVP, tear, options=alert).encode())
    assert net.wait(0.1).drops("a")["host_port_rsvp"] == (6 if alert else 2)
    assert (net.drops("c"), net.events("lsp_down"), net.carries()) == ({}, [], True)
