"""The part of a scenario that describes a link."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from topologies import units, values
from topologies.errors import BadValue, ScenarioError
from topologies.fields import (
    Flag,
    Fraction,
)
from topologies.model import Part
from topologies.values import (
    keyword,
    reads,
    reads_each_way,
    writes,
    writes_each_way,
)
from topologies.ways import Pair, Queue, Way, both, check_burst, either, room_bytes, turned

LinkDelay = Annotated[
    float | Pair[float],
    reads_each_way(values.time(0, 60, "ms"), "5ms or [5ms, 1ms]"),
    writes_each_way(units.format_seconds),
]


class LinkSettings(Part):
    """What a link does to the frames that cross it. `Link.leaving` gives one direction of it."""

    added: ClassVar[tuple[str, ...]] = (
        "aqm",
        "ecn",
        "red_min",
        "red_max",
        "red_max_p",
        "red_weight",
    )

    rate_bps: Annotated[
        float | None | Pair[float | None],
        reads_each_way(values.link_rate, "10Mbit or [10Mbit, 1Mbit]"),
        writes_each_way(units.format_rate),
    ] = Field(None, alias="rate")
    delay_s: LinkDelay = Field(0.0, alias="delay")
    jitter_s: LinkDelay = Field(0.0, alias="jitter")
    loss: Annotated[
        tuple[float, float],
        reads(values.pair(values.share(), "2% or [2%, 0]")),
        writes(lambda loss: values.write_pair(loss, units.format_fraction)),
    ] = (0.0, 0.0)
    """From a to b, then back."""
    burst: Annotated[
        float | None | Pair[float | None],
        reads_each_way(values.burst, "5 or [5, none]"),
        writes_each_way(values.write_burst),
    ] = None  # which is not written, so stored runs keep their keys
    queue: Annotated[
        Queue | Pair[Queue],
        reads_each_way(values.queue, "100 or [100, 64KB]"),
        writes_each_way(values.write_queue),
    ] = Queue(100, None)
    aqm: Annotated[Literal["droptail", "red"], reads(keyword("droptail", "red"))] = "droptail"
    ecn: Flag = False
    red_min: Fraction | None = None
    red_max: Fraction | None = None
    red_max_p: Fraction | None = None
    red_weight: Fraction | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> LinkSettings:
        self._check_thresholds()
        return self

    def _check_thresholds(self) -> None:
        if self.red_min and self.red_max and self.red_min > self.red_max:
            least, most = map(units.format_fraction, (self.red_min, self.red_max))
            raise BadValue(f"{least} is above red_max, which is {most}; lower it", "red_min")

    @classmethod
    def check_keys(cls, settings: object) -> Mapping[str, Any]:
        if isinstance(settings, Mapping) and "srlg" in settings and "srlg" not in cls.model_fields:
            cure = "write it under each link of the group, as in r1-r2: {srlg: [duct1]}"
            raise BadValue(f"a link's groups are its own, and never change; {cure}", "srlg")
        return super().check_keys(settings)

    @property
    def queue_packets(self) -> int | None | Pair[int | None]:
        return either(*(queue.packets for queue in both(self.queue)))

    @property
    def queue_bytes(self) -> int | None | Pair[int | None]:
        return either(*map(room_bytes, both(self.queue)))


class LinkKeys(LinkSettings):
    """All that may be written under one link: its settings, and what no event can change."""

    added = (*LinkSettings.added, "srlg")

    srlg: Annotated[tuple[str, ...], reads(values.groups)] = ()
    """The shared-risk link groups that it belongs to."""


class Link(LinkKeys):
    a: str = Field(exclude=True)
    b: str = Field(exclude=True)

    @model_validator(mode="after")
    def _is_possible(self) -> Link:
        self._check()
        return self

    def _check(self) -> None:
        """What shows only in a whole link, and not in an event's settings by themselves."""
        self._check_thresholds()
        for loss, burst in zip(self.loss, both(self.burst), strict=True):
            check_burst(loss, burst)

    @property
    def name(self) -> str:
        return f"{self.a}-{self.b}"

    @property
    def has_rate(self) -> bool:
        """In either direction."""
        return any(both(self.rate_bps))

    @property
    def ways(self) -> tuple[Way, Way]:
        """From a to b, then back."""
        return self.leaving(self.a), self.leaving(self.b)

    def leaving(self, router: str) -> Way:
        """The direction in which that end sends."""
        side = (self.a, self.b).index(router)
        return Way(
            sender=router,
            receiver=(self.b, self.a)[side],
            rate_bps=both(self.rate_bps)[side],
            delay_s=both(self.delay_s)[side],
            jitter_s=both(self.jitter_s)[side],
            loss=self.loss[side],
            burst=both(self.burst)[side],
            queue=both(self.queue)[side],
        )

    def changed(self, settings: Mapping[str, object], as_named: str | None = None) -> Link:
        """This link with `settings` changed and all else kept.

        A pair is read in the direction of `as_named`, which may be `b-a`.
        """
        try:
            given = LinkSettings.read({key.lower(): value for key, value in settings.items()})
            backwards = as_named is not None and values.link_ends(as_named) == (self.b, self.a)
            update = {field: getattr(given, field) for field in given.model_fields_set}
            if backwards:
                update = {
                    field: given.loss[::-1] if field == "loss" else turned(setting)
                    for field, setting in update.items()
                }
            link = self.model_copy(update=update)
            link._check()
        except BadValue as error:
            raise ScenarioError(str(error), key=("links", self.name, *error.key)) from None
        return link
