"""Starting a lab's supervisor, and ending a lab whatever state it is in."""

from __future__ import annotations

import json
import os
import socket
import subprocess
from contextlib import ExitStack, suppress
from tempfile import NamedTemporaryFile
from typing import IO, Any

from agents.linux.channel import Channel
from testbed.errors import InputError, TestbedError
from testbed.lab.machine import require_lab
from testbed.lab.processes.children import PATIENCE_S, powers, start_module
from testbed.lab.processes.control import Unreachable, answer, ask
from testbed.lab.processes.state import Folder, listen

_POLITE_S = 5.0


class Ownership:
    """A lab that this process built. It goes when this process does, unless it is detached."""

    def __init__(self, folder: Folder, scenario: dict[str, Any], may_share: bool) -> None:
        require_lab(len(scenario["routers"]) + len(scenario.get("hosts", ())))
        self._folder = folder
        self._process: subprocess.Popen[bytes] | None = None
        ours, theirs = socket.socketpair()
        self._channel = Channel(ours)
        self._token = ""
        self._log: IO[bytes] | None = None
        """Held open, since it is deleted with the lab."""
        try:
            with theirs:
                self._start(scenario, theirs, may_share)
            answer(self._channel, PATIENCE_S + len(scenario["routers"]))
        except Unreachable as error:
            reason = f"its supervisor {error}: {folder.last_words()}"
            failure = TestbedError(f"lab {folder.name} could not be built; {reason}")
            self.end(failure)
            raise failure from None
        except BaseException as error:
            self.end(error)
            raise

    def detach(self) -> None:
        """Let the lab outlive this process."""
        self._channel.send({"do": "detach"})
        answer(self._channel, PATIENCE_S)

    def end(self, failure: BaseException | None = None) -> None:
        """If it ends for a `failure` of the lab's, the log is kept, and the error says where."""
        self._channel.send({"do": "stop"})
        self._channel.close()
        if self._process:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(_POLITE_S)
        if self._token:
            self._folder.remove(self._token)
        if self._process:
            self._process.wait()
        log, self._log = self._log, None
        if log:
            with log:
                if isinstance(failure, TestbedError) and not isinstance(failure, InputError):
                    self._keep_log(log, failure)

    def _keep_log(self, log: IO[bytes], failure: TestbedError) -> None:
        log.seek(0)
        if words := log.read():
            name = f"mpls-testbed-{self._folder.name}-"
            with (
                suppress(OSError),
                NamedTemporaryFile(prefix=name, suffix=".log", delete=False) as kept,
            ):
                kept.write(words)
                failure.args = (f"{failure} (the lab's log is kept in {kept.name})",)

    def _start(self, scenario: dict[str, Any], theirs: socket.socket, may_share: bool) -> None:
        folder = self._folder
        with ExitStack() as handed_over:
            try:
                lock, self._token = folder.claim()
                handed_over.callback(os.close, lock)
                folder.scenario.write_text(json.dumps(scenario))
                listener = handed_over.enter_context(listen(folder.control))
                log = self._log = folder.log.open("a+b")
            except OSError as error:
                raise folder.cannot_write(error) from None
            self._process = start_module(
                "testbed.lab.supervisor",
                self._token,
                [lock, listener.fileno(), theirs.fileno()],
                folder.name,
                *["share"] * may_share,
                prefix=powers(),
                stdout=log,
                stderr=log,
                start_new_session=True,
            )


def remove_lab(folder: Folder) -> bool:
    """End the lab of that name, be it running, half built or wrecked. False if there was none."""
    found, token = folder.path.exists(), folder.token()
    # A living supervisor does it best, because it can reap its children. It hangs up as it exits.
    with suppress(Unreachable):
        ask(folder.control, {"do": "stop"}, _POLITE_S)
    folder.remove(token or None)
    return found
