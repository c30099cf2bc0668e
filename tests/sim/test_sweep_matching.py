"""A sweep refuses a scheduler or worker of another version. Each is a process on loopback."""

import json
import shutil
import socket
import struct
import subprocess
import threading
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

import testbed
from testbed.sweep import cluster
from tests.sim.dask_processes import scheduler, started, wait_until, worker

pytestmark = pytest.mark.slow

PACKAGES = ("agents", "testbed", "topologies")
WORKER = r"^worker tcp://127\.0\.0\.1:\d+: "
NOT_INSTALLED = f"import sys; sys.modules.update(dict.fromkeys({PACKAGES}))"
OLD_DASK = """
from distributed import versions
real = versions.get_package_info
versions.get_package_info = lambda names: real(names) | {"distributed": "2022.12.1"}
"""
# A real one dies of the first run that it is sent, within milliseconds of joining.
DIES_AT_ONCE = """
import distributed, os
distributed.Worker.handle_scheduler = lambda *_: os._exit(1)
"""


@pytest.fixture(scope="module")
def observer(tmp_path_factory):
    """A client of a scheduler that matches."""
    from distributed import Client

    with (
        scheduler(tmp_path_factory.mktemp("scheduler")) as address,
        Client(address, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def address(observer):
    wait_until(lambda: not observer.nthreads())
    return observer.scheduler.address


@pytest.fixture
def copy(tmp_path):
    """The source in another folder. A process that starts there runs it."""
    for package in PACKAGES:
        original = Path(testbed.__file__).parents[1] / package
        shutil.copytree(original, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def one_run(address, saved, when_waiting=lambda: None):
    scenario = json.dumps(testbed.load_scenario("line", ["duration=100ms"]).resolved())
    cluster.run_all(
        {"a": scenario}, "sim", address, None, saved.__setitem__, lambda _: when_waiting()
    )


def assert_refused(address, complaint, when_waiting=lambda: None):
    saved = {}
    with pytest.raises(testbed.TestbedError, match=complaint):
        one_run(address, saved, when_waiting)
    assert saved == {}


def assert_refused_on_joining(address, folder, complaint, **options):
    """The worker starts only when the sweep has begun and says that it has none."""
    with ExitStack() as stack:
        late = worker(address, folder, **options)
        assert_refused(address, WORKER + complaint, lambda: stack.enter_context(late))


def test_a_scheduler_with_another_dask_gets_one_line(tmp_path):
    from distributed import __version__

    with scheduler(tmp_path, prelude=OLD_DASK) as address:
        argv = ("sweep", "line", "--engine=sim", "--out", tmp_path / "out", "--scheduler", address)
        with started("testbed", *argv, stderr=subprocess.PIPE) as child:
            _, *complaint = child.communicate()[1].splitlines()
    assert child.returncode == 1
    assert complaint == [
        f"scheduler {address}: has distributed 2022.12.1, but this sweep has distributed "
        f"{__version__}; install the same there and restart it; the same --out resumes"
    ]


def test_a_scheduler_whose_messages_cannot_be_decoded_is_refused(caplog):
    def greet():
        with server.accept()[0] as connection, suppress(ConnectionError):
            # The size of the rest, the number of frames, the size of each, and a byte that
            # MessagePack never uses.
            connection.sendall(struct.pack("<3Q", 17, 1, 1) + b"\xc1")
            while connection.recv(4096):
                pass

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=greet, daemon=True).start()
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        assert_refused(address, f"^scheduler {address}: does not speak the protocol")
    assert caplog.text == ""


def test_a_scheduler_without_mpls_testbed_is_refused(tmp_path):
    with scheduler(tmp_path, prelude=NOT_INSTALLED) as address:
        assert_refused(address, f"^scheduler {address}: has no mpls-testbed; install")


def test_a_worker_without_mpls_testbed_is_refused(address, tmp_path):
    assert_refused_on_joining(address, tmp_path, "has no mpls-testbed", prelude=NOT_INSTALLED)


def test_a_worker_from_before_these_checks_is_refused(address, copy):
    for name in ("matching.py", "source.py", "worker_log.py"):
        (copy / "testbed/sweep" / name).unlink()
    complaint = "has another mpls-testbed, which differs in testbed/sweep/matching.py and 2 more"
    assert_refused_on_joining(address, copy, complaint, cwd=copy)


def test_a_worker_with_another_dask_is_named_though_it_dies_at_once(address, observer, tmp_path):
    complaint = "has distributed 2022.12.1, but"
    assert_refused_on_joining(address, tmp_path, complaint, prelude=OLD_DASK + DIES_AT_ONCE)

    def leftovers(dask_scheduler):
        names = (*dask_scheduler.plugins, *dask_scheduler.handlers)
        return [name for name in names if "mpls" in name]

    wait_until(lambda: observer.run_on_scheduler(leftovers) == [])


def test_a_copy_with_other_line_ends_serves_until_it_changes(address, copy):
    for path in copy.rglob("*.py"):
        path.write_bytes(path.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    edited = copy / "agents/clock.py"
    original, saved = edited.read_bytes(), {}
    with worker(address, copy, cwd=copy):
        one_run(address, saved)
        assert saved["a"].result.flows["voice"].sent == 100

        edited.write_bytes(original + b"# later\r\n")
        assert_refused(address, WORKER + "has another .* differs in agents/clock.py; install")
        edited.write_bytes(original)
        assert_refused(address, WORKER + "its mpls-testbed has changed since it started")
