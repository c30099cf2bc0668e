"""Fixtures for tests in real namespaces. `mpls_lab`, which builds a lab, is the product's own.

Where no lab can be built these tests are skipped, or fail if MPLS_TESTBED_REQUIRE_LIVE is set.
"""

import os
from contextlib import ExitStack, closing

import pytest

from testbed import Lab, TestbedError
from testbed.lab.machine import require_lab
from tests.live.command import Command
from tests.live.traffic import Stream


@pytest.fixture(scope="module", autouse=True)
def live_machine():
    try:
        require_lab()
    except TestbedError as error:
        (pytest.fail if os.environ.get("MPLS_TESTBED_REQUIRE_LIVE") else pytest.skip)(str(error))


@pytest.fixture
def cli():
    """`cli("up", "line")` runs a verb on a lab of its own, which is removed afterwards."""
    command = Command()
    yield command
    Lab(None, name=command.name).down()


@pytest.fixture
def stream():
    """`stream(lab, "h1", "h2", port=0)` opens a Stream, which is closed afterwards."""
    with ExitStack() as stack:
        yield lambda *ends, **more: stack.enter_context(closing(Stream(*ends, **more)))


@pytest.fixture(scope="module")
def bare_link():
    """A lab whose link a-b, on the relay, carries only what a test sends."""
    scenario = {
        "link_backend": "relay",
        "routers": {"a": {"agent": False}, "b": {"agent": False}},
        "links": {"a-b": None},
    }
    with Lab(scenario, name=f"link{os.getpid()}") as lab:
        yield lab


@pytest.fixture
def long_s():
    """A time in which this machine surely carries out a few commands."""
    return 0.8
