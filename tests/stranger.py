"""Another maker's router, written from the RFCs with the standard library. It shares no code with
`agents`, and does no I/O: it is given Ethernet payloads, and a function that sends them.

As a transit router it does what freeRtr does, and no more. It passes each message on as it comes,
sends no Hello and no error, keeps only the objects that it knows, reads only the first sender of
a Resv, and drops a recorded route that has labels. Tests add other habits through `intercept`.
"""

import struct
from socket import inet_aton, inet_ntoa

IPV4, MPLS, RSVP = 0x0800, 0x8847, 46
PATH, RESV, PATH_ERR, RESV_ERR, PATH_TEAR, RESV_TEAR, HELLO = 1, 2, 3, 4, 5, 6, 20
SESSION, HOP, TIME_VALUES, ERROR_SPEC, STYLE, FLOWSPEC, FILTER_SPEC = 1, 3, 5, 6, 8, 9, 10
SENDER, TSPEC, ADSPEC, LABEL, LABEL_REQUEST, ERO, RRO = 11, 12, 13, 16, 19, 20, 21
HELLO_OBJECT, MESSAGE_ID, ATTRIBUTE = 22, 23, 207
ROUTER_ALERT = bytes.fromhex("94040000")


def with_sum(data, at):
    total = sum(struct.unpack(f"!{len(data) // 2}H", data))
    while total >> 16:
        total = (total & 0xFFFF) + (total >> 16)
    return data[:at] + struct.pack("!H", total ^ 0xFFFF) + data[at + 2 :]


def node(address, flags=0):
    """A strict hop of an explicit route, or a hop of a recorded one."""
    return b"\x01\x08" + inet_aton(address) + bytes((32, flags))


def subobjects(body):
    """Addresses as text, and labels as numbers."""
    parts = (body[at : at + 8] for at in range(0, len(body), 8))
    return [int.from_bytes(p[4:], "big") if p[0] == 3 else inet_ntoa(p[2:6]) for p in parts]


