"""Where results go: a folder of their own, whole files or none, owned by whoever asked."""

from __future__ import annotations

import errno
import itertools
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.experiment.records import PACKETS_FILE, write_records
from testbed.experiment.result import RESULT_FILE, Result

DEFAULT_PARENT = Path("results")


def claim_folder(out: str | Path | None, name: str, overwrite: bool = False) -> Path:
    """Make the folder for new results: `out`, or a fresh one under results/ named after `name`.

    Call it before the work, so that a bad folder costs nothing.
    """
    folder = DEFAULT_PARENT if out is None else Path(out)
    try:
        make_folder(folder)
        if not os.access(folder, os.W_OK | os.X_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if out is None:
            return _fresh_folder(name)
        if not overwrite and _holds_results(folder):
            raise InputError(
                f"{folder}: holds earlier results; choose another --out, or add --overwrite"
            )
    except OSError as error:
        raise InputError(
            f"{folder}: cannot save results here ({error.strerror}); choose another --out"
        ) from None
    return folder


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, for the calling user."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        give_to_caller(path)


def give_to_caller(path: Path) -> None:
    """Under sudo, hand a file that we made to the user who called sudo."""
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if user.isdigit() and group.isdigit():
        # Shared folders of virtual machines have no owners to change.
        with suppress(OSError):
            os.chown(path, int(user), int(group), follow_symlinks=False)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if all goes well."""
    partial = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield partial
        give_to_caller(partial)
        partial.replace(path)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_failure(path: Path, error: OSError) -> TestbedError:
    """The error to show when `path` could not be written."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    cure = "free some space or choose another --out" if full else "choose another --out"
    return TestbedError(f"{path}: cannot write ({error.strerror}); {cure}")


def save(result: Result, folder: Path) -> None:
    """Write result.json and packets.csv."""
    records = result.records
    # An overwritten run's packets must not end up beside the new figures.
    with suppress(OSError):
        (folder / PACKETS_FILE).unlink()
    # The figures first: they are small, and may fit on a disk where the packets do not.
    with atomic(folder / RESULT_FILE) as path:
        path.write_text(result.model_dump_json(indent=2) + "\n", encoding="utf-8")
    with atomic(folder / PACKETS_FILE) as path, path.open("w", encoding="utf-8") as stream:
        write_records(stream, records)
    result.attach(records, folder)


def _holds_results(folder: Path) -> bool:
    patterns = (RESULT_FILE, f"*/{RESULT_FILE}", PACKETS_FILE, "pcap/*.pcap")
    return any(any(folder.glob(pattern)) for pattern in patterns)


def _fresh_folder(name: str) -> Path:
    safe_name = "".join(c if c.isalnum() or c in "-_" else "_" for c in name)
    stem = f"{safe_name}-{time.strftime('%Y%m%d-%H%M%S')}"
    for attempt in itertools.count(1):
        folder = DEFAULT_PARENT / (stem if attempt == 1 else f"{stem}-{attempt}")
        with suppress(FileExistsError):
            folder.mkdir()
            break
    give_to_caller(folder)
    return folder
