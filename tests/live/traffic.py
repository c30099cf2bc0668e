"""Test traffic that shares no code with the product's own flows."""

import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

SO_RCVBUFFORCE, SO_SNDBUFFORCE, SO_TIMESTAMPNS = 33, 32, 35


class Stream:
    """Numbered datagrams between two hosts, or the two ends of a link, timed by the kernel."""

    def __init__(self, lab, source, destination, port=0, ipv6=False):
        nodes = lab.describe()
        if destination in nodes["hosts"]:
            address = nodes["hosts"][destination]["address_v6" if ipv6 else "address"]
        else:
            address = nodes["routers"][destination]["interfaces"][source]["address"]
        family = socket.AF_INET6 if ipv6 else socket.AF_INET
        with lab.namespace(destination):
            self._receiver = socket.socket(family, socket.SOCK_DGRAM)
        with lab.namespace(source):
            self._sender = socket.socket(family, socket.SOCK_DGRAM)
        self._receiver.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self._receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        self._sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 26)
        self._receiver.bind((address, port))
        self._to = self._receiver.getsockname()
        self.sent_s, self.numbers, self.arrived_s = [], [], []
        self.altered = 0

    @property
    def delays_ms(self):
        arrivals = zip(self.numbers, self.arrived_s, strict=True)
        return [1000 * (at_s - self.sent_s[number]) for number, at_s in arrivals]

    def send(self, count=1, gap_s=0.0, size=100):
        """Send `count` datagrams with `size` bytes of payload, a multiple of 4 or just over."""
        for _ in range(count):
            payload = _payload(len(self.sent_s), size)
            self.sent_s.append(time.time())
            self._sender.sendto(payload, self._to)
            if gap_s:
                time.sleep(gap_s)

    @contextmanager
    def flowing(self, gap_s, size=100, window=None):
        """Keep sending for as long as the block lasts, with at most `window` under way."""
        done = threading.Event()

        def keep_sending():
            while not done.is_set():
                if window and len(self.sent_s) - len(self.numbers) >= window:
                    self._receiver.settimeout(0.1)
                    with suppress(TimeoutError):
                        self._receive()
                else:
                    self.send(1, gap_s, size)

        thread = threading.Thread(target=keep_sending)
        thread.start()
        try:
            yield self
        finally:
            done.set()
            thread.join()

    def collect(self, quiet_s=0.4):
        """Read until nothing has come for `quiet_s`, and return the numbers in order of arrival."""
        self._receiver.settimeout(quiet_s)
        with suppress(TimeoutError, BlockingIOError):
            while True:
                self._receive()
        return self.numbers

    def _receive(self):
        payload, ((_, _, stamp),), _, _ = self._receiver.recvmsg(1 << 16, 64)
        seconds, nanoseconds = struct.unpack("qq", stamp)
        (number,) = struct.unpack_from("I", payload)
        self.numbers.append(number)
        self.arrived_s.append(seconds + nanoseconds / 1e9)
        self.altered += payload != _payload(number, len(payload))

    def close(self):
        self._sender.close()
        self._receiver.close()


def _payload(number, size):
    return (struct.pack("I", number) * (size // 4 + 1))[:size]


def wait_until(condition, timeout_s=20.0):
    """Poll until `condition()` is true, and return what it gave."""
    give_up = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < give_up, f"still false after {timeout_s} s"
        time.sleep(0.02)
    return value
