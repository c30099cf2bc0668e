"""Writing Ethernet frames to a classic pcap file, with nanosecond times."""

from __future__ import annotations

import struct
from pathlib import Path

_FILE_HEADER = struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 65535, 1)
_FRAME_HEADER = struct.Struct("<IIII")
_FLUSH_BYTES = 1 << 16


class PcapWriter:
    """Keeps no file open, because a network may have more links than a process has descriptors."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._waiting = bytearray()
        path.write_bytes(_FILE_HEADER)

    def write(self, time_s: float, frame: bytes) -> None:
        """Add one frame."""
        seconds, nanoseconds = divmod(round(time_s * 1e9), 1_000_000_000)
        self._waiting += _FRAME_HEADER.pack(seconds, nanoseconds, len(frame), len(frame)) + frame
        if len(self._waiting) >= _FLUSH_BYTES:
            self.flush()

    def flush(self) -> None:
        """Put what has been added into the file."""
        if self._waiting:
            with self.path.open("ab") as stream:
                stream.write(self._waiting)
            self._waiting.clear()
