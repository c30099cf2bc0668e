"""Schedulers and workers in processes of their own, on loopback."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager

_LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


@contextmanager
def started(module, *arguments, prelude="", **options):
    """`python -m MODULE`, after the statements of `prelude`. It is killed on leaving."""
    then = f"import runpy; runpy.run_module({module!r}, run_name='__main__')"
    argv = ("-c", f"{prelude}\n{then}") if prelude else ("-m", module)
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "text": True} | options
    with subprocess.Popen([sys.executable, *argv, *map(str, arguments)], **options) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@contextmanager
def scheduler(folder, **options):
    """Yields its address."""
    contact = folder / "scheduler.json"
    listen = ("--port", 0, "--scheduler-file", contact)
    with started("dask", "scheduler", *_LOOPBACK, *listen, **options):
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        yield json.loads(contact.read_text())["address"]


def worker(address, folder, *arguments, **options):
    alone = ("--no-nanny", "--nthreads", 1, "--local-directory", folder)
    return started("dask", "worker", address, *_LOOPBACK, *alone, *arguments, **options)
