"""What has been done to a lab since it was built, for `view` to show and for a run to own up to."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

_MOST_CHANGES = 200
_MOST_UNPLANNED = 3


class _Place(TypedDict, total=False):
    link: str
    router: str


class Change(_Place):
    number: int
    """From 1."""
    time_s: float
    """On the monotonic clock, which the routers use too."""
    text: str
    """In the verb's words, such as `link r3-r4 down`."""


class Unplanned(TypedDict):
    """The changes that no run has made as part of its scenario."""

    count: int
    first: list[Change]


class Recent(TypedDict):
    changes: list[Change]
    is_of_run: bool


class Journal:
    """Lives in the supervisor, which every change passes through."""

    def __init__(self) -> None:
        self._latest: deque[Change] = deque(maxlen=_MOST_CHANGES)
        self._count = 0
        self._is_of_run = False
        self.unplanned = Unplanned(count=0, first=[])

    def note(self, do: str, arguments: Mapping[str, Any], began_s: float, planned: bool) -> None:
        """A request has been carried out. One that changes nothing is passed over."""
        self._is_of_run |= planned
        for text, place in _changes(do, arguments):
            self._count += 1
            change: Change = {"number": self._count, "time_s": began_s, "text": text, **place}
            self._latest.append(change)
            if not planned:
                self.unplanned["count"] += 1
                self.unplanned["first"] = [*self.unplanned["first"], change][:_MOST_UNPLANNED]

    def after(self, number: int) -> Recent:
        changes = [change for change in self._latest if change["number"] > number]
        return Recent(changes=changes, is_of_run=self._is_of_run)


def caution(unplanned: Unplanned, origin_s: float) -> Iterator[str]:
    """What a run says of them. Its flows started at `origin_s`."""
    told = [
        f"`{change['text']}` "
        + (f"at {at_s:.2f} s" if (at_s := change["time_s"] - origin_s) >= 0 else "before the start")
        for change in unplanned["first"]
    ]
    if more := unplanned["count"] - len(told):
        told.append(f"and {more} more")
    if told:
        yield (
            f"the lab was changed from outside the scenario, by {', '.join(told)}; that shaped the "
            "figures, and those that go by the scenario's events do not allow for it"
        )


def read_setting(text: str) -> tuple[str, object]:
    """`loss=[2%, 0]` gives a pair; the scenario's own rules read the rest."""
    key, _, value = (part.strip() for part in text.partition("="))
    if value.startswith("[") and value.endswith("]"):
        return key, [item.strip() for item in value[1:-1].split(",")]
    return key, value


def write_setting(value: object) -> str:
    """A link's setting as `link set` takes it."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{k}: {write_setting(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(write_setting, value))}]"
    return str(value).lower() if value is None or isinstance(value, bool) else str(value)


def _changes(do: str, arguments: Mapping[str, Any]) -> Iterator[tuple[str, _Place]]:
    name = arguments.get("name", "")
    if do == "link":
        yield f"link {name} {arguments['state']}", {"link": name}
    elif do == "link_states":
        for link, state in arguments["states"].items():
            yield f"link {link} {state}", {"link": link}
    elif do == "set_link":
        words = (f"{key}={write_setting(value)}" for key, value in arguments["settings"].items())
        yield f"link {name} set {' '.join(words)}", {"link": name}
    elif do == "router":
        yield f"router {name} {arguments['action']}", {"router": name}
    elif do == "flow":
        yield arguments["text"], {}
