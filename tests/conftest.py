"""Fixtures that every kind of test may use."""

from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Soaks and many-trial checks run only when asked for by name: pytest tests/long
collect_ignore = ["long"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of RFCs, captures and topologies that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip(f"the reference material is not in {SHARED}")
    return SHARED
