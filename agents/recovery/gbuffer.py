"""The GBuffer (GLRP paper section 3.2): copies of the packets that a router has forwarded."""

from __future__ import annotations

from collections import deque

from agents.recovery.index import PerfectIndex
from agents.scheme import Node, Row, Timer

MOST_DEFAULT_BYTES = 256 * 2**20
_SWEEPS_PER_LIFETIME = 8
_FEWEST_EVICTIONS_PER_RANKING = 16

Copy = tuple[int, float, int, bytes]
"""A packet's number, when it was stored, and its frame's bits and payload."""


class GBuffer:
    """One for each router, shared among its FECs in proportion to their levels.

    A FEC may borrow room that others leave free. Only borrowed room is ever taken from it.
    """

    def __init__(self, node: Node) -> None:
        self.node = node
        self.capacity_bytes = node.config.buffer_bytes or 0
        self.free_bytes = self.capacity_bytes
        self._wanted_bytes = 0
        self._busy: dict[Store, None] = {}
        self._busy_levels = 0
        self._borrowers: list[Store] = []
        self._ranked_for = 0

    def share_bytes(self, store: Store) -> int:
        """What a FEC is sure of, beside those that hold packets now."""
        levels = self._busy_levels + (0 if store in self._busy else store.level)
        return self.capacity_bytes * store.level // levels

    def want(self, more_bytes: int) -> None:
        """Unless its size is given, the buffer is as large as its FECs can need."""
        self._wanted_bytes += more_bytes
        if self.node.config.buffer_bytes is None:
            capacity_bytes = min(self._wanted_bytes, MOST_DEFAULT_BYTES)
            self.free_bytes += capacity_bytes - self.capacity_bytes
            self.capacity_bytes = capacity_bytes

    def set_busy(self, store: Store, busy: bool) -> None:
        if busy and store not in self._busy:
            self._busy[store] = None
            self._busy_levels += store.level
        elif not busy and store in self._busy:
            del self._busy[store]
            self._busy_levels -= store.level

    def make_room(self, newest: Store) -> None:
        """Overwrite the oldest packets of the FECs that have most for their level."""
        while self.free_bytes < 0:
            fullest = self._fullest() if len(self._busy) > 1 else newest
            own = newest.bytes * fullest.level >= fullest.bytes * newest.level
            (newest if own else fullest).drop_oldest()

    def _fullest(self) -> Store:
        """By a ranking that is renewed seldom enough to cost the same for any number of FECs."""
        borrowers = self._borrowers
        while borrowers and borrowers[-1].bytes <= self.share_bytes(borrowers[-1]):
            borrowers.pop()
        self._ranked_for -= 1
        if not borrowers or self._ranked_for < 0:
            borrowers[:] = sorted(self._busy, key=lambda store: store.bytes / store.level)
            self._ranked_for = max(len(borrowers), _FEWEST_EVICTIONS_PER_RANKING)
        return borrowers[-1]


class Store:
    """One FEC's part of the GBuffer."""

    def __init__(self, buffer: GBuffer, level: int) -> None:
        self.level = level
        self.bytes = 0
        self._buffer = buffer
        self._clock = buffer.node.clock
        self._index: PerfectIndex[Copy] = PerfectIndex()
        self._copies: deque[Copy] = deque()
        self._lifetime_s = 0.0
        self._wanted_bytes = 0
        self._sweeper = Timer(self._clock, self._expire)

    def __len__(self) -> int:
        return len(self._copies)

    def size_for(self, rate_bps: float, lifetime_s: float) -> None:
        """`lifetime_s` after a packet has left, no request for it can still come."""
        wanted_bytes = round(rate_bps / 8 * lifetime_s)
        self._buffer.want(wanted_bytes - self._wanted_bytes)
        self._lifetime_s, self._wanted_bytes = lifetime_s, wanted_bytes

    def put(self, number: int, bits: int, payload: bytes) -> None:
        buffer, size = self._buffer, len(payload)
        if not self._sweeper.order:
            buffer.set_busy(self, True)
            self._sweeper.after(self._lifetime_s)
        copy = (number, self._clock.now, bits, payload)
        self._index.insert(number, copy)
        self._copies.append(copy)
        self.bytes += size
        buffer.free_bytes -= size
        if buffer.free_bytes < 0:
            buffer.make_room(self)

    def find(self, number: int) -> Copy | None:
        copy = self._index.find(number)
        return copy if copy and self._clock.now < copy[1] + self._lifetime_s else None

    def drop_oldest(self) -> None:
        copy = self._copies.popleft()
        self._index.remove(copy[0], copy)
        size = len(copy[3])
        self.bytes -= size
        self._buffer.free_bytes += size

    def clear(self) -> None:
        """Give back all its room."""
        self._buffer.free_bytes += self.bytes
        self._buffer.set_busy(self, False)
        self._sweeper.cancel()
        self._copies.clear()
        self._index, self.bytes = PerfectIndex(), 0

    def _expire(self) -> None:
        copies, lifetime_s, now = self._copies, self._lifetime_s, self._clock.now
        while copies and copies[0][1] + lifetime_s <= now:
            self.drop_oldest()
        if copies:
            self._sweeper.at(copies[0][1] + lifetime_s + lifetime_s / _SWEEPS_PER_LIFETIME)
        else:
            self.clear()


class Copies(dict[int, Store]):
    """One LSP's stores, by level. GLRP has one, and GoS up to three."""

    def __init__(self, buffer: GBuffer) -> None:
        self._buffer = buffer
        self._rate_bps = self._lifetime_s = 0.0

    def __missing__(self, level: int) -> Store:
        store = self[level] = Store(self._buffer, level)
        store.size_for(self._rate_bps, self._lifetime_s)
        return store

    def open(self, level: int) -> Store:
        """Have the GBuffer make room for that level before its first packet comes."""
        return self[level]

    @property
    def packets(self) -> int:
        return sum(map(len, self.values()))

    def size_for(self, rate_bps: float, lifetime_s: float) -> None:
        self._rate_bps, self._lifetime_s = rate_bps, lifetime_s
        for store in self.values():
            store.size_for(rate_bps, lifetime_s)

    def find(self, number: int) -> Copy | None:
        return next(filter(None, (store.find(number) for store in self.values())), None)

    def forget(self) -> None:
        for store in self.values():
            store.clear()
        self.size_for(0.0, 0.0)

    def rows(self, about: tuple[str, str]) -> list[Row]:
        """For `show gbuffer`."""
        return [
            {
                "lsp": about[0],
                "direction": about[1],
                "level": level,
                "packets": len(store),
                "bytes": store.bytes,
                "share_bytes": self._buffer.share_bytes(store),
                "buffer_bytes": self._buffer.capacity_bytes,
                "lifetime_ms": round(1e3 * self._lifetime_s, 1),
            }
            for level, store in sorted(self.items())
        ]
