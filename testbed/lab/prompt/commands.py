"""The prompt's commands, where Mininet's own would be wrong or harmful here."""

from __future__ import annotations

import os
import select
import shlex
import shutil
import signal
import termios
from collections.abc import Iterator
from contextlib import contextmanager
from subprocess import DEVNULL, Popen
from typing import Any

from mininet.cli import CLI
from mininet.log import output

from testbed.errors import InputError, TestbedError
from testbed.lab.invoking import shell_in
from testbed.lab.prompt.network import LabNetwork, Visitor
from topologies.errors import quote, suggest

_LOOK_MS = 20


class Prompt(CLI):  # type: ignore[misc]
    mn: LabNetwork
    readlineInited = True  # or Mininet would leave a history file in root's home

    def onecmd(self, line: str) -> Any:
        """No mistake in one command is worth the lab."""
        try:
            return super().onecmd(line)
        except TestbedError as error:
            print(error, flush=True)
        except Exception as error:
            print(f"{line.strip()}: failed with {error!r}", flush=True)

    def precmd(self, line: str) -> str:
        """A node's shell knows better than Mininet which # begins a comment."""
        return line if line.strip().partition(" ")[0] in self.mn else super().precmd(line)

    def default(self, line: str) -> None:
        name, _, command = line.strip().partition(" ")
        if name not in self.mn or not command:
            super().default(line)
            return
        node = self.mn[name]
        words = (self.mn[word].IP() if word in self.mn else word for word in command.split(" "))
        node.sendCmd(*words, has_keyboard=self.isatty())
        self.waitForNode(node)

    def waitForNode(self, node: Visitor) -> None:
        """Print what it prints, and give it what is typed. A script's next lines are not for it."""
        keyboard = [self.stdin] * self.isatty()
        with self._key_by_key(node):
            while node.waiting:
                output(node.monitor(_LOOK_MS))
                if node.waiting and select.select(keyboard, [], [], 0)[0]:
                    node.write(os.read(self.stdin.fileno(), 1024))

    def do_link(self, line: str) -> None:
        """link A B down|up|blackhole"""
        *ends, state = line.split() or [""]
        self.mn.lab.link("-".join(ends), state)

    def do_links(self, _line: str) -> None:
        """List the links between routers, with their states."""
        for name, link in self.mn.lab.describe()["links"].items():
            print(name, link["state"], flush=True)

    do_net = do_links

    def do_xterm(self, line: str, term: str = "xterm") -> None:
        """xterm NODE...: open a terminal with a shell in each node."""
        program = "gnome-terminal" if term == "gterm" else "xterm"
        nodes = self._nodes(line.split(), f"{term} h1 h2")
        if not shutil.which(program) or not os.environ.get("DISPLAY"):
            raise TestbedError(f"{term}: needs {program} and a DISPLAY; `exec NODE` gives a shell")
        for node in nodes:
            # The window stays outside the node, where the display is, so none need be opened to it.
            argv, variables = self.mn.lab.invocation(node, shell_in(node))
            titled = ["--title", node, "--"] if term == "gterm" else ["-title", node, "-e"]
            Popen([program, *titled, *argv], env=variables, stdin=DEVNULL, start_new_session=True)

    def do_x(self, line: str) -> None:
        """x NODE COMMAND...: start a graphical program in a node."""
        words = shlex.split(line)
        (node,) = self._nodes(words[:1] if words[1:] else [], "x h1 wireshark")
        if not os.environ.get("DISPLAY", "").startswith((":", "unix:")):
            raise TestbedError("x: a node can reach only a DISPLAY on this machine, such as :0")
        self.mn.lab.popen(node, words[1:], stdin=DEVNULL, start_new_session=True)

    def _nodes(self, names: list[str], example: str) -> list[str]:
        if not names:
            raise InputError(f"write it as `{example}`")
        for name in (name for name in names if name not in self.mn):
            raise InputError(f"there is no node {quote(name)}; {suggest(name, list(self.mn))}")
        return names

    @contextmanager
    def _key_by_key(self, node: Visitor) -> Iterator[None]:
        """Meanwhile Ctrl-C is the node's too."""
        before = termios.tcgetattr(self.stdin) if self.isatty() else None
        interrupt = signal.signal(signal.SIGINT, lambda *_: node.sendInt())
        try:
            if before:
                changed = termios.tcgetattr(self.stdin)
                changed[3] &= ~termios.ICANON
                changed[6][termios.VMIN] = 1
                termios.tcsetattr(self.stdin, termios.TCSANOW, changed)
            yield
        finally:
            signal.signal(signal.SIGINT, interrupt)
            if before:
                termios.tcsetattr(self.stdin, termios.TCSANOW, before)
