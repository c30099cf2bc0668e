"""What a reproduction consists of. It is data only, so `report` can draw it again."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, ValidationError, computed_field, model_validator

from testbed.errors import InputError

Source = Literal["formula", "paper", "sim", "live"]
"""Where a number comes from. `paper` is one that the paper prints."""

SOURCES: dict[Source, str] = {
    "formula": "formula",
    "paper": "the paper's number",
    "sim": "virtual time",
    "live": "live lab",
}


class Series(BaseModel):
    """In one figure, series with one label share a colour, and the source decides the marks."""

    label: str
    source: Source
    x: Sequence[float]
    y: Sequence[float | None]
    error: Sequence[float] | None = None
    """Half the height of each point's error bar."""
    style: Literal["points", "joined", "curve"] | None = None
    """By default a formula is a curve, and anything else points."""

    @model_validator(mode="after")
    def _lengths_agree(self) -> Series:
        if {len(self.y), len(self.x if self.error is None else self.error)} != {len(self.x)}:
            raise ValueError("x, y and error must be equally long")
        return self


class Panel(BaseModel):
    """One pair of axes. Series with no points, such as live ones without a lab, are left out."""

    title: str = ""
    x_label: str
    y_label: str
    series: list[Series]
    log_x: bool = False
    log_y: bool = False
    from_zero: bool = False
    """Begin the y axis at 0, so that a small difference looks small."""


class Figure(BaseModel):
    """One of the paper's figures, or one that goes beyond it."""

    name: Annotated[str, Field(pattern=r"^\w[\w-]*$")]
    """Of its files, such as `figure-5`."""
    title: str
    caption: str
    panels: Annotated[list[Panel], Field(min_length=1)]


class Row(BaseModel):
    """A value that the paper prints or its formula gives, beside ours."""

    quantity: str
    """With its unit, such as `restoration, N = 3 (ms)`."""
    basis: str
    """Where in the paper, such as `eq. 6` or `Fig. 8`."""
    paper: float | None
    ours: float | None
    source: Source
    error: float | None = None
    """Half of the 95% confidence interval of ours."""

    @computed_field  # type: ignore[prop-decorator]
    @property
    def difference(self) -> float | None:
        return None if self.paper is None or self.ours is None else self.ours - self.paper

    def cells(self) -> dict[str, Any]:
        """For a table. The difference is also a share, where the paper's value is not 0."""
        difference = self.difference
        share = difference / self.paper if self.paper and difference is not None else None
        return {
            "quantity": self.quantity,
            "basis": self.basis,
            "measured in": SOURCES[self.source],
            "paper": self.paper,
            "ours": self.ours,
            "± 95%": self.error,
            "difference": None if difference is None else round(difference, 9),
            "difference (%)": None if share is None else round(100 * share, 1),
        }


class Reproduction(BaseModel):
    """All that `reproduce` found for one paper."""

    version: Literal[1] = 1
    paper: str
    title: str
    environment: dict[str, Any]
    seed: int
    figures: list[Figure] = []
    rows: list[Row] = []
    cautions: list[str] = []

    def table(self) -> list[dict[str, Any]]:
        cells = [row.cells() for row in self.rows]
        used = {key for row in cells for key, value in row.items() if value is not None}
        return [{key: value for key, value in row.items() if key in used} for row in cells]

    @classmethod
    def load(cls, path: Path) -> Reproduction:
        try:
            return cls.model_validate_json(path.read_bytes())
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "not a reproduction"
            raise InputError(f"{path}: {place}: {first['msg']}; run `reproduce` again") from None
