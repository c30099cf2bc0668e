"""A stock kernel loads the program and switches labels, over slow links on tc netem."""

import os
import signal

import pytest

from testbed import Lab

SLOW = {
    "link_defaults": {"rate": "4Mbit", "delay": "1ms"},
    "router_defaults": {"forwarding": "kernel", "hello": "5s"},
    "routers": {"a": {}, "b": {}, "c": {}},
    "hosts": {"h1": "a", "h2": "c"},
    "links": ["a-b", "b-c"],
    "lsps": {"l": {"from": "h1", "to": "h2"}},
}


@pytest.mark.timeout(600)
def test_with_every_agent_frozen_packets_take_the_time_of_the_formula(stream):
    with Lab(SLOW, name="vmkernel") as lab:
        assert lab.wait_ready(120)
        status = lab.status()
        assert (status["link_backend"], status["notes"]) == ("netem", [])
        for router in status["routers"].values():
            os.kill(router["pid"], signal.SIGSTOP)
        for ipv6, payload_bytes in ((False, 1372), (True, 1352)):
            packets = stream(lab, "h1", "h2", ipv6=ipv6)
            packets.send(40, gap_s=0.03, size=payload_bytes)
            assert (packets.collect(), packets.altered) == (list(range(40)), 0)
            delays_ms = sorted(packets.delays_ms)
            print(f"slow links: min {delays_ms[0]:.2f}, p50 {delays_ms[20]:.2f} ms")
            # Two links of 1 ms, and 1,418 bytes twice at 4 Mbit/s. Emulation adds about 1.5.
            assert 7.67 <= delays_ms[0] < 12


@pytest.mark.timeout(600)
def test_glrp_repairs_between_ends_that_number_and_deliver_in_the_kernel(stream):
    glrp = {"lsps.l.recovery": "glrp", "routers.a.gossip": False, "links.b-c.loss": "5%"}
    with Lab(SLOW, glrp, name="vmglrp") as lab:
        assert lab.wait_ready(120)
        packets = stream(lab, "h1", "h2")
        packets.send(200, gap_s=0.02)
        assert (packets.collect(2), packets.altered) == (list(range(200)), 0)
        ends = [row for row in lab.show("lfib") if row["direction"] == "forward"]
        assert {row["router"] for row in ends if row["in_kernel"]} == {"a", "c"}
        assert not any("agent_error" in row["drops"] for row in lab.show("counters"))
