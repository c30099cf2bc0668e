"""A small RSVP-TE ingress, written from the RFCs with only the standard library.

    python speaker.py INTERFACE OWN_ADDRESS NEXT_HOP EGRESS [--object CLASS]... [--send HOST]

Run it on an `agent: false` router. It signals one LSP, prints the answer as JSON, sends some UDP
through the label that it got, and tears the LSP down when its standard input ends.
"""

import argparse
import json
import struct
import sys
import time
from pathlib import Path
from socket import (
    AF_INET,
    AF_PACKET,
    IP_HDRINCL,
    IPPROTO_IP,
    SOCK_DGRAM,
    SOCK_RAW,
    inet_aton,
    socket,
)

RSVP, UDP, MPLS = 46, 17, 0x8847
PATH, RESV, PATH_ERR, PATH_TEAR = 1, 2, 3, 5
SESSION, HOP, TIME_VALUES, ERROR_SPEC, SENDER_TEMPLATE, SENDER_TSPEC = 1, 3, 5, 6, 11, 12
LABEL, LABEL_REQUEST, EXPLICIT_ROUTE = 16, 19, 20
ROUTER_ALERT = bytes.fromhex("94040000")
PORT, PACKETS = 5000, 50


def with_sum(data, at):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return data[:at] + struct.pack("!H", total ^ 0xFFFF) + data[at + 2 :]


def ipv4(source, destination, protocol, payload, options=b""):
    size = 20 + len(options)
    header = struct.pack("!BxH4xBB2x", 0x40 + size // 4, size + len(payload), 64, protocol)
    return with_sum(header + inet_aton(source) + inet_aton(destination) + options, 10) + payload


def item(number, c_type, body):
    return struct.pack("!HBB", 4 + len(body), number, c_type) + body


def signal(kind, own, next_hop, egress, tunnel_id=1, extra_classes=()):
    """A Path or PathTear, in its IP packet."""
    body = item(SESSION, 7, inet_aton(egress) + struct.pack("!I", tunnel_id) + inet_aton(own))
    body += item(HOP, 1, inet_aton(own) + bytes(4))
    if kind == PATH:
        strict, loose = b"\x01\x08" + inet_aton(next_hop), b"\x81\x08" + inet_aton(egress)
        body += item(TIME_VALUES, 1, struct.pack("!I", 30_000))
        body += item(EXPLICIT_ROUTE, 1, strict + b"\x20\0" + loose + b"\x20\0")
        body += item(LABEL_REQUEST, 1, struct.pack("!I", 0x0800))
        body += b"".join(item(number, 1, b"mine") for number in extra_classes)
    body += item(SENDER_TEMPLATE, 7, inet_aton(own) + struct.pack("!I", 1))
    bucket = struct.pack("!fffII", 10_000, 1500, 10_000, 20, 1500)
    body += item(SENDER_TSPEC, 2, bytes.fromhex("00000007 01000006 7f000005") + bucket)
    message = with_sum(struct.pack("!BB2xBxH", 0x10, kind, 64, 8 + len(body)) + body, 2)
    return ipv4(own, egress, RSVP, message, ROUTER_ALERT)


def labelled(label, source, destination, number):
    datagram = struct.pack("!HHH2xI", PORT, PORT, 12, number)
    return struct.pack("!I", label << 12 | 0x100 | 64) + ipv4(source, destination, UDP, datagram)


def read_answer(control):
    """The first Resv or PathErr. Hellos go unanswered."""
    give_up = time.monotonic() + 10
    while time.monotonic() < give_up:
        packet = control.recv(65535)
        message = packet[4 * (packet[0] & 15) :]
        bodies, rest = {}, message[8:]
        while rest:
            length, number = struct.unpack_from("!HB", rest)
            bodies[number], rest = rest[4:length], rest[length:]
        if message[1] == RESV:
            return {"label": int.from_bytes(bodies[LABEL], "big")}
        if message[1] == PATH_ERR:
            return {"error": struct.unpack("!5xBH", bodies[ERROR_SPEC])}
    raise TimeoutError("no answer to the Path")


def mac_of(address):
    rows = map(str.split, Path("/proc/net/arp").read_text().splitlines())
    return next(bytes.fromhex(row[3].replace(":", "")) for row in rows if row[0] == address)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("interface", "own", "next_hop", "egress"):
        parser.add_argument(name)
    parser.add_argument("--object", type=int, action="append", default=[], metavar="CLASS")
    parser.add_argument("--tunnel", type=int, default=1)
    parser.add_argument("--send", metavar="HOST")
    given = parser.parse_args()
    lsp = given.own, given.next_hop, given.egress, given.tunnel
    with socket(AF_INET, SOCK_RAW, RSVP) as control, socket(AF_PACKET, SOCK_DGRAM) as link:
        control.setsockopt(IPPROTO_IP, IP_HDRINCL, 1)
        control.settimeout(10)
        control.sendto(signal(PATH, *lsp, given.object), (given.next_hop, 0))
        answer = read_answer(control)
        if given.send and "label" in answer:
            neighbour = given.interface, MPLS, 0, 0, mac_of(given.next_hop)
            for number in range(PACKETS):
                link.sendto(labelled(answer["label"], given.own, given.send, number), neighbour)
        print(json.dumps(answer), flush=True)
        sys.stdin.read()
        control.sendto(signal(PATH_TEAR, *lsp), (given.next_hop, 0))


if __name__ == "__main__":
    main()
