"""What happened to each packet of a flow, and the CSV file that holds it.

The file has one row for each arrival, in order of arrival, then one for each packet that never
arrived, with `received_s` empty. Times count from the start of the flows.
"""

from __future__ import annotations

import csv
import math
from array import array
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from testbed.errors import InputError

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

PACKETS_FILE = "packets.csv"
COLUMNS = ("flow", "sequence", "sent_s", "received_s", "new_bytes")


class FlowRecords:
    """One flow's packets, in arrays: 24 bytes each. `numpy.asarray` views them without copying.

    A tcp or quic flow's are those with data, numbered as they left, retransmissions included.
    """

    def __init__(self) -> None:
        self.sent_s = array("d")
        """When each packet first left, indexed by sequence number."""
        self.sequence = array("I")
        """The sequence number of each arrival, in order of arrival."""
        self.received_s = array("d")
        """The time of each arrival."""
        self.new_bytes = array("I")
        """The IP bytes that each arrival added to goodput: 0 for a duplicate."""

    def arrive(self, sequence: int, received_s: float, new_bytes: int) -> None:
        """Note one arrival."""
        self.sequence.append(sequence)
        self.received_s.append(received_s)
        self.new_bytes.append(new_bytes)

    def delays_s(self) -> NDArray[np.float64]:
        """The one-way delay of each arrival."""
        import numpy as np

        sent_s: NDArray[np.float64] = np.asarray(self.sent_s)[np.asarray(self.sequence)]
        return np.asarray(self.received_s, dtype=np.float64) - sent_s

    def lost(self) -> NDArray[np.intp]:
        """The sequence numbers that never arrived."""
        import numpy as np

        missing = np.ones(len(self.sent_s), dtype=bool)
        missing[np.asarray(self.sequence)] = False
        return np.flatnonzero(missing)


def write_records(stream: TextIO, flows: Mapping[str, FlowRecords]) -> None:
    """Write every flow's records as CSV."""
    stream.write(",".join(COLUMNS) + "\n")
    for name, records in flows.items():
        # Quoted, so that a flow called 007 or 1e3 stays text. Names hold no quotes or commas.
        flow, sent_s = f'"{name}"', records.sent_s
        arrivals = zip(records.sequence, records.received_s, records.new_bytes, strict=True)
        stream.writelines(
            f"{flow},{number},{sent_s[number]:.9f},{at_s:.9f},{size}\n"
            for number, at_s, size in arrivals
        )
        stream.writelines(
            f"{flow},{number},{sent_s[number]:.9f},,0\n" for number in records.lost().tolist()
        )


def read_records(path: Path) -> dict[str, FlowRecords]:
    """Read a packets.csv, or the one in a folder. A flow that sent nothing is absent."""
    if path.is_dir():
        path = path / PACKETS_FILE
    flows: dict[str, FlowRecords] = {}
    try:
        most_rows = path.stat().st_size
        with path.open(newline="", encoding="utf-8", errors="replace") as stream:
            rows = csv.reader(stream)
            try:
                if tuple(next(rows, ())) != COLUMNS:
                    raise ValueError(f"the first row must be {','.join(COLUMNS)}")
                for row in rows:
                    _read_row(flows, row, most_rows)
            except (ValueError, OverflowError, csv.Error) as error:
                raise InputError(
                    f"{path}:{rows.line_num}: not a packet record ({error}); run the scenario again"
                ) from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; name a folder that `run` wrote") from None
    return flows


def _read_row(flows: dict[str, FlowRecords], row: list[str], most_rows: int) -> None:
    name, sequence, sent_s, received_s, new_bytes = row
    records = flows.get(name) or flows.setdefault(name, FlowRecords())
    number = int(sequence)
    if not 0 <= number < most_rows:
        raise ValueError(f"sequence {number} is out of range")
    short = number + 1 - len(records.sent_s)
    if short > 0:
        records.sent_s.extend([math.nan] * short)
    records.sent_s[number] = _time_s(sent_s)
    if received_s:
        records.arrive(number, _time_s(received_s), int(new_bytes))


def _time_s(text: str) -> float:
    time_s = float(text)
    if not -1 < time_s < math.inf:
        raise ValueError(f"{text} is no time")
    return time_s
