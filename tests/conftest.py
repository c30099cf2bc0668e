"""Fixtures that every kind of test may use."""

import signal
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared"

# Soaks and many-trial checks run only when asked for by name: pytest tests/long
# tests/vm needs the stock kernel of `scripts/test --vm`.
collect_ignore = ["long", "vm"]

# A shell's background job ignores Ctrl-C, and so would each command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of RFCs, captures and topologies that lies beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip(f"the reference material is not in {SHARED}")
    return SHARED
