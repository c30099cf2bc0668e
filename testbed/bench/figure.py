"""One line of `bench`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Figure:
    """A measurement, and the bounds that it should keep, if any."""

    name: str
    value: float
    unit: str
    least: float | None = None
    most: float | None = None

    def row(self) -> dict[str, Any]:
        target, met = "", None
        if self.least is not None:
            target, met = f">= {self.least:g}", self.value >= self.least
        elif self.most is not None:
            target, met = f"<= {self.most:g}", self.value <= self.most
        value = float(f"{self.value:.3g}")
        return {
            "figure": self.name,
            "value": value,
            "unit": self.unit,
            "target": target,
            "met": met,
        }
