"""A router's ways in and out on Linux: the Platform that the live lab gives it."""

from __future__ import annotations

import errno
import os
import socket
import struct
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import scapy.layers.l2  # noqa: F401  (tells scapy that these interfaces are Ethernet)
from scapy.arch.linux import L2Socket

from agents.clock import Clock
from agents.config import RouterConfig
from agents.linux.carrier import CarrierWatch, mtu_of
from agents.linux.causes import Causes
from agents.linux.channel import Channel, enlarge_buffers
from agents.linux.outlet import KernelQueue
from agents.linux.process import enter_namespace
from agents.linux.ring import ETH_P_ALL, Fact, Ring
from agents.linux.spill import Spill
from agents.linux.tun import TUN_NAME, TUN_QUEUE_PACKETS, Tun
from agents.outlet import Outlet
from agents.requests import LinkUse, Report

_ETH_P_MPLS = 0x8847
_IP_ROUTER_ALERT = 5
_IP_PKTINFO = 8
_SO_MEMINFO = 55
_PKTINFO_BYTES = socket.CMSG_SPACE(12)
_SMALL_LAB_ROUTERS = 32
_TAP_SLOTS = 256
_MOST_SCAPY_FDS = 1000  # it calls select, which takes no descriptor past 1023


class Sockets:
    """Opens what is slow to open, in the current namespace. It hears nothing before `listen`."""

    def __init__(
        self,
        config: RouterConfig,
        supervisor: Channel,
        namespace_fd: int,
        causes: Causes | None = None,
    ) -> None:
        self._causes = causes
        self._namespace_fd = namespace_fd
        self._interfaces = {port.neighbour: port.name for port in config.ports}
        self._supervisor = supervisor
        self.clock = Clock(time.monotonic())
        """The router's, once there is one."""
        self._next_hops = {port.neighbour: port.neighbour_address for port in config.ports}
        self.neighbours = {socket.if_nametoindex(p.name): p.neighbour for p in config.ports}
        """The router behind each core interface, by the interface's index."""
        self.carrier = CarrierWatch(self.neighbours)
        self._layer2 = {port.neighbour: _open_sender(port.name) for port in config.ports}
        # Room for a 40 ms stall at 100,000 frames a second. A large lab cannot reach such rates,
        # and has many rings to pay for.
        self.ring = Ring(_ETH_P_MPLS, 4096 if len(config.routers) <= _SMALL_LAB_ROUTERS else 1024)
        self.ring.take_none()
        self.tun_tap = _open_tap() if TUN_NAME in dict(socket.if_nameindex()).values() else None
        """Copies of what waits in the TUN device, which does not say when a packet came."""
        self.replies = _open_replies() if config.tunnels else None
        """Those to LSP ping, which only an ingress sends."""
        self.reply_port: int = self.replies.getsockname()[1] if self.replies else 0
        self._rsvp_drops = 0
        self._drops: Counter[str] = Counter()

    def listen(self, tun_fd: int | None) -> None:
        """Receive from now on. `tun_fd` is the TUN device, if the lab keeps that attached."""
        self.rsvp = _open_rsvp()
        self._send_rsvp: Callable[[bytes, tuple[str, int]], object] = self.rsvp.sendto
        if not _deepen(self.rsvp):
            only_sending = socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RAW
            self._send_rsvp = self._spill(self.rsvp, partial(socket.socket, *only_sending)).send
        self.tun = Tun(fd=tun_fd) if self.tun_tap else None
        if self.tun and tun_fd is not None:
            self.tun.read(TUN_QUEUE_PACKETS)  # these came while there was no agent
        for ring in filter(None, (self.ring, self.tun_tap)):
            ring.read_stamped(ring.slots)
            ring.new_drops()
        self.ring.take_all()
        if self.tun_tap:
            self.tun_tap.take_only((Fact.DIRECTION, socket.PACKET_OUTGOING, socket.PACKET_OUTGOING))

    def frame_sender(self, neighbour: str) -> Callable[[bytes], object]:
        sender = self._layer2[neighbour]
        sock = sender.ins if isinstance(sender, L2Socket) else sender
        # Frames waiting in the qdisc count against this buffer, and only the qdisc may refuse one.
        if _deepen(sock):
            return self._telling(sock.send)
        make = partial(_open_packet_socket, self._interfaces[neighbour])
        return self._telling(self._spill(sock, make).send)

    def outlet(self, neighbour: str, service_class: str) -> Outlet:
        make = partial(_open_packet_socket, self._interfaces[neighbour])
        queue = KernelQueue(service_class, partial(self._open_another, make))
        return Outlet(self._telling(queue.send), queue.waiting)

    def mtu_bytes(self, neighbour: str) -> int:
        return mtu_of(self.rsvp, self._interfaces[neighbour])

    def send_ip(self, packet: bytes, neighbour: str | None) -> None:
        # With IP_HDRINCL the kernel routes by the address given here, not by the header's.
        towards = self._next_hops[neighbour] if neighbour else socket.inet_ntoa(packet[16:20])
        try:
            self._send_rsvp(packet, (towards, 0))
        except OSError as error:
            if error.errno == errno.EMSGSIZE:  # unlike a dead link, no refresh will mend this
                self._drops["rsvp_too_big"] += 1

    def deliver(self, packet: bytes) -> None:
        if self.tun is None:
            self._drops["no_host"] += 1
            return
        try:
            os.write(self.tun.fd, packet)
        except OSError:  # it is not IP
            self._drops["malformed"] += 1

    def time_of_day_s(self) -> float:
        return time.time()

    def adjacency_changed(self, neighbour: str, up: bool) -> None:
        self._supervisor.send(Report(neighbour=neighbour, up=up, time_s=self.clock.now))

    def advertise(self, links: Mapping[str, LinkUse]) -> None:
        self._supervisor.send(Report(use=links, time_s=self.clock.now))

    def read_rsvp(self, limit: int) -> Iterator[tuple[bytes, str | None]]:
        """Up to `limit` packets, each with the neighbour it came from (None for a host)."""
        return ((packet, neighbour) for packet, _, neighbour in self._read(self.rsvp, limit))

    def read_replies(self, limit: int) -> Iterator[tuple[bytes, str]]:
        """Of up to `limit` datagrams, those from the core: each one's payload and source."""
        found = self._read(self.replies, limit) if self.replies else ()
        return ((payload, source) for payload, source, neighbour in found if neighbour)

    def close(self) -> None:
        """Those that would take a successor's packets. A packet socket is too slow to close."""
        self.rsvp.close()
        if self.replies:
            self.replies.close()
        if self.tun:
            os.close(self.tun.fd)

    def new_drops(self) -> Counter[str]:
        """What was dropped outside the router since the last call, by cause."""
        drops, self._drops = self._drops, Counter()
        drops["host_port_frame"], self.ring.strangers = self.ring.strangers, 0
        before = self._rsvp_drops
        *_, self._rsvp_drops = struct.unpack(
            "9I", self.rsvp.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)
        )
        drops["socket_overflow"] = self.ring.new_drops() + self._rsvp_drops - before
        if self.tun:
            drops["socket_overflow"] += self.tun.new_drops()
        return +drops

    def _read(self, sock: socket.socket, limit: int) -> Iterator[tuple[bytes, str, str | None]]:
        for _ in range(limit):
            try:
                data, ancillary, _, (source, _) = sock.recvmsg(1 << 16, _PKTINFO_BYTES)
            except BlockingIOError:
                return
            (interface,) = struct.unpack_from("i", ancillary[0][2])
            yield data, source, self.neighbours.get(interface)

    def _telling(self, send: Callable[[bytes], object]) -> Callable[[bytes], object]:
        return self._causes.telling(send) if self._causes else send

    def _spill(self, first: socket.socket, make: Callable[[], socket.socket]) -> Spill:
        return Spill(first, partial(self._open_another, make))

    def _open_another(self, make: Callable[[], socket.socket]) -> socket.socket:
        enter_namespace(self._namespace_fd)
        _deepen(sock := make())
        return sock


def _deepen(sock: socket.socket) -> bool:
    sock.setblocking(False)
    return enlarge_buffers(sock)


def _open_sender(interface: str) -> L2Socket | socket.socket:
    """Of type 0, which receives nothing: the ring does that for all ports at once."""
    os.close(next_fd := os.dup(0))
    if next_fd < _MOST_SCAPY_FDS:
        return L2Socket(iface=interface, type=0, promisc=False, nofilter=1)
    return _open_packet_socket(interface)


def _open_packet_socket(interface: str) -> socket.socket:
    sock = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    sock.bind((interface, 0))
    return sock


def _open_tap() -> Ring:
    tap = Ring(ETH_P_ALL, _TAP_SLOTS, TUN_NAME)
    tap.take_none()
    return tap


def _open_replies() -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, 1)
    _deepen(sock)
    sock.bind(("", 0))
    return sock


def _open_rsvp() -> socket.socket:
    sock = socket.socket(socket.AF_INET, socket.SOCK_RAW, socket.IPPROTO_RSVP)
    for option in (socket.IP_HDRINCL, _IP_ROUTER_ALERT, _IP_PKTINFO):
        sock.setsockopt(socket.IPPROTO_IP, option, 1)
    return sock
