"""What traffic meets from host to host: five agents beside five kernels, and the relay alone."""

from __future__ import annotations

import re
import socket
import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import pairwise
from statistics import median, quantiles
from typing import Any

from agents.linux.channel import enlarge_buffers
from testbed.bench.figure import Figure
from testbed.errors import TestbedError
from testbed.lab import Lab
from testbed.lab.iperf import measure
from testbed.lab.iproute import turn_offloads_off
from testbed.lab.machine import require_program

_ROUTERS = ["r1", "r2", "r3", "r4", "r5"]
_SO_TIMESTAMPNS = 35
_DELAY_S = 0.005
_OVER_LINKS, _BARE, _SWITCHED = "kernel, lab links", "kernel, bare veths", "forwarding: kernel"


def five_routers(lab: str, seconds: int = 5) -> Iterator[Figure]:
    """TCP, in turns, and the round trip, over links that have no limit and no delay."""
    for program in ("iperf3", "ping"):
        require_program(program)
    network = {
        "routers": _ROUTERS,
        "hosts": {"h1": "r1", "h2": "r5"},
        "links": {f"{a}-{b}": None for a, b in pairwise(_ROUTERS)},
    }
    bare_ip, plain = {"agent": False}, {"plain": {"from": "h1", "to": "h2"}}
    scenarios: dict[str, dict[str, Any]] = {
        _OVER_LINKS: {"router_defaults": bare_ip},
        _BARE: {"router_defaults": bare_ip},
        "agents": {"lsps": plain},
        _SWITCHED: {"router_defaults": {"forwarding": "kernel"}, "lsps": plain},
    }
    with ExitStack() as stack:
        labs = {
            label: stack.enter_context(Lab({**network, **more}, name=f"{lab}.{n}"))
            for n, (label, more) in enumerate(scenarios.items())
        }
        for note in labs[_SWITCHED].describe()["notes"]:
            raise TestbedError(f"bench: {note}")
        for a, b in pairwise(_ROUTERS):
            _over_links(labs[_OVER_LINKS], a, b)
            _directly(labs[_BARE], a, b)
        trips_ms = {label: round_trip_ms(each, seconds) for label, each in labs.items()}
        turns = [
            {label: _tcp_mbit(each, 1) for label, each in labs.items()} for _ in range(seconds)
        ]
    for label in labs:
        yield Figure(f"TCP, {label}", median(turn[label] for turn in turns), "Mbit/s")
    for label, least in (("agents", None), (_SWITCHED, 0.5)):
        ratio = median(turn[label] / turn[_BARE] for turn in turns)
        yield Figure(f"TCP, {label} / bare veths", ratio, "x", least=least)
    for label, ms in trips_ms.items():
        yield Figure(f"round trip, {label}", ms, "ms")
    added_ms = trips_ms["agents"] - trips_ms[_OVER_LINKS]
    yield Figure("delay added by one agent", 1e3 * added_ms / (2 * len(_ROUTERS)), "us")


def relay(lab: str, seconds: float = 2.0) -> Iterator[Figure]:
    """How much later than the link's 5 ms a frame arrives, at three loads."""
    scenario = {
        "link_backend": "relay",
        "router_defaults": {"agent": False},
        "routers": ["a", "b"],
        "links": {"a-b": {"delay": f"{_DELAY_S}s"}},
    }
    with Lab(scenario, name=lab) as link:
        for rate in (100, 5_000, 50_000):
            count = round(rate * seconds)
            errors_us = [1e6 * (delay_s - _DELAY_S) for delay_s in _delays_s(link, rate, count)]
            load = f"relay at {rate:,} frames/s"
            yield Figure(f"{load}, late by (p50)", median(errors_us), "us")
            yield Figure(f"{load}, late by (p99)", quantiles(errors_us, n=100)[-1], "us")
            yield Figure(f"{load}, lost", count - len(errors_us), "frames", most=0)


def _over_links(lab: Lab, a: str, b: str) -> None:
    """Let the kernels of two neighbours, of which `a` is nearer h1, route between the hosts."""
    for near, far, host in ((a, b, "h2"), (b, a, "h1")):
        _route(lab, near, host, "via", lab.plan.ports[near][far].neighbour_address)


def _directly(lab: Lab, a: str, b: str) -> None:
    """The same on a veth of their own, with nothing in the middle."""
    peer = ["peer", "name", f"to-{a}", "netns", lab.describe()["shells"][b]]
    lab.exec(a, ["ip", "link", "add", f"to-{b}", "type", "veth", *peer], check=True)
    for near, far, host in ((a, b, "h2"), (b, a, "h1")):
        lab.exec(near, ["ip", "link", "set", f"to-{far}", "up"], check=True)
        with lab.namespace(near):
            turn_offloads_off([f"to-{far}"])
        _route(lab, near, host, "via", lab.plan.addresses[far], "dev", f"to-{far}", "onlink")


def _route(lab: Lab, router: str, host: str, *way: str) -> None:
    lab.exec(router, ["ip", "route", "replace", lab.plan.hosts[host].address, *way], check=True)


def round_trip_ms(lab: Lab, seconds: int) -> float:
    """The median of pings from h1 to h2."""
    words = ["ping", "-n", "-c", 50 * seconds, "-i", 0.01, "h2"]
    times_ms = re.findall(
        r"time=([\d.]+)", lab.exec("h1", words, capture_output=True, text=True).stdout
    )
    if not times_ms:
        raise TestbedError("bench: no ping crossed the lab; try `doctor`")
    return median(map(float, times_ms))


def _tcp_mbit(lab: Lab, seconds: int) -> float:
    return measure(lab, "h1", "h2", seconds, "--congestion", "cubic")[0] / 1e6


def _delays_s(lab: Lab, rate: int, count: int) -> list[float]:
    """From just before each `send` to the kernel's stamp at the far end."""
    with lab.namespace("a"):
        sender = socket.socket(type=socket.SOCK_DGRAM)
    with lab.namespace("b"):
        receiver = socket.socket(type=socket.SOCK_DGRAM)
    delays_s = []

    def read(timeout_s: float) -> None:
        receiver.settimeout(timeout_s)
        with suppress(BlockingIOError, TimeoutError):
            while True:
                payload, ((_, _, stamp),), _, _ = receiver.recvmsg(2048, 64)
                seconds, nanoseconds = struct.unpack("qq", stamp)
                delays_s.append(seconds - struct.unpack_from("d", payload)[0] + nanoseconds / 1e9)

    with sender, receiver:
        for sock in (sender, receiver):
            enlarge_buffers(sock)
        receiver.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        receiver.bind((lab.plan.ports["b"]["a"].address, 0))
        sender.connect(receiver.getsockname())
        began_s = time.monotonic()
        for number in range(count):
            if (early_s := began_s + number / rate - time.monotonic()) > 0:
                time.sleep(early_s)
            sender.send(struct.pack("d164x", time.time()))
            if number % 32 == 0:
                read(0)
        read(0.2)
    return delays_s
