"""Recording a link with tcpdump."""

from __future__ import annotations

import re
import signal
import subprocess
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING

from testbed.errors import TestbedError
from testbed.lab.machine import require_program

if TYPE_CHECKING:
    from testbed.lab.client import Lab

_LAST_FRAMES_S = 0.05
# A short snap length lets its buffer hold many frames, and each is written as soon as it is seen.
_TCPDUMP = ["tcpdump", "-n", "-p", "-U", "--immediate-mode", "-s", "2048", "-B", "16384"]


class Capture:
    """Writes a pcap to `file`, from the moment that the constructor returns."""

    def __init__(self, lab: Lab, link: str, file: IO[bytes], frames: int | None = None) -> None:
        require_program("tcpdump")
        self._link = link
        router, interface = lab.link_end(link)
        # We open the file, since tcpdump gives up root and may be confined to certain names.
        argv = [*_TCPDUMP, "-i", interface, "-w", "-", *(["-c", str(frames)] if frames else [])]
        self._process = lab.popen(
            router, argv, stdin=subprocess.DEVNULL, stdout=file, stderr=subprocess.PIPE, text=True
        )
        assert self._process.stderr is not None
        line = ""
        for line in self._process.stderr:
            if "listening on" in line:
                return
        self._process.communicate()
        raise TestbedError(f"capture {link}: {line.strip() or 'tcpdump was killed'}")

    def wait(self) -> None:
        """Until it has its frames, its reader has gone, or the lab has."""
        self._process.wait()

    def stop(self) -> int:
        """End the capture. Returns how many frames it missed by falling behind."""
        time.sleep(_LAST_FRAMES_S)
        self._process.send_signal(signal.SIGTERM)
        _, summary = self._process.communicate()
        if self._process.returncode > 0 and "Broken pipe" not in summary:
            raise TestbedError(f"capture {self._link}: {' '.join(summary.split())}")
        missed = re.search(r"(\d+) packets? dropped by kernel", summary)
        return int(missed[1]) if missed else 0


@contextmanager
def recording(lab: Lab, link: str, path: Path) -> Iterator[None]:
    lab.link_end(link)  # a wrong name must not cost the user a file
    with path.open("wb") as file:
        capture = Capture(lab, link, file)
    try:
        yield
    finally:
        if missed := capture.stop():
            warnings.warn(f"{path} lacks {missed} frames, as tcpdump fell behind", stacklevel=3)
