"""The software and machine behind a result."""

from __future__ import annotations

import os
import platform
from importlib import metadata

_DISTRIBUTIONS = ("mpls-testbed", "mininet", "scapy", "pyroute2", "numpy")


def describe_environment() -> dict[str, object]:
    """Versions and kernel. Nothing that differs between two runs on one machine."""
    versions = {"python": platform.python_version()}
    for name in _DISTRIBUTIONS:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return {
        "versions": versions,
        "system": platform.system(),
        "kernel": platform.release(),
        "machine": platform.machine(),
        "cpus": os.cpu_count(),
    }