class Message:
    """`items` are (class, C-type, body). `message[CLASS]` is the first body of that class."""

    def __init__(self, kind, items, source=None):
        self.kind, self.items, self.source = kind, list(items), source

    @classmethod
    def read(cls, packet):
        data, items = packet[4 * (packet[0] & 15) :], []
        rest = data[8:]
        while rest:
            length, number, c_type = struct.unpack_from("!HBB", rest)
            items.append((number, c_type, rest[4:length]))
            rest = rest[length:]
        return cls(data[1], items, inet_ntoa(packet[12:16]))

    def __getitem__(self, number):
        return next((body for n, _, body in self.items if n == number), None)

    def only(self, *numbers):
        return [item for item in self.items if item[0] in numbers]

    def replacing(self, bodies, kind=None):
        """A body of None removes the class."""
        items = [(n, c_type, bodies.get(n, body)) for n, c_type, body in self.items]
        return Message(kind or self.kind, [item for item in items if item[2] is not None])

    @property
    def error(self):
        """Its flags, code and value."""
        return struct.unpack("!4xBBH", self[ERROR_SPEC])

    def packet(self, source, destination):
        body = b"".join(struct.pack("!HBB", 4 + len(b), n, c) + b for n, c, b in self.items)
        data = with_sum(struct.pack("!BB2xBxH", 0x10, self.kind, 255, 8 + len(body)) + body, 2)
        options = ROUTER_ALERT * (self.kind in (PATH, PATH_TEAR))
        size = 20 + len(options)
        header = struct.pack("!BxH4xBB2x", 0x40 + size // 4, size + len(data), 255, RSVP)
        return with_sum(header + inet_aton(source) + inet_aton(destination) + options, 10) + data


class Stranger:
    def __init__(self, address, links, send):
        """`links` has our address and the far one, by neighbour. `send(neighbour, type, data)`."""
        self.address, self.links, self._send = address, links, send
        self.heard = []
        self.intercept = lambda neighbour, message: False
        """True keeps the message from being handled."""
        self.strips = True
        self.records = True
        self._lsps = {}  # by sender: [previous neighbour, next neighbour, its label]

    def got(self, kind, neighbour=None):
        return [m for n, m in self.heard if m.kind == kind and neighbour in (None, n)]

    def say(self, neighbour, message, ends=None):
        if ends is None and message.kind in (PATH, PATH_TEAR):
            ends = inet_ntoa(message[SENDER][:4]), inet_ntoa(message[SESSION][:4])
        self._send(neighbour, IPV4, message.packet(*(ends or self.links[neighbour])))

    def hop(self, neighbour):
        return inet_aton(self.links[neighbour][0]) + bytes(4)

    def ios_path(self, neighbour, route, lsp_id=1, flags=0x17):
        """As IOS sends it: no recorded route, and the largest packet size that there is."""
        own, egress = inet_aton(self.address), inet_aton(route[-1])
        bucket = struct.pack("!fffII", 1000, 1000, 1000, 0, 2**31 - 1)
        # One hop, 10 Mbit/s, no latency, and an MTU of 1,500.
        general = bytes.fromhex("04000001 00000001 06000001 49989680 08000001 00000000")
        general += bytes.fromhex("0a000001 000005dc")
        items = [
            (SESSION, 7, egress + struct.pack("!I", 10) + own),
            (HOP, 1, self.hop(neighbour)),
            (TIME_VALUES, 1, struct.pack("!I", 30_000)),
            (ERO, 1, b"".join(map(node, route))),
            (LABEL_REQUEST, 1, struct.pack("!I", IPV4)),
            (ATTRIBUTE, 7, bytes((7, 7, flags, 4)) + b"x_t1"),
            (SENDER, 7, own + struct.pack("!I", lsp_id)),
            (TSPEC, 2, bytes.fromhex("00000007 01000006 7f000005") + bucket),
            (ADSPEC, 2, bytes.fromhex("0000000a 01000008") + general + bytes.fromhex("05000000")),
        ]
        return Message(PATH, items)

    def resv(self, neighbour, path):
        """An egress's answer, in the shared explicit style."""
        flowspec = path[TSPEC][:4] + b"\x05" + path[TSPEC][5:]
        items = [
            *path.only(SESSION),
            (HOP, 1, self.hop(neighbour)),
            *path.only(TIME_VALUES),
            (STYLE, 1, struct.pack("!I", 0x12)),
            (FLOWSPEC, 2, flowspec),
            (FILTER_SPEC, 7, path[SENDER]),
            (LABEL, 1, struct.pack("!I", 99)),
        ]
        return Message(RESV, items)

    def refuse(self, neighbour, path, code, value, flags=0, more=()):
        """A PathErr that names the interface by which the Path came, as IOS's does."""
        error = (ERROR_SPEC, 1, self.hop(neighbour)[:4] + struct.pack("!BBH", flags, code, value))
        items = [*more, *path.only(SESSION), error, *path.only(SENDER, TSPEC, ADSPEC)]
        self.say(neighbour, Message(PATH_ERR, items))
        return True

    def next_neighbour(self, path):
        hops = subobjects(path[ERO])
        return next((n for n, (_, far) in self.links.items() if far in hops[:2]), None)

    def receive(self, neighbour, ethertype, data):
        if ethertype == MPLS:
            self._switch(data)
        elif ethertype == IPV4 and data[9] == RSVP:
            message = Message.read(data)
            self.heard.append((neighbour, message))
            if message.kind != HELLO and not self.intercept(neighbour, message):
                self._pass_on(neighbour, message)

    def _pass_on(self, neighbour, message):
        sender = message[SENDER] or message[FILTER_SPEC]
        if message.kind == PATH:
            self._lsps.setdefault(sender, [neighbour, self.next_neighbour(message), None])
        if sender not in self._lsps:
            return
        lsp = self._lsps[sender]
        onward = lsp[message.kind in (PATH, PATH_TEAR, RESV_ERR)]
        if onward is None or onward == neighbour:
            return
        changes = {HOP: self.hop(onward), RRO: self._recorded(message, neighbour, onward)}
        if message.kind == PATH:
            changes[ERO] = message[ERO][8:]
        if message.kind == RESV:
            lsp[2] = int.from_bytes(message[LABEL], "big")
            changes[LABEL] = struct.pack("!I", 100 + list(self._lsps).index(sender))
        passed = message.replacing(changes)
        if self.strips:
            firsts = {item[0]: item for item in reversed(passed.items)}
            known = (n for n in dict.fromkeys(i[0] for i in passed.items) if n < 24 or n == 207)
            passed.items = [firsts[number] for number in known]
        self.say(onward, passed)

    def _recorded(self, message, *neighbours):
        record = message[RRO]
        if not self.records or not record or any(type(x) is int for x in subobjects(record)):
            return None
        return b"".join(node(self.links[n][0]) for n in reversed(neighbours)) + record

    def _switch(self, data):
        (entry,) = struct.unpack_from("!I", data)
        lsps = dict(enumerate(self._lsps.values(), 100))
        _, onward, label = lsps.get(entry >> 12, (None, None, None))
        if label is not None:
            self._send(
                onward, MPLS, struct.pack("!I", label << 12 | (entry & 0xFFF) - 1) + data[4:]
            )
