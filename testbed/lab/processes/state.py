"""A lab's folder, which only its user can enter: under /run for root, and /tmp for others.

Its lock is held by the supervisor for as long as that lives. Its token is written before any
process starts, so that `remove` can clear up after a crash at any moment.
"""

from __future__ import annotations

import fcntl
import os
import re
import secrets
import shutil
import socket
import time
from contextlib import suppress
from pathlib import Path

from testbed.errors import InputError, TestbedError
from testbed.lab.processes.children import PATIENCE_S, kill_all

PLACE_VARIABLE = "MPLS_TESTBED_STATE"
_LONGEST_SOCKET_PATH = 107


def root_of(user: int) -> Path:
    """Not $XDG_RUNTIME_DIR, which differs between logins and goes while a lab may still run."""
    if user == 0:
        return Path("/run/mpls-testbed")
    return Path(os.environ.get(PLACE_VARIABLE) or "/tmp", f"mpls-testbed-{user}").absolute()


class Folder:
    """The files of the lab of one name."""

    def __init__(self, name: str) -> None:
        if not re.fullmatch(r"\w[\w.-]{0,63}", name, re.ASCII):
            raise InputError(f"--lab {name!a}: use up to 64 letters, digits, _, . and -")
        self.name = name
        self._root = root_of(os.geteuid())
        self._require_own_root()
        self.path = self._root / name
        if len(bytes(self.path / "agent9999.sock")) > _LONGEST_SOCKET_PATH:
            raise InputError(f"{self.path}: is too long for sockets; shorten {PLACE_VARIABLE}")
        self.scenario = self.path / "scenario.json"
        self.log = self.path / "log"
        self.control = self.path / "control.sock"
        self._token = self.path / "token"
        self._namespaces = self.path / "namespaces"

    def verb(self, words: str) -> str:
        """A command for this lab, as a message should suggest it."""
        verb, _, rest = words.partition(" ")
        option = "" if self.name == "default" else f"--lab {self.name}"
        return " ".join(filter(None, (verb, option, rest)))

    def token(self) -> str:
        return _read(self._token)

    def last_words(self) -> str:
        """The end of the log, for a process that died without saying why."""
        lines = _read(self.log).strip().splitlines()
        return lines[-1] if lines else "it was killed"

    def cannot_write(self, error: OSError) -> TestbedError:
        return TestbedError(
            f"{self.path}: cannot keep the lab's state: {error.strerror or error}; "
            f"{self._root.parent} must be writable and have a little space"
        )

    def write(self, name: str, text: str) -> Path:
        """Put a file in the folder."""
        try:
            (self.path / name).write_text(text)
        except OSError as error:
            raise self.cannot_write(error) from None
        return self.path / name

    def note_namespaces(self, ids: list[int]) -> None:
        self.write(self._namespaces.name, " ".join(map(str, ids)))

    def claim(self) -> tuple[int, str]:
        """Take the name, clearing any wreck. Returns the lock's descriptor and a new token."""
        self._root.parent.stat()  # were that missing, the loop would never end
        while True:
            # Another lab's `down` may remove the root at any moment.
            with suppress(FileNotFoundError):
                self._root.mkdir(0o700, exist_ok=True)
                self.path.mkdir(0o700, exist_ok=True)
                self._require_own_root()  # which can no longer go, now that it is not empty
                lock = self._lock()
                break
        if lock is None:
            raise TestbedError(
                f"lab {self.name} is already up; remove it with `{self.verb('down')}`, "
                "or give this one another name with --lab"
            )
        try:
            self.kill_processes(self.token())
            for file in self.path.iterdir():
                file.unlink()
            token = secrets.token_hex(16)
            self._token.write_text(token)
        except BaseException:
            if not self.token():
                self.delete()
            os.close(lock)
            raise
        return lock, token

    def kill_processes(self, token: str) -> None:
        if token:
            kill_all(token, set(map(int, _read(self._namespaces).split())))

    def remove(self, only_token: str | None = None) -> None:
        """Kill the lab and delete its folder, unless by now that belongs to another token."""
        give_up = time.monotonic() + PATIENCE_S
        while time.monotonic() < give_up:
            try:
                lock = self._lock()
            except FileNotFoundError:
                self.kill_processes(only_token or "")  # the supervisor may still be on its way out
                self._remove_root()
                return
            try:
                token = self.token()
                if only_token and token and token != only_token:
                    return
                self.kill_processes(token)
                if lock is not None:
                    self.delete()
                    return
            finally:
                if lock is not None:
                    os.close(lock)
            time.sleep(0.02)
        raise TestbedError(f"{self.path}: a process that is not the lab's keeps it locked")

    def delete(self) -> None:
        """Only for the holder of the lock, once no other process of the lab is left."""
        shutil.rmtree(self.path)
        self._remove_root()

    def elsewhere(self) -> str:
        """What to add on finding no lab, if the user may have built it with or without sudo."""
        caller = os.environ.get("SUDO_UID", "")
        if os.geteuid() != 0 and os.path.exists(root_of(0)):
            return " (a lab that was built with sudo needs sudo)"
        if os.geteuid() == 0 and caller.isdigit() and int(caller):
            found = os.path.exists(root_of(int(caller)) / self.name)
            return " (you have one that was built without sudo, so leave sudo out)" * found
        return ""

    def _require_own_root(self) -> None:
        """Anybody can make a folder in /tmp, and could then pose as our lab."""
        with suppress(FileNotFoundError):
            found = self._root.lstat()
            if os.geteuid() != 0 and (found.st_uid != os.geteuid() or found.st_mode & 0o022):
                raise TestbedError(
                    f"{self._root}: is not yours alone; remove it, or set {PLACE_VARIABLE} to "
                    "another folder for the labs' state"
                )

    def _remove_root(self) -> None:
        with suppress(OSError):  # other labs are using it
            self._root.rmdir()

    def _lock(self) -> int | None:
        """The lock's descriptor, or None if it is taken. Raises FileNotFoundError."""
        fd = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not os.path.samestat(os.fstat(fd), self.path.stat()):
                raise FileNotFoundError  # its last holder deleted the folder that we opened
        except OSError as error:
            os.close(fd)
            if isinstance(error, BlockingIOError):
                return None
            raise
        return fd


def listen(path: Path) -> socket.socket:
    """A control socket at `path`, in place of any that a dead process left."""
    path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    try:
        listener.bind(str(path))
        path.chmod(0o600)
        listener.listen(128)
    except OSError:
        listener.close()
        raise
    return listener


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except FileNotFoundError:
        return ""
