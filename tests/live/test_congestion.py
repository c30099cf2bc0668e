"""RED and the classes in the kernel's queues, against formulas and against virtual time."""

import os
import socket
import time
from functools import partial

import pytest

import testbed
from agents.linux.outlet import KernelQueue
from tests.congestion import all_flooding, on_the_curve, queue, red_link, settled
from tests.live.traffic import SO_SNDBUFFORCE


def run_live(scenario, settings=()):
    """Again if the machine stood still, as what fell due meanwhile comes in one burst."""
    for _ in range(3):
        result = testbed.run(scenario, settings, lab=f"queues{os.getpid()}")
        if not any("late once" in reason for reason in result.fidelity.reasons):
            break
    return result


def test_the_router_knows_the_length_of_the_kernels_queue(bare_link):
    bare_link.link("a-b", "up")
    bare_link.set_link("a-b", {"rate": "8kbit", "delay": 0, "loss": 0, "queue": 100})

    def open_socket():
        with bare_link.namespace("a"):
            sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
            sock.bind(("eth0", 0))
        sock.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 24)
        return sock

    run = partial(bare_link.exec, "a", capture_output=True, text=True)
    lengths = [1500, 64, 700, 200, 1500, 1000] * 5
    queues = {name: KernelQueue(name, open_socket) for name in ("assured", "best_effort")}
    for _ in range(3):  # the last of these keeps the link busy for over a second
        queues["assured"].send(bytes(1500))
    before = queues["assured"].waiting()[0]
    for length in lengths:
        queues["best_effort"].send(bytes(length))
    in_class = run(["tc", "-s", "qdisc", "show", "dev", "eth0", "parent", "1:13"]).stdout
    assert before and f"backlog {1500 * before}b {before}p" in in_class
    assert queues["best_effort"].waiting() in ((30, sum(lengths)), (29, sum(lengths[1:])))
    bare_link.set_link("a-b", {"rate": "100Mbit"})
    bare_link.link("a-b", "down")
    bare_link.link("a-b", "up")
    time.sleep(0.2)
    assert [each.waiting() for each in queues.values()] == [(0, 0), (0, 0)]


def test_red_follows_its_curve_when_an_event_turns_it_on_under_the_kernels_forwarding():
    scenario = red_link("11Mbit", "3.5s", {"aqm": "droptail", "red_weight": "1%"}, kind="udp")
    scenario["events"] = [{"at": "0.2s", "link": "a-b", "set": {"aqm": "red"}}]
    result = run_live(scenario, {"router_defaults.forwarding": "kernel"})
    lost, waiting = settled(result)
    assert lost == pytest.approx(on_the_curve(waiting), rel=0.2)
    assert queue(result).drops["red"] > 0.8 * result.flows["bulk"].lost


@pytest.mark.parametrize("forwarding", ["fast", "kernel"])
def test_floods_in_every_class_get_what_they_get_in_virtual_time(forwarding):
    live = run_live(all_flooding(), {"router_defaults.forwarding": forwarding})
    virtual = testbed.run(all_flooding(), engine="sim")
    assert live.flows["modest"].lost == 0
    for name, flow in live.flows.items():
        assert flow.reordered == 0
        assert flow.received == pytest.approx(virtual.flows[name].received, rel=0.05)
    assert queue(live, "expedited").drops == {"policed": live.flows["voice"].lost}
    assert 10 * live.flows["voice"].delay_ms.p50 < live.flows["bulk"].delay_ms.p50
