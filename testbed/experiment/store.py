"""Where results go: a folder of their own, whole files or none, owned by whoever asked."""

from __future__ import annotations

import errno
import itertools
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.experiment.records import PACKETS_FILE, write_records
from testbed.experiment.result import RESULT_FILE, Result
from testbed.sudo import give_to_caller

DEFAULT_PARENT = Path("results")
COMPARISON_FILE = "comparison.json"
SWEEP_FILE = "sweep.json"
SWEEP_ROWS_FILE = "sweep.csv"
SWEEP_SUMMARY_FILE = "summary.csv"
SURVEY_FILE = "survey.json"
SURVEY_ROWS_FILE = "survey.csv"
SURVEY_FAILURES_FILE = "failures.csv"
WORST_FOLDER = "worst"
REPRODUCTION_FILE = "reproduction.json"
REPORT_FILE = "report.html"
PLOTS_FOLDER = "plots"
PCAP_FOLDER = "pcap"
FAR_PCAP_FOLDER = "pcap-far"
RECORDING_FILE = "recording.json.gz"
REPLAY_FILE = "replay.html"

WORST_CASES = f"{WORST_FOLDER}/[0-9]*-*.yaml"
_FIGURES = (
    *(SURVEY_FILE, SURVEY_ROWS_FILE, SURVEY_FAILURES_FILE, WORST_CASES),
    *(RESULT_FILE, PACKETS_FILE, COMPARISON_FILE, SWEEP_FILE, SWEEP_ROWS_FILE, SWEEP_SUMMARY_FILE),
    *(RECORDING_FILE, REPLAY_FILE),
    *(REPRODUCTION_FILE, REPORT_FILE, f"{PLOTS_FOLDER}/*.png", f"{PLOTS_FOLDER}/*.pdf"),
)
_ALL_RESULTS = (*_FIGURES, f"{PCAP_FOLDER}/*.pcap", f"[0-9]*/{RESULT_FILE}")


class NotSaved(TestbedError):
    """A run was measured but could not be written. `result` is all that remains of it."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


@contextmanager
def claimed(out: str | Path | None, name: str, overwrite: bool = False) -> Iterator[Path]:
    """Hold the folder for new results: `out`, or a fresh one under results/ named after `name`.

    Enter it before the work, so that a bad folder costs nothing. A new folder that stays empty
    is removed again.
    """
    folder = DEFAULT_PARENT if out is None else Path(out)
    with ExitStack() as stack:
        try:
            made = make_folder(folder)
            if not os.access(folder, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            if out is None:
                folder = _fresh_folder(name)
                made.insert(0, folder)
            _lock(folder, stack)
            stack.callback(_remove_if_empty, made)
            if not overwrite and any(any(folder.glob(pattern)) for pattern in _ALL_RESULTS):
                raise InputError(
                    f"{folder}: holds earlier results; choose another --out, or add --overwrite"
                )
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(
                f"{folder}: cannot save results here ({cause}); choose another --out"
            ) from None
        yield folder


def make_folder(folder: Path) -> list[Path]:
    """Make a folder and its parents, for the calling user. Returns the new ones, deepest first."""
    missing = [path for path in (folder, *folder.parents) if not path.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for path in missing:
        give_to_caller(path)
    return missing


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if all goes well."""
    partial = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        yield partial
        # Some file systems own up to being full only now.
        with partial.open("ab") as stream:
            os.fsync(stream.fileno())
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


def discard_figures(folder: Path) -> None:
    """Remove what is being overwritten and all drawn from it, lest it be taken for the new."""
    for path in [path for pattern in _FIGURES for path in folder.glob(pattern)]:
        try:
            path.unlink()
        except OSError as error:
            raise write_failure(path, error) from None


def save(result: Result, folder: Path) -> None:
    """Write result.json and packets.csv, in place of any earlier results."""
    records = result.records
    try:
        discard_figures(folder)
        # The figures first: they are small, and may fit on a disk where the packets do not.
        with atomic(folder / RESULT_FILE) as path:
            path.write_text(result.model_dump_json(indent=2) + "\n", encoding="utf-8")
        with atomic(folder / PACKETS_FILE) as path, path.open("w", encoding="utf-8") as stream:
            write_records(stream, records)
    except TestbedError as error:
        raise NotSaved(str(error), result) from None
    result.attach(records, folder)


def _lock(folder: Path, stack: ExitStack) -> None:
    """Two commands that began together would each find the folder empty."""
    if sys.platform == "win32":
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    stack.callback(os.close, descriptor)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"{folder}: another command is saving its results here; choose another --out"
        ) from None
    except OSError:  # some network file systems have no locks
        return


def _remove_if_empty(folders: list[Path]) -> None:
    with suppress(OSError):
        for folder in folders:
            folder.rmdir()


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
