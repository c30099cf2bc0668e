"""From places to propagation delay."""

from __future__ import annotations

import math

EARTH_RADIUS_KM = 6371.0
FIBRE_S_PER_KM = 5e-6
"""Light in glass, at about two thirds of its speed in a vacuum."""


def great_circle_km(a: tuple[float, float], b: tuple[float, float]) -> float:
    """The haversine distance between two (longitude, latitude) points, in degrees."""
    lon_a, lat_a, lon_b, lat_b = map(math.radians, (*a, *b))
    haversine = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_KM * math.asin(math.sqrt(min(1.0, max(0.0, haversine))))


def fibre_delay_s(length_km: float) -> float:
    """To the microsecond, and never 0, so that every hop of a least-delay path counts."""
    return max(round(length_km * FIBRE_S_PER_KM, 6), 1e-6)
