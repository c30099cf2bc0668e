"""Recording a link with tcpdump."""

from __future__ import annotations

import re
import signal
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import IO, Any, Protocol

from testbed.errors import InputError, TestbedError
from testbed.lab.machine import require_program
from testbed.sudo import give_to_caller

_LAST_FRAMES_S = 0.05
# A short snap length lets its buffer hold many frames, and each is written as soon as it is seen.
_TCPDUMP = ["tcpdump", "-n", "-p", "-U", "--immediate-mode", "-s", "2048"]
_MOST_BUFFER_KIB, _LEAST_BUFFER_KIB, _ALL_BUFFERS_KIB = 16384, 256, 262144


class Tapped(Protocol):
    """What a capture needs of its lab."""

    def link_end(self, link: str) -> tuple[str, str]: ...
    def popen(self, node: str, argv: Sequence[object], **options: Any) -> Popen[Any]: ...


class Capture:
    """Writes a pcap to `file`, from the moment that the constructor returns."""

    def __init__(
        self, lab: Tapped, link: str, file: IO[bytes], frames: int | None = None, one_of: int = 1
    ) -> None:
        """It is `one_of` so many, whose buffers together must not fill the machine."""
        require_program("tcpdump")
        self._link = link
        router, interface = lab.link_end(link)
        argv = [*_TCPDUMP, "-i", interface, "-w", "-", *(["-c", str(frames)] if frames else [])]
        share_kib = max(_ALL_BUFFERS_KIB // one_of, _LEAST_BUFFER_KIB)
        argv += ["-B", str(min(share_kib, _MOST_BUFFER_KIB))]
        options: dict[str, Any] = {"stderr": PIPE, "text": True}
        self._tcpdump = lab.popen(router, argv, stdin=DEVNULL, stdout=PIPE, **options)
        assert self._tcpdump.stdout and self._tcpdump.stderr
        # tcpdump gives up root, may be confined to certain names, and ignores a full disk.
        with self._tcpdump.stdout as pcap:
            # In a session of its own, so that Ctrl-C does not cut it off in mid-frame.
            self._writer = Popen(
                ["cat"], stdin=pcap, stdout=file, start_new_session=True, **options
            )
        line = ""
        for line in self._tcpdump.stderr:
            if "listening on" in line:
                return
        self._finish()
        raise TestbedError(f"capture {link}: {line.strip() or 'tcpdump was killed'}")

    def wait(self) -> None:
        """Until it has its frames, its reader has gone, the disk is full, or the lab has gone."""
        self._writer.wait()

    def stop(self) -> int:
        """End the capture. Returns how many frames it missed by falling behind."""
        time.sleep(_LAST_FRAMES_S)
        self._tcpdump.send_signal(signal.SIGTERM)
        summary = self._finish()
        if self._tcpdump.returncode > 0 and "Broken pipe" not in summary:
            raise TestbedError(f"capture {self._link}: {' '.join(summary.split())}")
        missed = re.search(r"(\d+) packets? dropped by kernel", summary)
        return int(missed[1]) if missed else 0

    def _finish(self) -> str:
        """Wait for both processes, and return what tcpdump said."""
        assert self._tcpdump.stderr
        with self._tcpdump:
            summary = str(self._tcpdump.stderr.read())
        _, complaint = self._writer.communicate()
        if self._writer.returncode > 0:
            cause = complaint.rpartition(":")[2].strip()
            raise TestbedError(f"capture {self._link}: the pcap is cut short: {cause}")
        return summary


def open_pcap(lab: Tapped, link: str, path: Path) -> IO[bytes]:
    """A new file for the capture of `link`, which under sudo belongs to the calling user."""
    lab.link_end(link)  # a wrong name must not cost the user a file
    is_new = not path.exists()
    try:
        file = path.open("wb")
    except OSError as error:
        raise InputError(f"{path}: cannot write ({error.strerror}); choose another file") from None
    if is_new:
        give_to_caller(path)
    return file


@contextmanager
def recording(lab: Tapped, link: str, path: Path, one_of: int = 1) -> Iterator[None]:
    with open_pcap(lab, link, path) as file:
        capture = Capture(lab, link, file, one_of=one_of)
    try:
        yield
    finally:
        if missed := capture.stop():
            warnings.warn(f"{path} lacks {missed} frames, as tcpdump fell behind", stacklevel=3)
