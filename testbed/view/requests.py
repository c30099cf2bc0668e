"""All that the page may send. None of it is ever run: each request calls one method of the lab."""

from __future__ import annotations

from typing import Annotated, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from testbed.errors import InputError
from testbed.view.order import Order

Text = Annotated[str, Field(max_length=200)]
T = TypeVar("T")


class _Request(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    life: int | None = None
    """Which of the labs that have had this name the page shows. By default, the present one."""


class Look(_Request):
    kind: Text = ""
    name: Text = ""
    """Of what is chosen."""
    lsp: Text = ""
    """The one that the map draws with its labels."""
    events: int = Field(0, ge=0)
    """How many the page has had."""


class LinkAction(_Request):
    do: Literal["down", "up", "blackhole"]
    link: Text

    def words(self) -> list[str]:
        return ["link", self.link, self.do]


class SetAction(_Request):
    do: Literal["set"]
    link: Text
    settings: dict[Text, Text]

    def words(self) -> list[str]:
        return ["link", self.link, "set", *(f"{k}={v}" for k, v in self.settings.items())]


class RouterAction(_Request):
    do: Literal["kill", "restart"]
    router: Text

    def words(self) -> list[str]:
        return ["router", self.router, self.do]


class FlowAction(_Request):
    do: Literal["flow"]
    source: Text
    destination: Text
    rate: Text = Order.rate
    size: Text = Order.size
    duration: Text = Order.duration
    lsp: Text | None = None

    def order(self) -> Order:
        return Order(**self.model_dump(exclude={"do", "life"}))

    def words(self) -> list[str]:
        return self.order().words()


class StopAction(_Request):
    do: Literal["stop"]
    flow: Text


Action = LinkAction | SetAction | RouterAction | FlowAction | StopAction
ACTION: TypeAdapter[Action] = TypeAdapter(Annotated[Action, Field(discriminator="do")])
LOOK = TypeAdapter(Look)


def read(kind: TypeAdapter[T], body: bytes) -> T:
    try:
        return kind.validate_json(body)
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(
            f"{'.'.join(map(str, first['loc'])) or 'request'}: {first['msg']}"
        ) from None
