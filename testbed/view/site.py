"""What `view` serves: the page, its updates and its actions, for the lab of one name."""

from __future__ import annotations

import json
import shlex
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import TypedDict

from testbed.errors import InputError, TestbedError
from testbed.lab.journal import read_setting
from testbed.lab.processes.state import Folder
from testbed.page.data import Event, Moment, PageData, Series
from testbed.page.network import network_of
from testbed.page.render import Page, render_page
from testbed.view import requests
from testbed.view.flows import FlowEntry, Flows
from testbed.view.order import Order, check_order
from testbed.view.sight import Sight
from testbed.view.watcher import Watcher
from topologies.schema import LinkSettings

_PATIENCE_S = 3.0


class Update(TypedDict):
    life: int
    moment: Moment
    events: list[Event]
    event_count: int
    series: list[Series]
    flows: list[FlowEntry]
    settings: dict[str, str]
    """Of the link that is chosen."""
    cautions: list[str]


class Done(TypedDict):
    command: str
    """What does the same in a terminal."""


class _Life:
    """One lab, from its `up` to its `down`."""

    def __init__(self, name: str) -> None:
        self.lab = Sight(name)
        self.number = time.time_ns() // 1000
        self.watcher, self.flows = Watcher(self.lab), Flows(name)
        # A scenario's own flows are a run's, which alone can measure them.
        self.network = network_of(self.lab.plan.scenario)
        self.network["flows"] = {}


class LabSite:
    """When its lab goes, it waits for the next of that name. `program` begins each command line."""

    def __init__(self, name: str, program: str) -> None:
        self._name, self._program = name, program
        self._life = _Life(name)
        self._life.watcher.poll()
        self._lock = threading.Lock()

    def close(self) -> None:
        self._life.flows.close()

    def page(self) -> Page:
        """With no state: all that it shows comes by an update, and so is never old."""
        with suppress(TestbedError), self._present():
            pass
        life = self._life
        data = PageData(
            title=f"{life.lab.plan.scenario.name}: lab {self._name}",
            live=True,
            network=life.network,
            moments=[Moment(time_s=0.0, links={}, routers={}, lsps={})],
        )
        setup = {
            "life": life.number,
            "linkKeys": LinkSettings.known_keys(),
            "flow": {"rate": Order.rate, "size": Order.size, "duration": Order.duration},
        }
        own = "\n".join(_read(name) for name in ("controls.js", "live.js"))
        script = f'"use strict";\n(() => {{\nconst setup = {json.dumps(setup)};\n{own}}})();'
        return render_page(data, script, _read("live.css"))

    def update(self, body: bytes) -> Update:
        look = requests.read(requests.LOOK, body)
        with self._present() as life:
            watcher = life.watcher
            watcher.poll()
            return Update(
                life=life.number,
                moment=watcher.moment(look.name if look.kind == "router" else "", look.lsp),
                events=watcher.events_after(look.events),
                event_count=watcher.event_count,
                series=life.flows.series(watcher.origin_s, time.monotonic()),
                flows=life.flows.entries(),
                settings=watcher.settings(look.name) if look.kind == "link" else {},
                cautions=watcher.cautions(),
            )

    def act(self, body: bytes) -> Done:
        action, life = requests.read(requests.ACTION, body), self._life
        lab = life.lab
        if lab.has_gone() or action.life not in (None, life.number):
            raise TestbedError(f"the lab {self._name} that this page shows has gone")
        if isinstance(action, requests.StopAction):
            return Done(command=f"# Ctrl-C, in: {self._line(life.flows.stop(action.flow).words())}")
        if isinstance(action, requests.LinkAction):
            lab.link(action.link, action.do)
        elif isinstance(action, requests.SetAction):
            if not action.settings:
                raise InputError(f"link {action.link}: give a setting to change, such as loss: 2%")
            lab.set_link(action.link, dict(map(read_setting, action.words()[3:])))
        elif isinstance(action, requests.RouterAction):
            lab.router(action.router, action.do)
        else:
            check_order(action.order(), lab.plan.scenario)
            life.flows.start(action.order())
        life.watcher.expire()
        return Done(command=self._line(action.words()))

    def _line(self, words: list[str]) -> str:
        return f"{self._program} {Folder(self._name).verb(shlex.join(words))}"

    @contextmanager
    def _present(self) -> Iterator[_Life]:
        """The lab that has the name now, for this thread alone."""
        if not self._lock.acquire(timeout=_PATIENCE_S):
            raise TestbedError(f"lab {self._name} is not answering")
        try:
            if self._life.lab.has_gone():
                self._life.flows.close()
                self._life.watcher.close()
                if not Folder(self._name).path.exists():
                    raise TestbedError(
                        f"lab {self._name} has gone; this page will show the next of that name"
                    )
                self._life = _Life(self._name)
            yield self._life
        finally:
            self._lock.release()


def _read(name: str) -> str:
    return files("testbed.view").joinpath(name).read_text(encoding="utf-8")
