"""A shell in a node, on a terminal that is always being read.

Mininet reads one only while a command runs, so a server in the background stops once it is full.
"""

from __future__ import annotations

import codecs
import os
import pty
import re
import secrets
import select
import termios
from subprocess import Popen
from tempfile import TemporaryFile
from threading import Condition, Thread

from testbed.lab.client import Lab

_KEPT_CHARACTERS = 1 << 16
"""Of what is printed between commands. The end of it is shown with the next one."""
_LOOK_MS = 100


class Shell:
    """It starts with the first command, and again after `exit`."""

    def __init__(self, lab: Lab, node: str) -> None:
        self.last_pid: int | None = None
        """Of the last command that was put in the background."""
        self._lab = lab
        self._node = node
        self._terminal, self._their_end = pty.openpty()
        self._command = TemporaryFile(buffering=0)  # noqa: SIM115
        """Not typed, as a terminal cuts long lines and acts on control characters."""
        self._mark = f"@{secrets.token_hex(8)},"
        self._number = 0
        """Of the last command. A stray key or a late Ctrl-C prints the mark of an earlier one."""
        self._is_interrupted = False
        self._changed = Condition()
        self._text = ""
        self._is_running = self._is_busy = False
        self._process = self._start()
        Thread(target=self._keep_reading, daemon=True).start()

    @property
    def is_busy(self) -> bool:
        """Whether a command has yet to end, or its output to be taken."""
        return self._is_busy

    def begin(self, command: str, has_keyboard: bool = True) -> None:
        with self._changed:
            if self._process.poll() is not None:
                self._process = self._start()
            self._changed.wait_for(lambda: not self._is_running)
            self._is_running = self._is_busy = True
            self._number, self._is_interrupted = self._number + 1, False
        self._command.truncate(0)
        os.pwrite(self._command.fileno(), os.fsencode(command), 0)
        # Under `eval`, an open quote is an error and not a wait for more.
        run = f'eval "$(</proc/self/fd/{self._command.fileno()})"'
        self._order(f"{run}{'' if has_keyboard else ' </dev/null'}")

    def interrupt(self) -> None:
        self._is_interrupted = True  # perhaps before the shell has read the command's number
        self.type("\x03")

    def type(self, keys: str | bytes) -> None:
        os.write(self._terminal, os.fsencode(keys))

    def take(self, timeout_s: float | None = None) -> str:
        """What has been printed, as soon as there is any or the command has ended."""
        with self._changed:
            self._changed.wait_for(
                lambda: self._text or (self._is_busy and not self._is_running), timeout_s
            )
            text, self._text, self._is_busy = self._text, "", self._is_running
            self._changed.notify_all()
        return text

    def _start(self) -> Popen[bytes]:
        end, self._is_running, self._is_interrupted = self._their_end, True, False
        # Not in the environment, or a shell that the user starts in this one would print it too.
        mark = f"PS1=; echo {self._mark}$_number,$!"
        self._order(f"unset HISTFILE; PROMPT_COMMAND='{mark}'")
        argv = ["PS1=", "bash", "--norc", "--noediting", "+H", "-is", f"mininet:{self._node}"]
        ends = {"stdin": end, "stdout": end, "stderr": end}
        return self._lab.popen(
            self._node, argv, start_new_session=True, pass_fds=[self._command.fileno()], **ends
        )

    def _order(self, line: str) -> None:
        """Type it unseen, and in place of any keys that the last command did not read."""
        settings = termios.tcgetattr(self._their_end)
        settings[3] &= ~termios.ECHO
        termios.tcsetattr(self._their_end, termios.TCSAFLUSH, settings)
        self.type(f"_number={self._number}; {line}\n")

    def _keep_reading(self) -> None:
        decoder, unread = codecs.getincrementaldecoder("utf-8")("replace"), ""
        poller = select.poll()
        poller.register(self._terminal, select.POLLIN)
        while True:
            process = self._process
            has_ended = process.poll() is not None
            if has_read := bool(poller.poll(0 if has_ended and self._is_running else _LOOK_MS)):
                unread += decoder.decode(os.read(self._terminal, 4096))
            with self._changed:
                unread = self._sort(unread, has_read)
                if has_ended and process is self._process:
                    self._is_running = False
                if not self._is_busy:
                    self._text = self._text[-_KEPT_CHARACTERS:]
                self._changed.notify_all()
                # A command's own output waits for its reader.
                self._changed.wait_for(lambda: len(self._text) <= _KEPT_CHARACTERS)

    def _sort(self, unread: str, may_go_on: bool) -> str:
        """Take the mark that ends a command out of the output. Returns what may begin one."""
        pattern = re.compile(rf"{self._mark}(\d*),(\d*)\r?\n")
        _, sign, last = pattern.split(unread)[-1].rpartition(self._mark[0])
        is_begun = self._mark.startswith((sign + last)[: len(self._mark)])
        held = sign + last if sign and is_begun and may_go_on else ""
        text = pattern.sub(self._note_mark, unread)
        self._text += text[: len(text) - len(held)]
        return held

    def _note_mark(self, mark: re.Match[str]) -> str:
        if self._is_interrupted or mark[1] == str(self._number):
            self._is_running = False
        self.last_pid = int(mark[2]) if mark[2] else None
        return ""
