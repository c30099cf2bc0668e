"""The test flows that the page has started, and their curves."""

from __future__ import annotations

import json
import subprocess
import threading
from collections import deque
from contextlib import suppress
from dataclasses import asdict
from typing import TypedDict

from testbed.errors import InputError
from testbed.lab.processes.children import module_command
from testbed.page.data import Series
from testbed.view.flow import STEP_S, Step
from testbed.view.order import Order

MOST_RUNNING = 4
_MOST_LISTED = 8
_HISTORY_S = 60.0


class FlowEntry(TypedDict):
    name: str
    title: str
    may_stop: bool
    text: str


class _Child:
    """One `flow_process`, and what it has said."""

    def __init__(self, lab: str, order: Order) -> None:
        self.order = order
        self.steps: deque[tuple[float, Step]] = deque(maxlen=round(_HISTORY_S / STEP_S))
        """Each with the time at which it began."""
        self.last_words = ""
        self.may_stop = True
        # In a session of its own, so that Ctrl-C reaches only `view`, which then ends it.
        self._process = subprocess.Popen(
            module_command("testbed.view.flow_process"),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        assert self._process.stdin
        with suppress(OSError):  # it has died, which the reader will find
            print(json.dumps({"lab": lab, "order": asdict(order)}), file=self._process.stdin)
            self._process.stdin.flush()
        threading.Thread(target=self._read, daemon=True).start()

    def stop(self) -> None:
        self.may_stop = False
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()

    def text(self) -> str:
        if self.last_words or not self.steps:
            return self.last_words or "starting"
        step = self.steps[-1][1]
        way = f"on {step['lsp']}" if step["lsp"] else "on no LSP"
        return f"{way}: {step['sent']} sent, {step['received']} received, {step['missing']} missing"

    def _read(self) -> None:
        assert self._process.stdout
        last_words = "its process has died"
        with self._process.stdout as lines:
            for count, message in enumerate(map(json.loads, lines)):
                if "step" in message:
                    self.steps.append((message["origin_s"] + count * STEP_S, message["step"]))
                else:
                    last_words = message["end"]
        self._process.wait()
        self.stop()
        self.last_words = last_words


class Flows:
    def __init__(self, lab: str) -> None:
        self._lab = lab
        self._children: dict[str, _Child] = {}
        self._started = 0
        self._lock = threading.Lock()

    def start(self, order: Order) -> None:
        """An order that has been checked."""
        with self._lock:
            ended = [name for name, child in self._children.items() if child.last_words]
            if len(self._children) - len(ended) >= MOST_RUNNING:
                raise InputError(f"flow: {MOST_RUNNING} test flows are running; stop one first")
            if len(self._children) >= _MOST_LISTED:
                del self._children[ended[0]]
            self._started += 1
            self._children[f"test{self._started}"] = _Child(self._lab, order)

    def stop(self, name: str) -> Order:
        with self._lock:
            if name not in self._children:
                raise InputError(f"there is no test flow {name!r}")
            self._children[name].stop()
            return self._children[name].order

    def close(self) -> None:
        with self._lock:
            for child in self._children.values():
                child.kill()

    def entries(self) -> list[FlowEntry]:
        with self._lock:
            return [
                FlowEntry(
                    name=name,
                    title=f"{child.order.source} to {child.order.destination}, {child.order.rate}",
                    may_stop=child.may_stop,
                    text=child.text(),
                )
                for name, child in self._children.items()
            ]

    def series(self, origin_s: float, now_s: float) -> list[Series]:
        """The last minute's, in the time of a page that began at `origin_s`."""
        with self._lock:
            histories = {name: child.steps.copy() for name, child in self._children.items()}
        found = []
        for name, history in histories.items():
            if recent := [each for each in history if each[0] > now_s - _HISTORY_S]:
                steps = [step for _, step in recent]
                curves: dict[tuple[str, str], list[float | None]] = {
                    ("Goodput", "Mbit/s"): [step["goodput_mbit"] for step in steps],
                    ("Delay", "ms"): [step["delay_ms"] for step in steps],
                    ("Missing", "packets"): [step["missing"] for step in steps],
                }
                start_s = round(recent[0][0] - origin_s, 6)
                found += [
                    Series(flow=name, measure=m, unit=u, start_s=start_s, step_s=STEP_S, values=v)
                    for (m, u), v in curves.items()
                ]
        return found
