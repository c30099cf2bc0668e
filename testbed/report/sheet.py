"""Drawing on a map in points, so that strokes lie side by side and words keep off each other."""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.font_manager import FontProperties
from matplotlib.patheffects import withStroke
from matplotlib.textpath import text_to_path

from testbed.report import canvas

Pair = tuple[str, str]
Places = Mapping[str, tuple[float, float]]
Box = tuple[float, float, float, float]
"""Left, bottom, right and top."""

_SPREADING_ROUNDS = 60
_HALO = [withStroke(linewidth=1.6, foreground="white")]
_BEARINGS = [cmath.rect(1, math.radians(n)) for n in (90, -90, 0, 180, 45, -45, 135, -135)]


def width_pt(text: str, size_pt: float) -> float:
    font = FontProperties(size=size_pt)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0])


class Sheet:
    """A panel of a figure that has been laid out. Its coordinates are points."""

    def __init__(
        self,
        axes: Axes,
        places: Places,
        margin_pt: float,
        apart_pt: float,
        framed: Collection[str] = (),
    ) -> None:
        """Those `framed`, or else all, fill the panel, stretched a little and `apart_pt` apart."""
        self.axes = axes
        self._size = np.array(axes.get_window_extent().size) * 72 / axes.figure.dpi
        axes.set(xlim=(0, self._size[0]), ylim=(0, self._size[1]))
        points = np.array(list(places.values()), dtype=float)
        inside = np.array([not framed or name in framed for name in places])
        points -= (points[inside].min(axis=0) + points[inside].max(axis=0)) / 2
        room = np.maximum(self._size - 2 * margin_pt * np.array((1.3, 1)), 1)
        spans = np.maximum(np.ptp(points[inside], axis=0), 0.1 * np.ptp(points, axis=0).max())
        scales = room / np.maximum(spans, 1e-9)
        points *= np.minimum(scales, 1.5 * scales.min())
        reach = room / 2 + margin_pt / 3
        points[inside] = _spread(points[inside], apart_pt).clip(-reach, reach)
        points += self._size / 2
        self.at = {name: complex(*point) for name, point in zip(places, points, strict=True)}
        self._taken: list[Box] = []
        self._strokes: list[complex] = []
        """Points along what has been drawn, which words had better not cover."""

    def middle(self, pair: Pair) -> complex:
        return (self.at[pair[0]] + self.at[pair[1]]) / 2

    def lines(self, pairs: Iterable[Pair], aside_pt: float = 0.0, **style: Any) -> None:
        """`aside_pt` moves each to one side, which is the same whichever way it is named."""
        segments = []
        for pair in pairs:
            a, b = (self.at[name] for name in sorted(pair))
            shift = 1j * aside_pt * (b - a) / (abs(b - a) or 1)
            segments.append([((end + shift).real, (end + shift).imag) for end in (a, b)])
            steps = min(int(abs(b - a) / 4) + 1, 150)
            self._strokes += [a + shift + (b - a) * n / steps for n in range(steps)]
        self.axes.add_collection(LineCollection(segments, **style), autolim=False)

    def route(self, routers: Sequence[str], **style: Any) -> None:
        self.lines(pairwise(routers), **style)

    def dots(self, names: Iterable[str], size_pt: float, **style: Any) -> None:
        points = [self.at[name] for name in names]
        x, y = [point.real for point in points], [point.imag for point in points]
        self.axes.scatter(x, y, s=size_pt**2, zorder=3, **style)
        self._taken += [_box(point, size_pt, size_pt) for point in points]

    def crosses(self, pairs: Iterable[Pair], size_pt: float) -> None:
        points = [self.middle(pair) for pair in pairs]
        x, y = [point.real for point in points], [point.imag for point in points]
        self.axes.plot(x, y, "X", ms=size_pt, color=canvas.ALARM, mec="white", zorder=5)
        self._taken += [_box(point, size_pt, size_pt) for point in points]

    def fits_boxes(self, texts: Mapping[str, str], size_pt: float) -> bool:
        """Whether each node's name can stand in a box on its place."""
        boxes = [self._name_box(name, text, size_pt * 1.2) for name, text in texts.items()]
        return not any(_overlap(a, b) for at, a in enumerate(boxes) for b in boxes[:at])

    def boxed(self, name: str, text: str, size_pt: float, box: dict[str, Any]) -> None:
        self._taken.append(self._name_box(name, text, size_pt))
        self._text(self.at[name], text, size=size_pt, bbox=box)

    def beside(
        self, point: complex, text: str, size_pt: float, gap_pt: float, **style: Any
    ) -> bool:
        """Write it where it covers no word or node, and the fewest lines. False if nowhere."""
        width, height = width_pt(text, size_pt) + 1.5, size_pt
        near = [each for each in self._strokes if abs(each - point) < width + 3 * gap_pt + height]
        options: list[tuple[int, int, complex, Box]] = []
        for rank, reach_pt in enumerate((gap_pt, gap_pt + 3)):
            for bearing in _BEARINGS:
                corner = complex(width * np.sign(round(bearing.real, 1)), 0) / 2
                corner += 1j * height * np.sign(round(bearing.imag, 1)) / 2
                box = _box(centre := point + bearing * reach_pt + corner, width, height)
                if self._is_free(box):
                    covered = sum(_overlap(box, _box(each, 2, 2)) for each in near)
                    options.append((covered + 2 * rank, len(options), centre, box))
        if not options:
            return False
        *_, centre, box = min(options)
        self._taken.append(box)
        self._text(centre, text, size=size_pt, path_effects=_HALO, **style)
        return True

    def along(self, pair: Pair, text: str, size_pt: float, aside_pt: float, **style: Any) -> None:
        """Write it along a link, above it or else below, if there is room anywhere."""
        a, b = sorted((self.at[name] for name in pair), key=lambda at: (at.real, at.imag))
        heading, width = (b - a) / (abs(b - a) or 1), width_pt(text, size_pt)
        steps = [(n / 6 - 0.5) * max(width - size_pt / 2, 0) * heading for n in range(7)]
        near = [each for each in self._strokes if abs(each - (a + b) / 2) < abs(b - a)]
        options: list[tuple[int, int, complex, list[Box]]] = []
        for share, side in product((0.5, 0.38, 0.62, 0.28, 0.72), (1, -1)):
            centre = a + share * (b - a) + 1j * side * aside_pt * heading
            boxes = [_box(centre + step, 0.8 * size_pt, 0.8 * size_pt) for step in steps]
            if width / 2 < min(share, 1 - share) * abs(b - a) and all(map(self._is_free, boxes)):
                crossed = any(
                    abs(each - centre - s) < 0.6 * size_pt for each in near for s in steps
                )
                options.append((crossed and aside_pt > size_pt, len(options), centre, boxes))
        if options:
            *_, centre, boxes = min(options)
            self._taken += boxes
            turn = math.degrees(cmath.phase(heading))
            self._text(centre, text, size=size_pt, rotation=turn, path_effects=_HALO, **style)

    def _is_free(self, box: Box) -> bool:
        is_inside = min(box[:2]) >= 0 and box[2] <= self._size[0] and box[3] <= self._size[1]
        return is_inside and not any(_overlap(box, other) for other in self._taken)

    def _name_box(self, name: str, text: str, size_pt: float) -> Box:
        return _box(self.at[name], width_pt(text, size_pt) + size_pt, 1.9 * size_pt)

    def _text(self, at: complex, text: str, **style: Any) -> None:
        self.axes.text(
            at.real, at.imag, text, ha="center", va="center", in_layout=False, zorder=4, **style
        )


def _box(centre: complex, width: float, height: float) -> Box:
    x, y = centre.real, centre.imag
    return x - width / 2, y - height / 2, x + width / 2, y + height / 2


def _overlap(a: Box, b: Box) -> bool:
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


def _spread(points: np.ndarray[Any, Any], apart_pt: float) -> np.ndarray[Any, Any]:
    """Push apart the points that are nearer than that."""
    for _ in range(_SPREADING_ROUNDS):
        between = points[:, None] - points[None, :]
        distances = np.maximum(np.linalg.norm(between, axis=2), 1e-6)
        pushes = np.maximum(apart_pt - distances, 0) * (1 - np.eye(len(points)))
        if pushes.max(initial=0) < 0.02 * apart_pt:
            break
        points = points + 0.4 * (between * (pushes / distances)[..., None]).sum(axis=1)
    return np.asarray(points)
