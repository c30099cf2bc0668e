"""One lab for all the tests on a stock kernel: run them with `scripts/test --vm`.

Emulated, Python is some fifteen times slower, so links are long, packets are few, and the lab is
built once. It is three separate networks, so that no test disturbs another.
"""

import socket
import struct
import time
from contextlib import ExitStack

import pytest

from testbed import Lab

SO_TIMESTAMPNS = 35
SCENARIO = {
    "link_defaults": {"rate": "10Mbit", "delay": "100ms", "queue": 1000},
    "routers": {
        # No agents: the link between these two carries only what a test sends.
        **{name: {"agent": False} for name in ("a", "b")},
        **{name: {} for name in ("g1", "g2", "g3")},
        **{name: {"hello": "500ms"} for name in ("p1", "p2", "p3", "p4")},
    },
    "hosts": {"h1": "g1", "h2": "g3", "h3": "p1", "h4": "p3"},
    "links": dict.fromkeys(("a-b", "g1-g2", "g2-g3", "p1-p2", "p2-p3", "p1-p4", "p4-p3")),
    "lsps": {
        "plain": {"from": "h1", "to": "h2"},
        "repaired": {"from": "h1", "to": "h2", "recovery": "glrp", "match": {"ports": [7001]}},
        "bare": {"from": "h3", "to": "h4", "path": ["p1", "p2", "p3"]},
        "protected": {
            "from": "h3",
            "to": "h4",
            "protection": "rfr",
            "match": {"ports": [7001]},
            "path": ["p1", "p2", "p3"],
            "backup": ["p1", "p4", "p3"],
        },
    },
}


@pytest.fixture(scope="session")
def lab():
    with Lab(SCENARIO, name="vm") as lab:
        assert lab.wait_ready(120), lab.status()["lsps"]
        yield lab


class Stream:
    """Numbered datagrams from one node to another, timed on arrival by the kernel."""

    def __init__(self, stack, lab, source, destination, address, port):
        with lab.namespace(destination):
            self._receiver = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        with lab.namespace(source):
            self._sender = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._receiver.bind((address, port))
        self._sender.connect(self._receiver.getsockname())
        self.sent_s, self.numbers, self.arrived_s = [], [], []

    @property
    def delays_ms(self):
        arrivals = zip(self.numbers, self.arrived_s, strict=True)
        return [1000 * (at_s - self.sent_s[number]) for number, at_s in arrivals]

    def send(self, count=1, gap_s=0.0, size=100):
        for _ in range(count):
            payload = struct.pack("I", len(self.sent_s)).ljust(size)
            self.sent_s.append(time.time())
            self._sender.send(payload)
            time.sleep(gap_s)
            self._read(0)

    def collect(self, quiet_s=1.0):
        """Read until nothing has come for `quiet_s`, and return the numbers in order of arrival."""
        self._read(quiet_s)
        return self.numbers

    def _read(self, timeout_s):
        self._receiver.settimeout(timeout_s)
        try:
            while True:
                payload, ((_, _, stamp),), _, _ = self._receiver.recvmsg(2000, 64)
                seconds, nanoseconds = struct.unpack("qq", stamp)
                self.numbers.append(struct.unpack_from("I", payload)[0])
                self.arrived_s.append(seconds + nanoseconds / 1e9)
        except (TimeoutError, BlockingIOError):
            pass


@pytest.fixture
def stream(lab):
    """Makes a Stream between two hosts, or between the two ends of a link."""
    nodes = lab.describe()

    def make(source, destination, port=0):
        if destination in nodes["hosts"]:
            address = nodes["hosts"][destination]["address"]
        else:
            address = nodes["routers"][destination]["interfaces"][source]["address"]
        return Stream(stack, lab, source, destination, address, port)

    with ExitStack() as stack:
        yield make
