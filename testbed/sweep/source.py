"""Which source of mpls-testbed a process runs. The version number does not tell commits apart.

A sweep sends this file as text to its scheduler, and with every run, since the other end may have
any mpls-testbed or none. So it needs nothing of ours until it has found the right source there.
"""

import hashlib
import os
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import TypedDict

PACKAGES = ("agents", "testbed", "topologies")
ENVIRONMENT_KEY = "source"
"""Where the `environment` of a sweep's result has the digest of the source that made it."""
_CODE = (".py", ".c")  # scenarios travel whole, and templates shape no figure
_START_ERROR_S = 1  # Linux counts a process's start from a boot time in whole seconds


class Reply(TypedDict, total=False):
    """What a scheduler or worker found wrong with itself, or else a run's Outcome as JSON."""

    worker: str
    other_files: dict[str, str]
    stale: bool
    import_error: str
    outcome: str


def read_files() -> dict[str, str]:
    """A digest of each file of code, by a name that is the same in a checkout and a wheel."""
    files = {}
    for name, path in _paths():
        try:
            text = path.read_bytes().replace(b"\r\n", b"\n")
        except FileNotFoundError:  # an update is under way
            continue
        files[name] = hashlib.sha256(text).hexdigest()
    return files


def _paths() -> Iterator[tuple[str, Path]]:
    for package in PACKAGES:
        spec = find_spec(package)
        if spec is None or spec.origin is None:
            continue
        root = Path(spec.origin).parent
        for folder, folders, names in os.walk(root):
            # Editors leave hidden files and folders with the suffix of what they edit.
            folders[:] = [name for name in folders if not name.startswith((".", "__pycache__"))]
            place = Path(package, Path(folder).relative_to(root)).as_posix()
            for name in names:
                if name.endswith(_CODE) and not name.startswith("."):
                    yield f"{place}/{name}", Path(folder, name)


def digest_of(files: dict[str, str]) -> str:
    return hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:12]


def minor_version(python: str) -> str:
    """3.11 of 3.11.2."""
    return ".".join(python.split(".")[:2])


def check(wanted: str) -> Reply:
    """Nothing, if this process runs the source whose digest is `wanted`."""
    files = read_files()
    found = digest_of(files)
    # Python keeps a module as it was first imported, so a process that has lived through two
    # versions may run a blend of them. `sys` remembers, as this text is run afresh each time.
    if "mpls_testbed_sources" not in vars(sys):
        vars(sys)["mpls_testbed_sources"] = {"unknown"} if _imported_and_changed() else set()
    seen: set[str] = vars(sys)["mpls_testbed_sources"]
    seen.add(found)
    if found != wanted:
        return {"other_files": files}
    return {"stale": True} if len(seen) > 1 else {}


def _imported_and_changed() -> bool:
    """Of what a process imported before any sweep looked at it, only the files' times can tell."""
    if not any(package in sys.modules for package in PACKAGES):
        return False
    import psutil  # type: ignore[import-untyped, unused-ignore]  # Dask depends on it

    started_s = psutil.Process().create_time() + _START_ERROR_S
    # Not the time of modification, which rsync and tar set back.
    return any(path.stat().st_ctime > started_s for _, path in _paths() if path.exists())


def run_checked(wanted: str, scenario_json: str, engine: str) -> Reply:
    """Make a run, if this worker has the wanted source both before and after it."""
    from distributed import get_worker

    reply = check(wanted)
    if not reply:
        try:
            from testbed.sweep.job import run_job
        except ImportError as error:
            reply = {"import_error": str(error)}
        else:
            outcome = run_job(scenario_json, engine)
            reply = check(wanted) or {"outcome": outcome}
    reply["worker"] = get_worker().address
    return reply
