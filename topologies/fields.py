"""The kinds of value that a scenario's keys take, each with how it is read and written."""

from __future__ import annotations

from typing import Annotated, Any

from topologies import units, values
from topologies.values import (
    between,
    reads,
    writes,
)

YEAR_S = 365 * 86400.0
TIME = writes(units.format_seconds)
RATE = writes(units.format_rate)
SHARE = writes(units.format_fraction)

Name = Annotated[str, reads(values.name)]
Names = Annotated[tuple[str, ...], reads(values.route)]
Flag = Annotated[bool, reads(values.flag)]
Delay = Annotated[float, reads(values.time(0, 60, "ms")), TIME]
Moment = Annotated[float, reads(values.time(0, YEAR_S)), TIME]
Period = Annotated[float, reads(values.time(1e-3, YEAR_S)), TIME]
Brief = Annotated[float, reads(values.time(0, YEAR_S, "ms")), TIME]
Rate = Annotated[float, reads(values.rate(1)), RATE]
Window = Annotated[int, reads(between(units.packets, 1, 1_000_000))]
Size = Annotated[int, reads(between(units.size_bytes, 1, 10**12)), writes(units.format_size)]
Fraction = Annotated[float, reads(between(units.fraction, 1e-6, 1.0, units.format_fraction)), SHARE]
Dscp = Annotated[int, reads(values.dscp)]
Scheme = Annotated[str, reads(values.scheme)]
Settings = Annotated[dict[str, Any], reads(values.mapping)]
