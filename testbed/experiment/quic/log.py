"""Which departure each arrival was, although QUIC encrypts its packet numbers."""

from __future__ import annotations

import struct
from array import array

from testbed.experiment.records import FlowRecords
from testbed.experiment.stage import Tally

_FINGERPRINT = struct.Struct("q")
UNCOUNTED = -1
"""In place of the sequence number of a datagram that only acknowledges or probes."""


class DatagramLog:
    """All that one flow's senders have sent, in 13 bytes each. No two datagrams are alike."""

    def __init__(self, records: FlowRecords) -> None:
        self._records = records
        self._fingerprints = bytearray()
        self._sequences = array("i")
        self._arrived = bytearray()
        self._distinct = 0

    def left(self, datagram: bytes, time_s: float, counts: bool) -> None:
        """Note a departure, and number it if it counts as one of the flow's packets."""
        self._fingerprints += _FINGERPRINT.pack(hash(datagram))
        self._sequences.append(len(self._arrived) if counts else UNCOUNTED)
        if counts:
            self._arrived.append(0)
            self._records.sent_s.append(time_s)

    def find(self, datagram: bytes) -> int | None:
        """Its sequence number, or None if nothing like it was sent."""
        # From the end, so that the search passes only what has been sent since.
        at = self._fingerprints.rfind(_FINGERPRINT.pack(hash(datagram)))
        return None if at < 0 else self._sequences[at // _FINGERPRINT.size]

    def arrived(self, sequence: int, time_s: float, new_bytes: int) -> None:
        """Note an arrival."""
        self._distinct += not self._arrived[sequence]
        self._arrived[sequence] = 1
        self._records.arrive(sequence, time_s, new_bytes)

    def tally(self) -> Tally:
        """How far the flow has got."""
        return Tally(len(self._records.sequence), len(self._arrived) - self._distinct)
